// The few messages of opentelemetry/proto/collector/logs/v1, written directly: a library would be larger than the
// whole of canonlog's sinks, and build each record twice. The tests read them with the protocol's own definitions.
import { Buffer } from "node:buffer";
import type { Attributes } from "../otel/attributes.ts";
import { type Encoding, listed, SCOPE } from "./encoding.ts";

const [VARINT, FIXED64, SIZED, FIXED32] = [0, 1, 2, 5];

let bytes = Buffer.allocUnsafe(1 << 14);
let at = 0;

function reserve(size: number): void {
  if (at + size > bytes.length) bytes = Buffer.concat([bytes.subarray(0, at)], 2 * (at + size));
}

function varint(value: number): void {
  let rest = value;
  for (; rest > 127; rest = Math.floor(rest / 128)) bytes[at++] = (rest % 128) + 128;
  bytes[at++] = rest;
}

/** Also makes room for any value that is not sized. */
function tag(field: number, type: number): void {
  reserve(16);
  bytes[at++] = (field << 3) | type;
}

/** Begins a sized field, with one byte for the size. Returns what `close` takes. */
function open(field: number): number {
  tag(field, SIZED);
  return ++at;
}

function close(start: number): void {
  const size = at - start;
  bytes[start - 1] = size;
  if (size < 128) return;
  const more = Math.floor(Math.log2(size) / 7);
  reserve(more);
  bytes.copyWithin(start + more, start, at);
  at = start - 1;
  varint(size);
  at += size;
}

function text(field: number, value: string, encoding: "utf8" | "hex" = "utf8"): void {
  const start = open(field);
  reserve(3 * value.length);
  let i = 0;
  // For short text this is quicker than a call out of JavaScript.
  if (encoding === "utf8" && value.length < 40)
    for (; i < value.length && value.charCodeAt(i) < 128; i++) bytes[at + i] = value.charCodeAt(i);
  at += i === value.length ? i : bytes.write(value, at, encoding);
  close(start);
}

function anyValue(field: number, value: unknown): void {
  const start = open(field);
  if (typeof value === "string") text(1, value);
  else if (typeof value === "boolean") {
    tag(2, VARINT);
    varint(Number(value));
  } else if (typeof value === "number" && Number.isSafeInteger(value)) {
    tag(3, VARINT);
    if (value >= 0) varint(value);
    else
      for (let i = 0n, all = BigInt.asUintN(64, BigInt(value)); i < 10n; i++)
        bytes[at++] = Number((all >> (7n * i)) & 127n) | (i < 9n ? 128 : 0);
  } else if (typeof value === "number") {
    tag(4, FIXED64);
    at = bytes.writeDoubleLE(value, at);
  } else if (value) {
    const inner = open(Array.isArray(value) ? 5 : 6);
    if (Array.isArray(value)) for (const item of value) anyValue(1, item);
    else keyValues(1, listed(value));
    close(inner);
  }
  close(start);
}

function keyValues(field: number, { names, values }: Attributes): void {
  for (let i = 0; i < names.length; i++) {
    const start = open(field);
    text(1, names[i] as string);
    anyValue(2, values[i]);
    close(start);
  }
}

function written(write: () => void): Buffer {
  at = 0;
  write();
  return Buffer.from(bytes.subarray(0, at));
}

/** A message's fields that are numbers or sized. */
function fieldsOf(message: Uint8Array): Map<number, number | Uint8Array> {
  const fields = new Map<number, number | Uint8Array>();
  let i = 0;
  const next = (): number => {
    let value = 0;
    for (let scale = 1; i < message.length; scale *= 128) {
      value += ((message[i] as number) & 127) * scale;
      if ((message[i++] as number) < 128) break;
    }
    return value;
  };
  while (i < message.length) {
    const [key, isFixed] = [next(), ((message[i - 1] as number) & 1) === 1];
    const value = isFixed ? (key % 8 === FIXED64 ? 8 : 4) : next();
    if (!isFixed) fields.set(key >> 3, key % 8 === SIZED ? message.subarray(i, i + value) : value);
    if (key % 8 !== VARINT) i += value;
  }
  return fields;
}

export const PROTOBUF_ENCODING: Encoding = {
  contentType: "application/x-protobuf",
  record: ({ ms, severityNumber, severityText, body, attributes, trace }) =>
    written(() => {
      const start = open(2);
      for (const field of [1, 11]) {
        tag(field, FIXED64);
        at = bytes.writeBigUInt64LE(BigInt(ms) * 1_000_000n, at);
      }
      tag(2, VARINT);
      varint(severityNumber);
      text(3, severityText);
      if (body !== undefined) anyValue(5, body);
      keyValues(6, attributes);
      if (trace) {
        tag(8, FIXED32);
        at = bytes.writeUInt32LE(trace.flags, at);
        text(9, trace.traceId, "hex");
        text(10, trace.spanId, "hex");
      }
      close(start);
    }),
  request: (resource, records) =>
    written(() => {
      const resourceLogs = open(1);
      const described = open(1);
      keyValues(1, listed(resource));
      close(described);
      const scopeLogs = open(2);
      const scope = open(1);
      text(1, SCOPE);
      close(scope);
      for (const record of records) {
        reserve(record.length);
        bytes.set(record, at);
        at += record.length;
      }
      close(scopeLogs);
      close(resourceLogs);
    }),
  rejected(answer) {
    const part = fieldsOf((fieldsOf(answer).get(1) as Uint8Array | undefined) ?? new Uint8Array());
    return { count: Number(part.get(1) ?? 0), reason: new TextDecoder().decode(part.get(2) as Uint8Array | undefined) };
  },
  statusMessage: (answer) => new TextDecoder().decode(fieldsOf(answer).get(2) as Uint8Array | undefined),
};
