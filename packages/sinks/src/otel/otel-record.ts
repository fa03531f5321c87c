import { addAside, isBuiltIn, type LazyRecord, type Level, type LogRecord } from "@canonlog/core";
import { type HrTime, ROOT_CONTEXT, trace } from "@opentelemetry/api";
import type { LogRecord as ApiRecord, LogAttributes } from "@opentelemetry/api-logs";

export type OtelRecord = ApiRecord & { timestamp: HrTime; attributes: LogAttributes };

// The Logs Data Model's numbers, as its appendix maps syslog's levels.
const SEVERITIES: Record<Level, number> = {
  trace: 1,
  debug: 5,
  info: 9,
  notice: 10,
  warn: 13,
  error: 17,
  critical: 18,
  alert: 19,
  emergency: 21,
};
const HTTP_NAMES: Record<string, string> = {
  method: "http.request.method",
  path: "url.path",
  route: "http.route",
  status: "http.response.status_code",
  ip: "client.address",
  user_agent: "user_agent.original",
  res_bytes: "http.response.body.size",
};

/** Honeycomb takes only a whole number. Rounded by chance, the weights still add up. */
function wholeRate(rate: number): number {
  return Math.floor(rate) + Number(Math.random() < rate % 1);
}

/** The built-in ones first, since the SDK keeps only the first so many. */
function attributesOf(shown: Partial<LogRecord>, kind: unknown, traced: boolean): LogAttributes {
  const { time: _time, level: _level, msg: _msg, error, ...fields } = shown;
  const out: Record<string, unknown> = {};
  const add = (name: string, value: unknown): void => (value === undefined ? undefined : addAside(out, name, value));
  if (error) {
    const { type, message, stack, ...more } = error;
    add("exception.type", type);
    add("exception.message", message);
    add("exception.stacktrace", stack);
    add("exception.details", Object.keys(more).length > 0 ? more : undefined);
  }
  if (fields.sample_rate !== undefined) add("SampleRate", wholeRate(fields.sample_rate));
  const entries = Object.entries(fields).filter(([name]) => !traced || (name !== "trace_id" && name !== "span_id"));
  for (const [name, value] of entries)
    if (isBuiltIn(name))
      add(kind === "http" && Object.hasOwn(HTTP_NAMES, name) ? (HTTP_NAMES[name] as string) : name, value);
  for (const [name, value] of entries) if (!isBuiltIn(name)) add(name, value);
  return out as LogAttributes;
}

/** `shown` is what the sink's format lets out of the line. */
export function toOtel(record: LazyRecord, shown: Partial<LogRecord>, body: string | undefined): OtelRecord {
  const { trace_id: traceId, span_id: spanId } = shown;
  const traced = typeof traceId === "string" && typeof spanId === "string";
  const ms = Date.parse(record.time);
  return {
    timestamp: [Math.floor(ms / 1000), (ms % 1000) * 1e6],
    severityNumber: SEVERITIES[record.level],
    severityText: record.level,
    body,
    attributes: attributesOf(shown, record.toObject().kind, traced),
    // Never the active context: that would be the one of whichever request caused the batch.
    context: traced
      ? trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId, traceFlags: record.traceFlags })
      : ROOT_CONTEXT,
  };
}

/** Counts in `truncated_fields` the attributes that the SDK is going to drop. */
export function withCutCounted(record: OtelRecord, limit: number): OtelRecord {
  const { truncated_fields: earlier = 0, ...others } = record.attributes;
  if (Object.keys(record.attributes).length <= limit) return record;
  const cut = Object.keys(others).length + 1 - limit;
  return { ...record, attributes: { truncated_fields: Number(earlier) + cut, ...others } };
}
