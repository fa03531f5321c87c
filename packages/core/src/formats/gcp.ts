import { checkOptional } from "../host/options.ts";
import { env } from "../host/runtime.ts";
import type { Format } from "../record/record.ts";
import { mappedFormat, type Schema } from "./mapping.ts";
import type { FormatOptions } from "./shape.ts";

/** The options of Google Cloud's format. */
export interface GcpOptions extends FormatOptions {
  /** The project that trace links point into. Default: `GOOGLE_CLOUD_PROJECT`. */
  projectId?: string;
}

const SEVERITIES: Record<string, string> = { trace: "DEBUG", warn: "WARNING" };
// What the logging agents and Error Reporting read. A name under logging.googleapis.com/ is set on purpose, and stays.
const SPECIAL = /^(?:severity|message|httpRequest|time|timestamp(?:Seconds|Nanos)?|stack_trace|exception)$/;

const ORDER = [
  ...["time", "level", "msg", "method", "path", "status", "res_bytes", "user_agent", "ip", "duration_ms"],
  ...["trace_id", "span_id", "caller.file", "caller.line", "caller.function", "error", "error.stack"],
];

/**
 * JSON for Google Cloud Logging.
 *
 * @example
 * stdoutSink({ format: gcp({ projectId: "shop-prod" }) });
 */
export function gcp(options: GcpOptions = {}): Format {
  checkOptional("gcp", "projectId", options?.projectId, "string");
  const projectId = options?.projectId ?? env("GOOGLE_CLOUD_PROJECT");
  const convert: Schema["convert"] = {
    level: (level) => level && (SEVERITIES[level] ?? level.toUpperCase()),
    trace_id: (id) => (id && projectId ? `projects/${projectId}/traces/${id}` : id),
  };
  const isMisread = (name: string): boolean => SPECIAL.test(name);
  return mappedFormat({ vendor: "gcp", optionNames: ["projectId"], order: ORDER, convert, isMisread }, options);
}
