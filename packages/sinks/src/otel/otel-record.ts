import type { LazyRecord, LogRecord } from "@canonlog/core";
import { type HrTime, ROOT_CONTEXT, trace } from "@opentelemetry/api";
import type { LogRecord as ApiRecord, LogAttributes } from "@opentelemetry/api-logs";
import { attributesOf, SEVERITIES } from "./attributes.ts";

export type OtelRecord = ApiRecord & { timestamp: HrTime; attributes: LogAttributes };

/** `shown` is what the sink's format lets out of the line. */
export function toOtel(record: LazyRecord, shown: Partial<LogRecord>, body: string | undefined): OtelRecord {
  const { trace_id: traceId, span_id: spanId } = shown;
  const traced = typeof traceId === "string" && typeof spanId === "string";
  const ms = Date.parse(record.time);
  const { names, values } = attributesOf(shown, record.toObject().kind, traced);
  return {
    timestamp: [Math.floor(ms / 1000), (ms % 1000) * 1e6],
    severityNumber: SEVERITIES[record.level],
    severityText: record.level,
    body,
    attributes: Object.fromEntries(names.map((name, i) => [name, values[i]])) as LogAttributes,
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
