import { assign, isJsonObject } from "@canonlog/core";
import type { Data } from "./data.ts";
import { readJson } from "./json.ts";

const PAIR = /([^\s="]+)=("[^"\\]*(?:\\.[^"\\]*)*"|[^\s"]*)(?:\s+|$)/y;
const ANY_PAIR = /(?<!\S)([^\s="]+)=("[^"\\]*(?:\\.[^"\\]*)*"(?!\S)|\S*)/g;
const TYPED = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?)$/;
// Fields that are text even when they look like an array.
const TEXT = /^(?:msg|path|user_agent)$|\.(?:message|statement)$/;

function parseValue(key: string, text: string): unknown {
  if (text[0] !== '"') return TYPED.test(text) ? readJson(text) : text;
  const value: string = JSON.parse(text);
  if ((value[0] !== "[" && value !== "{}") || TEXT.test(key)) return value;
  const parsed = readJson(value);
  // A long integer has gained its quotes.
  return parsed !== undefined && JSON.stringify(parsed).replace(/"(-?\d{16,})"/g, "$1").length <= value.length
    ? parsed
    : value;
}

function unescaped(key: string): string {
  try {
    return key.includes("%") ? decodeURIComponent(key) : key;
  } catch {
    return key;
  }
}

/** Nests a dotted key, unless a plain value is already where its object would be. */
function put(data: Data, key: string, value: unknown): void {
  const dot = key.indexOf(".");
  const head = unescaped(key.slice(0, dot));
  if (dot > 0 && !Object.hasOwn(data, head)) assign<unknown>(data, head, {});
  if (dot > 0 && isJsonObject(data[head])) put(data[head], key.slice(dot + 1), value);
  else if (Object.hasOwn(data, unescaped(key))) throw new SyntaxError("a key appears twice, so two lines ran together");
  else assign(data, unescaped(key), value);
}

/** The fields from `start` to the line's end. Throws unless all of that is `key=value` pairs. */
export function parseLogfmt(line: string, start: number): Data {
  const data: Data = {};
  PAIR.lastIndex = start;
  while (PAIR.lastIndex < line.length) {
    const [, key, text] = PAIR.exec(line) ?? [];
    if (key === undefined || text === undefined) throw new SyntaxError("not logfmt");
    put(data, key, parseValue(key, text));
  }
  return data;
}

/** The pairs in another program's line, as text. It may have other words between them, and escapes of its own. */
export function pairsIn(line: string): Record<string, string | undefined> {
  const pairs: Record<string, string> = {};
  for (const [, key = "", text = ""] of line.matchAll(ANY_PAIR))
    assign(pairs, key, /^".*"$/.test(text) ? String(readJson(text) ?? text.slice(1, -1)) : text);
  return pairs;
}
