import type { Format } from "../record/record.ts";
import { isJsonObject } from "../values/json.ts";
import { mappedFormat, type Schema } from "./mapping.ts";
import type { FormatOptions } from "./shape.ts";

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

function isMisread(name: string, value: unknown): boolean {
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

const ORDER: Schema["order"] = [
  ...["time", "level", "msg"],
  { path: ["ecs.version"], read: () => "8.11.0" },
  ...["caller.file", "caller.line", "caller.function"],
  {
    path: ["service", "name"],
    read: (source) => (typeof source.rest.service === "string" ? source.take("service") : undefined),
  },
  "duration_ms",
  { path: ["event", "outcome"], read: ({ kind, rest }) => kind && OUTCOMES[String(rest.outcome)] },
  ...["request_id", "method", "status", "res_bytes", "path", "ip", "user_agent", "trace_id", "span_id", "error"],
];

/**
 * JSON in the Elastic Common Schema.
 *
 * @example
 * stdoutSink({ format: ecs() });
 */
export function ecs(options: FormatOptions = {}): Format {
  return mappedFormat({ vendor: "ecs", order: ORDER, isMisread }, options);
}
