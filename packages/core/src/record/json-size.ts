// How large JSON can be at most, found without writing it.
import type { Json } from "../values/json.ts";
import type { Key } from "../values/key.ts";
import type { RecordParts } from "./record-json.ts";

// As `\u001b`.
const CHARACTER = 6;
// The longest number, `-0.0000012345678901234567`, and a comma.
const SCALAR = 26;
// `time`, `level`, the name `msg` and the braces.
const FRAME = 80;

function valueBound(value: Json | undefined): number {
  if (typeof value === "string") return CHARACTER * value.length + 3;
  return typeof value === "object" && value !== null ? nestedBound(value) : SCALAR;
}

function nestedBound(value: Extract<Json, object>): number {
  let size = 3;
  if (Array.isArray(value)) for (const item of value) size += valueBound(item);
  else for (const name of Object.keys(value)) size += valueBound(name) + valueBound(value[name]);
  return size;
}

export function maxJsonBytes({ msg, fields: { keys, values } }: RecordParts): number {
  let size = FRAME + valueBound(msg);
  for (let i = 0; i < keys.length; i++) size += (keys[i] as Key).size + valueBound(values[i]);
  return size;
}
