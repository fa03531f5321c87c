import type { Format } from "../record/record.ts";
import { isJsonObject } from "../values/json.ts";
import { mappedFormat, nanoseconds, type Source } from "./mapping.ts";
import type { Data, FormatOptions } from "./shape.ts";

const STATUSES: Record<string, string> = { trace: "debug", warn: "warning" };
// What Datadog's preprocessing reads as a log's status, date, message, host or service, and its standard `duration`.
// `ddsource`, `ddtags` and `dd` mean nothing anywhere else, so they are set on purpose, and stay.
const RESERVED =
  /^(?:status|severity|level|[@_]?timestamp|Timestamp|eventTime|date|published_date|message|log|host|hostname|duration|syslog\.(?:severity|timestamp|hostname|appname))$/;

function isReserved(name: string, value: unknown): boolean {
  if (name === "service") return typeof value === "object";
  if (name === "syslog" && isJsonObject(value)) return Object.keys(value).some((key) => RESERVED.test(`syslog.${key}`));
  return RESERVED.test(name);
}

/** Datadog's own ids are the low 64 bits, in decimal. */
function decimalId(hex: unknown): string | undefined {
  return typeof hex === "string" && /^[\da-f]{16,32}$/.test(hex) ? BigInt(`0x${hex.slice(-16)}`).toString() : undefined;
}

function toDatadog(source: Source): Data {
  const level = source.take("level") as string | undefined;
  return {
    timestamp: source.take("time"),
    status: level && (STATUSES[level] ?? level),
    message: source.take("msg"),
    duration: nanoseconds(source.takeOn("any", "duration_ms")),
    http: {
      request_id: source.takeId("request_id"),
      method: source.takeOn("http", "method"),
      route: source.takeOn("http", "route"),
      status_code: source.takeOn("http", "status"),
      url_details: { path: source.takeOn("http", "path") },
      useragent: source.takeOn("http", "user_agent"),
    },
    network: { client: { ip: source.takeOn("http", "ip") }, bytes_written: source.takeOn("http", "res_bytes") },
    // `trace_id` and `span_id` stay as well: that is how Datadog links OpenTelemetry's traces.
    dd: { trace_id: decimalId(source.rest.trace_id), span_id: decimalId(source.rest.span_id) },
    error: source.takeError("type", "kind"),
  };
}

/**
 * JSON with Datadog's standard attributes.
 *
 * @example
 * stdoutSink({ format: datadog() });
 */
export function datadog(options: FormatOptions = {}): Format {
  return mappedFormat("datadog", options, [], toDatadog, isReserved);
}
