import type { Format } from "../record/record.ts";
import { isJsonObject } from "../values/json.ts";
import { mappedFormat, type Schema } from "./mapping.ts";
import type { FormatOptions } from "./shape.ts";

const STATUSES: Record<string, string> = { trace: "debug", warn: "warning" };
// What Datadog's preprocessing reads as a log's status, date, message, host or service, and its standard `duration`.
// `ddsource`, `ddtags` and `dd` mean nothing anywhere else, so they are set on purpose, and stay.
const RESERVED =
  /^(?:status|severity|level|[@_]?timestamp|Timestamp|eventTime|date|published_date|message|log|host|hostname|duration|syslog\.(?:severity|timestamp|hostname|appname))$/;

function isMisread(name: string, value: unknown): boolean {
  if (name === "service") return typeof value === "object";
  if (name === "syslog" && isJsonObject(value)) return Object.keys(value).some((key) => RESERVED.test(`syslog.${key}`));
  return RESERVED.test(name);
}

/** Datadog's own ids are the low 64 bits, in decimal. */
function decimalId(hex: unknown): string | undefined {
  return typeof hex === "string" && /^[\da-f]{16,32}$/.test(hex) ? BigInt(`0x${hex.slice(-16)}`).toString() : undefined;
}

const ORDER: Schema["order"] = [
  ...["time", "level", "msg", "duration_ms"],
  ...["request_id", "method", "route", "status", "path", "user_agent", "ip", "res_bytes"],
  // `trace_id` and `span_id` stay as well: that is how Datadog links OpenTelemetry's traces.
  { path: ["dd", "trace_id"], read: ({ rest }) => decimalId(rest.trace_id) },
  { path: ["dd", "span_id"], read: ({ rest }) => decimalId(rest.span_id) },
  "error",
];

/**
 * JSON with Datadog's standard attributes.
 *
 * @example
 * stdoutSink({ format: datadog() });
 */
export function datadog(options: FormatOptions = {}): Format {
  const convert: Schema["convert"] = { level: (level) => STATUSES[level] ?? level };
  return mappedFormat({ vendor: "datadog", order: ORDER, convert, isMisread }, options);
}
