// A winston format such as `printf` or `json` leaves a call's fields as they are, and hides things only in
// the text that it prints. So a value counts as shown only if that text has it.
import { inspect, stripVTControlCharacters } from "node:util";
import { isError, REDACTED } from "@canonlog/core";
import { parseLine } from "./parse.ts";

type Fields = Record<string, unknown>;

/** A shorter value can be in the text by chance, as 12 is in a date. It counts only after its name. */
const UNMISTAKABLE = 8;
const MOST_VALUES = 2000;
const MOST_DEPTH = 12;
/** How many places in the text are tried for one value, so that the work stays linear. */
const MOST_PLACES = 200;
const WORD = /[\p{L}\d]/u;
const PLAIN_NAME = /^[A-Za-z_][A-Za-z_-]*\d?$/;
const AFTER_NAME = /["']?\s*[:=]\s*["']?$/;
const ESCAPED_COLOR = /\\u001b\[\d+m/g;

export const unpainted = <T>(text: T): T => (typeof text === "string" ? (stripVTControlCharacters(text) as T) : text);

/** The text that a format printed for one call. */
export class Printed {
  readonly text: string;
  readonly json: Fields | undefined;
  private room = MOST_VALUES;

  constructor(text: string) {
    this.text = unpainted(text).replace(ESCAPED_COLOR, "");
    this.json = parseLine(this.text);
  }

  /** Whether `value` stands in the text as a whole, and after `name` if that is given. */
  has(value: string, name?: string): boolean {
    const { text } = this;
    const isAt = (at: number, length: number): boolean => {
      if (WORD.test(text.charAt(at - 1)) || WORD.test(text.charAt(at + length))) return false;
      if (name === undefined) return true;
      const before = text.slice(Math.max(0, at - name.length - 8), at);
      return AFTER_NAME.test(before) && before.replace(AFTER_NAME, "").endsWith(name);
    };
    return [value, JSON.stringify(value).slice(1, -1)].some((spelling) => {
      let at = text.indexOf(spelling);
      for (let tries = MOST_PLACES; at >= 0 && tries > 0; tries--, at = text.indexOf(spelling, at + 1))
        if (isAt(at, spelling.length)) return true;
      return false;
    });
  }

  /** What the text shows of a call's field, as JSON. */
  field(name: string, value: unknown): unknown {
    if (this.json && Object.hasOwn(this.json, name)) return this.json[name];
    const found = this.find(name, value, 0);
    // JSON that lacks a field has removed it. Other text cannot say so, and the field keeps a mark.
    return found === undefined && !this.json && value !== undefined ? REDACTED : found;
  }

  /** The parts of a value that are somewhere in the text, or nothing if none is. */
  find(name: string, given: unknown, depth: number): unknown {
    if (this.room-- <= 0 || depth > MOST_DEPTH || given === undefined || typeof given === "function") return undefined;
    const { toJSON } = (given ?? {}) as Fields;
    const value = typeof toJSON === "function" && !isError(given) ? toJSON.call(given) : given;
    if (typeof value !== "object" || value === null) {
      const text = unpainted(String(value));
      return text === "" || this.has(text, text.length < UNMISTAKABLE ? name : undefined)
        ? unpainted(value)
        : undefined;
    }
    const items = Array.isArray(value) || value instanceof Set ? [...value] : undefined;
    if (items?.every((item) => typeof item !== "object" && typeof item !== "bigint"))
      if (this.has(JSON.stringify(items), name) || (items.length <= 6 && this.has(inspect(value), name))) return items;
    const isList = Array.isArray(value);
    // A name can be data too, such as an address.
    const entries = Object.entries(value).filter(([key]) => isList || PLAIN_NAME.test(key) || this.has(key));
    const parts = entries.map(([key, part]) => [key, part, this.find(isList ? name : key, part, depth + 1)] as const);
    if (!isError(value) && parts.every(([, , found]) => found === undefined))
      return parts.length === 0 && this.has(isList ? "[]" : "{}", name) ? {} : undefined;
    const marked = parts.map(([key, part, found]) => [
      key,
      found === undefined && part !== undefined ? REDACTED : found,
    ]);
    return isList ? marked.map(([, part]) => part) : Object.fromEntries(marked);
  }
}
