import { Buffer } from "node:buffer";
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

/** How an attribute of this name begins: with any value, with plain text, and with a whole number. */
type Starts = Record<"any" | "text" | "whole", string>;

const MAX_NAMES = 2000;
const starts = new Map<string, Starts>();

function startsOf(name: string): Starts {
  let known = starts.get(name);
  if (known === undefined) {
    if (starts.size === MAX_NAMES) starts.clear();
    // Joined, since text that is added up stays a tree of pieces.
    const start = (value: string): string => ['{"key":', quoted(name), ',"value":', value].join("");
    known = { any: start(""), text: start('{"stringValue":"'), whole: start('{"intValue":"') };
    starts.set(name, known);
  }
  return known;
}

function keyValues({ names, values }: Attributes): string {
  let list = "[";
  for (let i = 0; i < names.length; i++) {
    const [start, value, isLast] = [startsOf(names[i] as string), values[i], i === names.length - 1];
    const plain =
      typeof value === "string" ? !NEEDS_ESCAPE.test(value) && start.text : Number.isSafeInteger(value) && start.whole;
    list += plain ? plain + value + (isLast ? '"}}' : '"}},') : start.any + anyValue(value) + (isLast ? "}" : "},");
  }
  return `${list}]`;
}

export const JSON_ENCODING: Encoding = {
  contentType: "application/json",
  record({ ms, severityNumber, severityText, body, attributes, trace }) {
    const nanos = `"${ms}${ms > 0 ? "000000" : ""}"`;
    const traced = trace ? `,"traceId":"${trace.traceId}","spanId":"${trace.spanId}","flags":${trace.flags}` : "";
    const said = body === undefined ? "" : `,"body":${anyValue(body)}`;
    // With the comma before it.
    return Buffer.from(
      `,{"timeUnixNano":${nanos},"observedTimeUnixNano":${nanos},"severityNumber":${severityNumber},"severityText":${quoted(severityText)}${said},"attributes":${keyValues(attributes)}${traced}}`,
    );
  },
  request(resource, [first = Buffer.alloc(0), ...rest]) {
    const head = `{"resourceLogs":[{"resource":{"attributes":${keyValues(listed(resource))}},"scopeLogs":[{"scope":{"name":"${SCOPE}"},"logRecords":[`;
    return Buffer.concat([Buffer.from(head), first.subarray(1), ...rest, Buffer.from("]}]}]}")]);
  },
  rejected(answer) {
    const { partialSuccess, partial_success: part = partialSuccess } = JSON.parse(new TextDecoder().decode(answer));
    return {
      count: Number(part?.rejectedLogRecords ?? part?.rejected_log_records ?? 0),
      reason: part?.errorMessage ?? part?.error_message ?? "",
    };
  },
  statusMessage(answer) {
    const { message } = JSON.parse(new TextDecoder().decode(answer));
    return typeof message === "string" ? message : "";
  },
};
