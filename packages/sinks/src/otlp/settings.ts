// The options, and behind them the variables that OpenTelemetry's specification gives every exporter.
import { checkObject, checkOneOf, resourceAttributes, serviceFields } from "@canonlog/core";
import type { NetworkSinkOptions } from "../network/network-sink.ts";
import { isSdkDisabled, logsExporters, oneOf, parsedVariable, reportVariable, variable } from "../otel/variables.ts";
import { type Destination, destinationOf, FOR_LOGS, GENERAL, WHERE } from "./destination.ts";

/** The options of `otlpSink`. What is left out comes from OpenTelemetry's environment variables. */
export interface OtlpSinkOptions extends NetworkSinkOptions {
  /** `/v1/logs` is added unless it ends so. Default: from `OTEL_EXPORTER_OTLP_*`, else `http://localhost:4318`. */
  url?: string | URL;
  /** Added to those of `OTEL_EXPORTER_OTLP_HEADERS`, which go only to the endpoint that the environment names. */
  headers?: Record<string, string>;
  /** Default: from `OTEL_EXPORTER_OTLP_PROTOCOL`, else `json`. */
  encoding?: "json" | "protobuf";
  /** Default: from `OTEL_EXPORTER_OTLP_COMPRESSION`, else `gzip`. */
  compression?: "gzip" | "none";
  /** Added to those of `OTEL_RESOURCE_ATTRIBUTES` and `OTEL_SERVICE_NAME`. */
  resource?: Record<string, string | number | boolean>;
}

export interface Settings extends Destination {
  encoding: "json" | "protobuf";
  compression: "gzip" | "none";
  resource: Record<string, unknown>;
  /** The variable that turns the sink off, if one does. */
  offBy: string | undefined;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;
const PROTOCOLS = "http/json or http/protobuf. The sink speaks HTTP, which a collector takes on port 4318";

function setting<T>(name: string, accepted: string, parse: (text: string) => T | undefined): T | undefined {
  return parsedVariable(FOR_LOGS + name, accepted, parse) ?? parsedVariable(GENERAL + name, accepted, parse);
}

/** In a variable, 0 stands for no limit. */
export function inheritedTimeoutMs(): number | undefined {
  return setting("TIMEOUT", "a whole number of milliseconds", (text) =>
    /^\d+$/.test(text) ? Math.min(Number(text) || Infinity, LONGEST_TIMER_MS) : undefined,
  );
}

function resourceOf(own: OtlpSinkOptions["resource"]): Settings["resource"] {
  checkObject(WHERE, "resource", own ?? {});
  let isFaulty = false;
  const inherited = resourceAttributes("OTEL_RESOURCE_ATTRIBUTES", () => {
    isFaulty = true;
  });
  if (isFaulty) reportVariable("OTEL_RESOURCE_ATTRIBUTES is ignored; it can be a list of percent-encoded key=value");
  const { service, version } = serviceFields();
  const named = variable("OTEL_SERVICE_NAME");
  return {
    "service.name": service ?? "unknown_service:node",
    ...(version && { "service.version": version }),
    ...Object.fromEntries(isFaulty ? [] : inherited),
    ...(named && { "service.name": named }),
    ...own,
  };
}

function offBy({ url }: OtlpSinkOptions): string | undefined {
  if (isSdkDisabled()) return "OTEL_SDK_DISABLED";
  return url === undefined && !logsExporters().includes("otlp") ? "OTEL_LOGS_EXPORTER" : undefined;
}

export function settingsOf(options: OtlpSinkOptions): Settings {
  const encoding =
    options.encoding ?? setting("PROTOCOL", PROTOCOLS, oneOf("http/json", "http/protobuf"))?.slice("http/".length);
  const compression = options.compression ?? setting("COMPRESSION", "gzip or none", oneOf("gzip", "none"));
  return {
    ...destinationOf(options.url ?? undefined, options.headers ?? undefined),
    encoding: checkOneOf(WHERE, "encoding", encoding ?? "json", ["json", "protobuf"]),
    compression: checkOneOf(WHERE, "compression", compression ?? "gzip", ["gzip", "none"]),
    resource: resourceOf(options.resource),
    offBy: offBy(options),
  };
}
