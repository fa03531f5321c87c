import { checkOptional } from "../host/options.ts";
import { env } from "../host/runtime.ts";
import type { Format } from "../record/record.ts";
import { isJsonObject } from "../values/json.ts";
import { mappedFormat, type Source } from "./mapping.ts";
import type { Data, FormatOptions } from "./shape.ts";

export interface GcpOptions extends FormatOptions {
  /** The project that trace links point into. Default: `GOOGLE_CLOUD_PROJECT`. */
  projectId?: string;
}

const SEVERITIES: Record<string, string> = { trace: "DEBUG", warn: "WARNING" };
// What the logging agents and Error Reporting read. A name under logging.googleapis.com/ is set on purpose, and stays.
const SPECIAL = /^(?:severity|message|httpRequest|time|timestamp(?:Seconds|Nanos)?|stack_trace|exception)$/;

function toGcp(source: Source, projectId: string | undefined): Data {
  const level = source.take("level") as string | undefined;
  const { stack, ...error } = isJsonObject(source.rest.error) ? (source.take("error") as Data) : {};
  const caller = source.takeCaller();
  const [ms, trace] = [source.takeOn("http", "duration_ms"), source.takeId("trace_id")];
  return {
    time: source.take("time"),
    severity: level && (SEVERITIES[level] ?? level.toUpperCase()),
    message: source.take("msg"),
    httpRequest: {
      requestMethod: source.takeOn("http", "method"),
      requestUrl: source.takeOn("http", "path"),
      status: source.takeOn("http", "status"),
      // The API's 64-bit integers and durations are strings.
      responseSize: source.takeOn("http", "res_bytes")?.toString(),
      userAgent: source.takeOn("http", "user_agent"),
      remoteIp: source.takeOn("http", "ip"),
      latency: typeof ms === "number" ? `${(ms / 1000).toFixed(6)}s` : undefined,
    },
    "logging.googleapis.com/trace": trace && projectId ? `projects/${projectId}/traces/${trace}` : trace,
    "logging.googleapis.com/spanId": source.takeId("span_id"),
    "logging.googleapis.com/sourceLocation": {
      file: caller.file,
      line: caller.line?.toString(),
      function: caller.function,
    },
    error,
    // Error Reporting looks here.
    stack_trace: stack,
  };
}

/**
 * JSON for Google Cloud Logging.
 *
 * @example
 * stdoutSink({ format: gcp({ projectId: "shop-prod" }) });
 */
export function gcp(options: GcpOptions = {}): Format {
  checkOptional("gcp", "projectId", options?.projectId, "string");
  const projectId = options?.projectId ?? env("GOOGLE_CLOUD_PROJECT");
  return mappedFormat(
    "gcp",
    options,
    ["projectId"],
    (source) => toGcp(source, projectId),
    (name) => SPECIAL.test(name),
  );
}
