// Stores that take a record apart, and hand its fields back under names of their own.
import { assign, isJsonObject, vendorFields } from "@canonlog/core";
import { type Data, nested, typed } from "./data.ts";
import { readJson } from "./json.ts";

const JOURNAL_OBJECTS = /^(?:error|caller|db_slowest|db_repeated|stalled_at)_(?=.)/;
const JOURNAL_OWN = /^(?:_|SYSLOG_|CODE_|PRIORITY$|MESSAGE(?:_ID)?$|INVOCATION_ID$)/;

/** The journal gives text that has control characters as a list of bytes. */
export function journalText(value: unknown): unknown {
  return Array.isArray(value) && value.every(Number.isInteger) ? Buffer.from(value).toString() : value;
}

/** What `journaldSink` wrote. The case of a user's names, and which of them were objects, cannot be had back. */
function fromJournal(entry: Data): Data {
  const flat: Data = { time: entry.TIME, level: entry.LEVEL, msg: journalText(entry.MESSAGE) };
  for (const [key, given] of Object.entries(entry)) {
    const [value, name] = [
      journalText(given),
      key.toLowerCase().replace(JOURNAL_OBJECTS, (head) => `${head.slice(0, -1)}.`),
    ];
    if (!JOURNAL_OWN.test(key) && typeof value === "string") assign(flat, name, typed(name, value));
  }
  return nested(flat);
}

/** Google Cloud lifts the fields that it knows out of the payload, into the entry. */
function fromLogEntry({ jsonPayload, timestamp, severity, httpRequest, trace, spanId, sourceLocation }: Data): Data {
  const payload = jsonPayload as Data;
  if ("level" in payload || "log.level" in payload) return { time: timestamp, ...payload };
  const lifted = Object.entries({ trace, spanId, sourceLocation }).filter(([, value]) => value !== undefined);
  const named = Object.fromEntries(lifted.map(([name, value]) => [`logging.googleapis.com/${name}`, value]));
  return { time: timestamp, severity, ...(isJsonObject(httpRequest) && { httpRequest }), ...named, ...payload };
}

/** An event of Datadog's API has the reserved attributes beside the others. */
function fromDatadog({ attributes, timestamp, status, message }: Data): Data {
  const fields = attributes as Data;
  if ("level" in fields) return { time: timestamp, msg: message, ...fields };
  return { message, ...fields, timestamp, status };
}

function otlpValue(value: unknown): unknown {
  if (!isJsonObject(value)) return undefined;
  const { stringValue, boolValue, intValue, doubleValue, arrayValue, kvlistValue, bytesValue } = value as Data;
  const items = ((arrayValue ?? kvlistValue) as Data | undefined)?.values ?? [];
  if (kvlistValue) return otlpAttributes(items);
  if (arrayValue) return Array.isArray(items) ? items.map((item) => otlpValue(item) ?? null) : [];
  if (/^-?\d{16,}$/.test(String(intValue))) return readJson(String(intValue));
  if ((intValue ?? doubleValue) !== undefined) return Number(intValue ?? doubleValue);
  return stringValue ?? boolValue ?? bytesValue ?? null;
}

function otlpAttributes(pairs: unknown): Data {
  const data: Data = {};
  for (const pair of Array.isArray(pairs) ? pairs : []) assign(data, String(pair?.key), otlpValue(pair?.value));
  return data;
}

const OTEL_FIELDS = new Map(vendorFields("otel").map((field) => [field.vendorName, field]));

/** A log record of OTLP: the line is its body, or its attributes as our sinks write them. */
function fromOtlp({ timeUnixNano, severityText, body, attributes, traceId, spanId }: Data): Data {
  const { SampleRate: _, ...fields } = otlpAttributes(attributes);
  const time = Math.floor(Number(timeUnixNano) / 1e3 + 0.5) / 1e3 || undefined;
  const record: Data = { time, level: severityText, msg: otlpValue(body) };
  if (fields.kind === undefined && (typeof record.msg !== "string" || /\{\s*"|\blevel=/.test(record.msg)))
    return { timestamp: time, message: record.msg };
  if (traceId) Object.assign(record, { trace_id: traceId, span_id: spanId });
  for (const [key, value] of Object.entries(fields)) {
    const field = OTEL_FIELDS.get(key);
    const name = field && (field.mappedOn !== "requests" || fields.kind === "http") ? field.name : key;
    if (key === "exception.details") record.error = { ...(record.error as Data), ...(value as Data) };
    else if (field && name.startsWith("error."))
      record.error = { ...(record.error as Data), [name.slice("error.".length)]: value };
    else assign(record, name, value);
  }
  return record;
}

/** Elasticsearch's `fields`, where each value is in a list. */
function fromSearchFields(fields: Data): Data {
  const own = Object.entries(fields).filter(([name]) => !name.endsWith(".keyword"));
  return nested(
    Object.fromEntries(own.map(([name, list]) => [name, Array.isArray(list) && list.length === 1 ? list[0] : list])),
  );
}

/** The record as it was given to the store, or `undefined` if this is not one of those. */
export function fromStore(data: Data): Data | undefined {
  if ("__REALTIME_TIMESTAMP" in data || "__CURSOR" in data)
    return "LEVEL" in data && "TIME" in data ? fromJournal(data) : undefined;
  if (isJsonObject(data.jsonPayload)) return fromLogEntry(data);
  if ("timeUnixNano" in data || "observedTimeUnixNano" in data) return fromOtlp(data);
  if ("_index" in data && !("_source" in data) && isJsonObject(data.fields)) return fromSearchFields(data.fields);
  const isEvent = isJsonObject(data.attributes) && "timestamp" in data && "status" in data;
  return isEvent && Object.keys(data.attributes as Data).length > 0 ? fromDatadog(data) : undefined;
}
