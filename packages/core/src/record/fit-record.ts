import { Buffer } from "node:buffer";
import { encode } from "../values/encode.ts";
import { assign, type Json, type JsonObject } from "../values/json.ts";
import { KEYS } from "../values/key.ts";
import { CUT_KEY, cutItems, cutText } from "../values/limits.ts";
import type { LazyRecord } from "./lazy-record.ts";

// Room for the longest mark that a cut leaves.
const MARK_BYTES = 36;
const SMALLEST_VALUE = 48;

function bytes(value: Json): number {
  return Buffer.byteLength(encode(value));
}

function shrinkText(text: string, room: number): string {
  let keep = text.length;
  let cut = text;
  for (let size = bytes(cut); size > room && keep > 0; size = bytes(cut)) {
    keep = Math.floor((keep * Math.max(0, room - MARK_BYTES)) / size);
    cut = cutText(text, keep);
  }
  return cut;
}

/** The largest size that each may keep, so that together they fit and the small ones stay whole. */
function fairShare(sizes: number[], room: number): number {
  let left = room;
  const ascending = sizes.toSorted((a, b) => a - b);
  for (const [i, size] of ascending.entries()) {
    const share = Math.floor(left / (ascending.length - i));
    if (size > share) return share;
    left -= size;
  }
  return Infinity;
}

function shrink(value: Json, room: number): Json {
  if (typeof value === "string") return shrinkText(value, room);
  if (typeof value !== "object" || value === null || bytes(value) <= room) return value;
  const isList = Array.isArray(value);
  const entries = Object.entries(value);
  const overheads = entries.map(([name]) => (isList ? 1 : bytes(name) + 2));
  let left = room - MARK_BYTES;
  // A list keeps its first items whole. An object shares, so that a long stack leaves room for the cause.
  const share = isList
    ? left
    : fairShare(
        entries.map(([, item]) => bytes(item)),
        left - overheads.reduce((sum, size) => sum + size, 0),
      );
  const kept: [string, Json][] = [];
  for (const [i, [name, item]] of entries.entries()) {
    left -= overheads[i] as number;
    const small = shrink(item, Math.max(SMALLEST_VALUE, Math.min(share, left)));
    left -= bytes(small);
    if (left < 0) break;
    kept.push([name, small]);
  }
  const lost = entries.length - kept.length;
  if (isList) return [...kept.map(([, item]) => item), ...(lost > 0 ? [cutItems(lost)] : [])];
  const out: JsonObject = {};
  for (const [name, item] of kept) assign(out, name, item);
  if (lost > 0) out[CUT_KEY] = lost;
  return out;
}

/**
 * Brings a record's JSON down to `limit` bytes: cuts the largest values first, then leaves out the
 * user's last fields. Built-in fields can be shortened, but are never left out.
 */
export function fitRecord(record: LazyRecord, limit: number): void {
  // A character takes at most three bytes, so most lines need no counting.
  if (record.maxBytes <= limit) return;
  const size = Buffer.byteLength(record.json());
  if (size <= limit) return;

  const { fields } = record;
  const sizes = [...fields.values, record.msg ?? ""].map(bytes);
  const frame = size - sizes.reduce((sum, each) => sum + each, 0);
  const share = Math.max(SMALLEST_VALUE, fairShare(sizes, limit - frame - 2));
  fields.values = fields.values.map((value) => shrink(value, share));
  if (record.msg !== undefined) record.msg = shrinkText(record.msg, share);
  record.changed();

  let excess = Buffer.byteLength(record.json()) - limit;
  if (excess <= 0) return;
  excess += MARK_BYTES;
  let omitted = Number(fields.get("truncated_fields") ?? 0);
  for (let i = fields.keys.length - 1; i >= 0 && excess > 0; i--) {
    const key = fields.keys[i];
    if (key?.reserved !== "never") continue;
    excess -= Buffer.byteLength(key.prefix) + bytes(fields.values[i] as Json);
    fields.removeAt(i);
    omitted++;
  }
  if (omitted > 0) fields.put(KEYS.truncated_fields, omitted);
  record.changed();
}
