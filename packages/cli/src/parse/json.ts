import { parseJson } from "@canonlog/core";

// Written out, since V8 then skips ahead in the text, and `\d{16}` is tried at each digit.
const LONG_DIGITS = new RegExp("\\d".repeat(16));
const LONG_INTEGER = /(?:^|[:,[])\s*-?\d{16}/;
const STRING_OR_BRACKET = /"[^"\\]*(?:\\.[^"\\]*)*("|$)|[{}]/g;

/** False for most lines, also those whose long digits are a fraction or a quoted id. */
export function mayHaveLongInteger(text: string): boolean {
  return LONG_DIGITS.test(text) && LONG_INTEGER.test(text);
}

/** The value of a JSON text, or `undefined` if it is none. An integer that a number would round is a string of its digits. */
export function readJson(text: string): unknown {
  if (mayHaveLongInteger(text)) return parseJson(text);
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The place after the brace that closes the object at `start`, or `undefined` if none does. */
export function endOfObject(text: string, start: number): number | undefined {
  STRING_OR_BRACKET.lastIndex = start;
  for (let depth = 0, match = STRING_OR_BRACKET.exec(text); match; match = STRING_OR_BRACKET.exec(text)) {
    if (match[0] === "{") depth++;
    else if (match[0] === "}" && --depth === 0) return STRING_OR_BRACKET.lastIndex;
  }
  return undefined;
}
