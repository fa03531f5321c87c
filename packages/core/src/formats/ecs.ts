import type { Format } from "../record/record.ts";
import { isJsonObject } from "../values/json.ts";
import { mappedFormat, nanoseconds, type Source } from "./mapping.ts";
import type { Data, FormatOptions } from "./shape.ts";

const OUTCOMES: Record<string, string> = {
  ok: "success",
  error: "failure",
  aborted: "unknown",
  interrupted: "unknown",
};
// ECS defines these as objects, and Elasticsearch rejects a whole document that has a plain value there.
const FIELD_SETS = new Set(
  `agent client cloud container data_stream destination device dll dns ecs email error event faas file group host http labels
  log network observer orchestrator organization package process registry related rule server service source span
  threat tls trace transaction url user user_agent vulnerability`.split(/\s+/),
);

// Wherever a field set has one of these, it is a keyword.
const KEYWORDS = ["id", "name", "email"];

const isPlainValue = (value: unknown): boolean => ![value].flat(Infinity).some(isJsonObject);

function conflicts(name: string, value: unknown): boolean {
  // Elasticsearch reads a dotted name as a path.
  const [root = "", ...inner] = name.split(".");
  if (root === "@timestamp") return true;
  if (root === "message" || root === "tags") return inner.length > 0 || !isPlainValue(value);
  if (!FIELD_SETS.has(root)) return false;
  const set = inner.reduceRight((below, key) => ({ [key]: below }), value);
  return (
    !isJsonObject(set) || !(root === "labels" ? Object.keys(set) : KEYWORDS).every((key) => isPlainValue(set[key]))
  );
}

function toEcs(source: Source): Data {
  const caller = source.takeCaller();
  return {
    "@timestamp": source.take("time"),
    "log.level": source.take("level"),
    message: source.take("msg"),
    "ecs.version": "8.11.0",
    log: { origin: { file: { name: caller.file, line: caller.line }, function: caller.function } },
    service: typeof source.rest.service === "string" ? { name: source.take("service") } : undefined,
    event: {
      duration: nanoseconds(source.takeOn("any", "duration_ms")),
      outcome: source.kind && OUTCOMES[String(source.rest.outcome)],
    },
    http: {
      request: { id: source.takeId("request_id"), method: source.takeOn("http", "method") },
      response: { status_code: source.takeOn("http", "status"), body: { bytes: source.takeOn("http", "res_bytes") } },
    },
    url: { path: source.takeOn("http", "path") },
    client: { ip: source.takeOn("http", "ip") },
    user_agent: { original: source.takeOn("http", "user_agent") },
    trace: { id: source.takeId("trace_id") },
    span: { id: source.takeId("span_id") },
    error: source.takeError("stack", "stack_trace"),
  };
}

/**
 * JSON in the Elastic Common Schema.
 *
 * @example
 * stdoutSink({ format: ecs() });
 */
export function ecs(options: FormatOptions = {}): Format {
  return mappedFormat("ecs", options, [], toEcs, conflicts);
}
