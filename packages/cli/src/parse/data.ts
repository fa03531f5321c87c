import { assign, FIELDS, isJsonObject } from "@canonlog/core";
import { readJson } from "./json.ts";

export type Data = Record<string, unknown>;

const TYPED = /^(?:true|false|null|-?(?:0|[1-9]\d{0,14})(?:\.\d+)?(?:e[+-]?\d+)?)$/;
const TEXT_PART = /\.(?:message|statement)$/;

/** A value from a store that keeps only text. */
export function typed(name: string, text: string): unknown {
  if (FIELDS.get(name)?.anyText || TEXT_PART.test(name) || !(TYPED.test(text) || /^[[{]/.test(text))) return text;
  const value = readJson(text);
  return value === undefined ? text : value;
}

/** With each dotted key as objects, unless a plain value is in their way. */
export function nested(flat: Data): Data {
  const root: Data = {};
  for (const [key, value] of Object.entries(flat).sort(
    ([a], [b]) => Number(a.includes(".")) - Number(b.includes(".")),
  )) {
    let [data, parts] = [root, key.split(".")];
    for (; parts.length > 1 && parts.length < 20; parts = parts.slice(1)) {
      const head = parts[0] as string;
      if (!Object.hasOwn(data, head)) assign<unknown>(data, head, {});
      if (!isJsonObject(data[head])) break;
      data = data[head];
    }
    assign(data, parts.join("."), value);
  }
  return root;
}

/** A record's fields, and those of its objects. */
export function namesIn(record: Data): string[] {
  return Object.entries(record).flatMap(([name, value]) => [
    name,
    ...(isJsonObject(value) ? Object.keys(value).map((part) => `${name}.${part}`) : []),
  ]);
}
