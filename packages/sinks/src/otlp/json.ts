import type { Attributes } from "../otel/attributes.ts";
import { type Encoding, listed, SCOPE } from "./encoding.ts";

const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

/** The protocol's strings are UTF-8, which has no lone surrogate. */
function quoted(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text.toWellFormed()) : `"${text}"`;
}

function anyValue(value: unknown): string {
  if (typeof value === "string") return `{"stringValue":${quoted(value)}}`;
  if (typeof value === "boolean") return `{"boolValue":${value}}`;
  if (typeof value === "number")
    return Number.isSafeInteger(value) ? `{"intValue":"${value}"}` : `{"doubleValue":${value}}`;
  if (Array.isArray(value)) return `{"arrayValue":{"values":[${value.map(anyValue).join(",")}]}}`;
  return value ? `{"kvlistValue":{"values":${keyValues(listed(value))}}}` : "{}";
}

const MAX_KEYS = 2000;
const keys = new Map<string, string>();

function keyOf(name: string): string {
  let key = keys.get(name);
  if (key === undefined) {
    if (keys.size === MAX_KEYS) keys.clear();
    key = ['{"key":', quoted(name), ',"value":'].join("");
    keys.set(name, key);
  }
  return key;
}

/** Joined, since text that is added up stays a tree of pieces for as long as it waits. */
function keyValues({ names, values }: Attributes): string {
  return `[${names.map((name, i) => `${keyOf(name)}${anyValue(values[i])}}`).join(",")}]`;
}

export const JSON_ENCODING: Encoding<string> = {
  contentType: "application/json",
  record({ ms, severityNumber, severityText, body, attributes, trace }) {
    const nanos = `"${ms}${ms > 0 ? "000000" : ""}"`;
    const traced = trace ? `,"traceId":"${trace.traceId}","spanId":"${trace.spanId}","flags":${trace.flags}` : "";
    const said = body === undefined ? "" : `,"body":${anyValue(body)}`;
    return `{"timeUnixNano":${nanos},"observedTimeUnixNano":${nanos},"severityNumber":${severityNumber},"severityText":${quoted(severityText)}${said},"attributes":${keyValues(attributes)}${traced}}`;
  },
  request: (resource, records) =>
    `{"resourceLogs":[{"resource":{"attributes":${keyValues(listed(resource))}},"scopeLogs":[{"scope":{"name":"${SCOPE}"},"logRecords":[${records.join(",")}]}]}]}`,
  rejected(answer) {
    const { partialSuccess, partial_success: part = partialSuccess } = JSON.parse(new TextDecoder().decode(answer));
    return {
      count: Number(part?.rejectedLogRecords ?? part?.rejected_log_records ?? 0),
      reason: part?.errorMessage ?? part?.error_message ?? "",
    };
  },
};
