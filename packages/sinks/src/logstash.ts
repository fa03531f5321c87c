import type { ConnectionOptions } from "node:tls";
import {
  badOption,
  checkInteger,
  checkObject,
  checkOptional,
  checkText,
  env,
  type Format,
  json,
  type LogRecord,
  type ManagedSink,
  render,
  stringify,
} from "@canonlog/core";
import { deadEnd } from "./network/dead-end.ts";
import { NetworkSink, type NetworkSinkOptions, type Protocol } from "./network/network-sink.ts";
import { openTcp, readTls } from "./network/tcp-link.ts";

/** The options of `logstashSink`: where its `tcp` input is, and what each event gets. */
export interface LogstashSinkOptions extends NetworkSinkOptions {
  /** Default: `LOGSTASH_HOST`, else `localhost`. */
  host?: string;
  /** Default: `LOGSTASH_PORT`. */
  port?: number;
  /** `true`, or options of `tls.connect` such as `ca`. */
  tls?: boolean | ConnectionOptions;
  /** Default 2. Records keep their order only on one. */
  connections?: number;
  /** Added to each event that has no field of that name. */
  fields?: Record<string, unknown>;
  /** Returns the event to send in place of this one, or `null` to send none. */
  transform?: (event: Record<string, unknown>) => object | null;
}

const WHERE = "logstashSink";
const NAMES = ["host", "port", "tls", "connections", "fields", "transform"];
// No JSON line is empty, so this can stand for an event that the transform turned down.
const NO_EVENT = "";

function eventFormat({ fields, transform, format }: LogstashSinkOptions): Format {
  const base = format ?? json({ rename: { time: "@timestamp", msg: "message" } });
  if (!fields && !transform) return base;
  return (record: LogRecord) => {
    const event = { ...fields, ...JSON.parse(base(record)) };
    const result = transform ? transform(event) : event;
    // A transform that changed the event in place and returned nothing meant to send it.
    return result === null ? NO_EVENT : stringify(result ?? event);
  };
}

function protocolOf(options: LogstashSinkOptions): Protocol<string> {
  if (options.fields !== undefined) checkObject(WHERE, "fields", options.fields);
  checkOptional(WHERE, "transform", options.transform, "function");
  const host = checkText(WHERE, "host", options.host ?? (env("LOGSTASH_HOST")?.trim() || "localhost"));
  const given = options.port ?? (env("LOGSTASH_PORT")?.trim() || undefined);
  if (given === undefined) badOption(WHERE, "port (or LOGSTASH_PORT)", "the port of Logstash's tcp input", given);
  const port = typeof given === "string" && /^\d+$/.test(given) ? Number(given) : (given as number);
  const links = checkInteger(WHERE, "connections", options.connections ?? 2, 1, 64);
  const tls = options.tls ? readTls(WHERE, options.tls) : undefined;
  // Kubernetes sets the variable to `tcp://host:port` beside a service that is named logstash.
  if (given !== options.port && !(port >= 1 && port <= 65_535 && Number.isInteger(port)))
    return deadEnd(`LOGSTASH_PORT=${JSON.stringify(given)} is no port number`);
  checkInteger(WHERE, "port (or LOGSTASH_PORT)", port, 1, 65_535);
  const format = eventFormat(options);
  return {
    encode(record) {
      const text = render(record, format);
      return text === NO_EVENT ? undefined : `${text}\n`;
    },
    open: (events) => openTcp({ host, port, tls }, events),
    links,
  };
}

/**
 * Sends JSON lines over TCP or TLS, as Logstash's `json_lines` codec reads them.
 *
 * @example
 * logstashSink({ host: "logstash.internal", port: 5000, fields: { env: "production" } });
 */
export function logstashSink(options: LogstashSinkOptions = {}): ManagedSink {
  return new NetworkSink(WHERE, options, NAMES, () => protocolOf(options));
}
