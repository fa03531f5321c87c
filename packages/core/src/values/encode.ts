import type { Json } from "./json.ts";

// Valid in JSON, but a terminal obeys them or a reader splits lines on them: DEL, the C1 controls,
// Unicode's line separators, and the marks that reverse the direction of text.
const UNSAFE = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the purpose.
const NEEDS_ESCAPE = /["\\\u0000-\u001f\u007f-\u009f\u2028-\u202e\u2066-\u2069]/;

export function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** `JSON.stringify` whose output is also safe to show on a terminal. */
export function stringify(value: unknown): string {
  return JSON.stringify(value).replace(UNSAFE, unicodeEscape);
}

/** The same text as `stringify`, sooner, for a value that has been cleaned. */
export function encode(value: Json): string {
  if (typeof value === "string") return NEEDS_ESCAPE.test(value) ? stringify(value) : `"${value}"`;
  return typeof value === "object" ? stringify(value) : `${value}`;
}
