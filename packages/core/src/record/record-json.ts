import { Buffer } from "node:buffer";
import type { Cleaner } from "../values/cleaner.ts";
import { encode } from "../values/encode.ts";
import type { FieldList } from "../values/field-list.ts";
import { isJsonObject, type Json, type JsonObject } from "../values/json.ts";
import { KEYS, type Key } from "../values/key.ts";
import { SHORTEST_KEY, TELLING } from "../values/text/first-look.ts";

export interface RecordParts {
  time: string;
  level: string;
  msg: string | undefined;
  fields: FieldList;
}

// Joining a record from its eighty or so pieces leaves a tree of strings for V8 to flatten and collect.
// So the usual record is copied together in one buffer, and read out once. Each `put…` takes the next
// free place and returns the new one, or FULL.
const FULL = 16 * 1024;
const scratch = Buffer.allocUnsafeSlow(FULL);
const scratchView = new DataView(scratch.buffer);
// Past this length the built-in functions are quicker than a loop.
const SHORT = 256;
// What must stay free for one more field: the longest key, and a short value.
const LAST_START = FULL - 2048 - SHORT;
const STEP = 256;
const QUOTE = 34;
const COMMA = 44;
const COLON = 58;
const OPEN_BRACE = 123;
const CLOSE_BRACE = 125;
/** Counts uses of the buffer, because cleaning a value can run a user's getter that logs. */
let uses = 0;

const hasOwn = Object.prototype.hasOwnProperty;
// V8 has many kinds of string. A loop that has met five would look up this method and `length` for each character.
const { charCodeAt } = String.prototype;

const NEEDS_ESCAPE = 1;
const MAY_BE_SECRET = 2;
const CHARACTERS = Uint8Array.from({ length: 127 }, (_, code) => {
  const char = String.fromCharCode(code);
  return code < 32 || '"\\'.includes(char) ? NEEDS_ESCAPE : TELLING.includes(char) ? MAY_BE_SECRET : 0;
});

function putKey({ words, size }: Key, at: number): number {
  const view = scratchView;
  // Four bytes at a time. What this writes past the key's end, the value overwrites.
  for (let i = 0; i < words.length; i++) view.setInt32(at + 4 * i, words[i] as number, true);
  return at + size;
}

/** Copies a finite number, a boolean, or a short ASCII string with no character of the `stop` kinds. Else returns -1. */
function putPlain(value: unknown, from: number, stop: number): number {
  const bytes = scratch;
  let at = from;
  if (typeof value === "string") {
    const { length } = value;
    if (length > (stop & MAY_BE_SECRET ? SHORTEST_KEY - 1 : SHORT)) return -1;
    const kinds = CHARACTERS;
    bytes[at++] = QUOTE;
    for (let i = 0; i < length; i++) {
      const code = charCodeAt.call(value, i);
      if (code > 126 || ((kinds[code] as number) & stop) !== 0) return -1;
      bytes[at++] = code;
    }
    bytes[at++] = QUOTE;
    return at;
  }
  if (typeof value !== "boolean" && !Number.isFinite(value)) return -1;
  const text = typeof value === "number" ? `${value}` : value ? "true" : "false";
  for (let i = 0; i < text.length; i++) bytes[at++] = text.charCodeAt(i);
  return at;
}

/** The same for a cleaned object of such values, as `db_slowest` is. It spares the trip through `JSON.stringify`. */
function putFlat(object: JsonObject, from: number): number {
  let at = from;
  for (const name in object) {
    if (at > LAST_START || !hasOwn.call(object, name)) return -1;
    scratch[at] = at === from ? OPEN_BRACE : COMMA;
    at = putPlain(name, at + 1, NEEDS_ESCAPE);
    if (at < 0) return -1;
    scratch[at] = COLON;
    at = putPlain(object[name], at + 1, NEEDS_ESCAPE);
    if (at < 0) return -1;
  }
  scratch[at] = CLOSE_BRACE;
  return at === from ? -1 : at + 1;
}

function putField(key: Key, value: Json, from: number): number {
  if (from > LAST_START) return FULL;
  const at = putKey(key, from);
  const end = isJsonObject(value) ? putFlat(value, at) : putPlain(value, at, NEEDS_ESCAPE);
  if (end >= 0) return end;
  const text = encode(value);
  return at + 3 * text.length < FULL ? at + scratch.write(text, at) : FULL;
}

function putRecord({ time, level, msg, fields: { keys, values } }: RecordParts): number {
  uses++;
  let at = putField(KEYS.level, level, putField(KEYS.time, time, 0));
  if (msg !== undefined) at = putField(KEYS.msg, msg, at);
  for (let i = 0; i < keys.length; i++) at = putField(keys[i] as Key, values[i] as Json, at);
  return at;
}

/** Returns the size in bytes. */
function enclose(end: number): number {
  // Over the comma of the first key.
  scratch[0] = OPEN_BRACE;
  scratch[end] = CLOSE_BRACE;
  return end + 1;
}

function readOut(size: number): string {
  return scratch.toString(undefined, 0, size);
}

/** The buffer's start, in lengths of so many steps. Making a view costs more than copying some bytes too many. */
const starts: Uint8Array[] = new Array(FULL / STEP + 1);

/** Copies a record's JSON with no string between, and up to `STEP` bytes more. Returns its size, or 0 if it is too large for this way. */
export function copyJson(record: RecordParts, target: Uint8Array, at: number): number {
  const end = putRecord(record);
  if (end >= FULL) return 0;
  const size = enclose(end);
  const steps = Math.ceil(size / STEP);
  starts[steps] ??= new Uint8Array(scratchView.buffer, 0, steps * STEP);
  target.set(starts[steps], at);
  return size;
}

export function recordJson(record: RecordParts): string {
  const end = putRecord(record);
  if (end < FULL) return readOut(enclose(end));
  const { time, level, msg, fields } = record;
  const rest = fields.keys.map((key, i) => key.prefix + encode(fields.values[i] as Json));
  return `{"time":${encode(time)},"level":${encode(level)}${msg === undefined ? "" : KEYS.msg.prefix + encode(msg)}${rest.join("")}}`;
}

/**
 * The record's JSON with a plain object's fields after its own, cleaned and encoded in one pass.
 * Returns `undefined` for whatever needs the general way, such as a name that is taken.
 */
export function recordJsonWith(
  record: RecordParts,
  more: Record<string, unknown>,
  cleaner: Cleaner,
): string | undefined {
  if (cleaner.readsAllText || cleaner.limits.string < SHORT || record.fields.omitted > 0) return undefined;
  let at = putRecord(record);
  const use = uses;
  const taken = record.fields.keys.length > 0 ? record.fields : undefined;
  let free = cleaner.limits.fields - record.fields.keys.length;
  for (const name in more) {
    if (!hasOwn.call(more, name)) continue;
    const key = cleaner.key(name);
    if (key.special || key.holdsValue || at > LAST_START || free-- <= 0 || (taken && taken.find(name) >= 0))
      return undefined;
    const value = more[name];
    if (use !== uses) return undefined;
    const end = key.ordinary ? putPlain(value, putKey(key, at), NEEDS_ESCAPE | MAY_BE_SECRET) : -1;
    const cleaned = end < 0 ? cleaner.value(key, value) : undefined;
    if (use !== uses) return undefined;
    at = cleaned !== undefined ? putField(key, cleaned, at) : end < 0 ? at : end;
  }
  return at < FULL && use === uses ? readOut(enclose(at)) : undefined;
}
