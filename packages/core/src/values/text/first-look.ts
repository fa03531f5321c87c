// One cheap test spares nearly every string the redactor's passes, and the check for lone surrogates.
import { SHAPE_HINT } from "./secret-shapes.ts";

/** A shorter text has no secret unless it has one of the `TELLING` characters. */
export const SHORTEST_KEY = 16;
export const TELLING = "@=:<%\"' \t";

const HINT = new RegExp(String.raw`[@=<%"'\ud800-\udfff]|(?<!\d\d):|:(?!\d\d)|(?:^|\s)--|${SHAPE_HINT}`);
const IS_TELLING = Uint8Array.from({ length: 128 }, (_, code) => Number(TELLING.includes(String.fromCharCode(code))));
// Taken once: on strings of several kinds, V8 would look it up for each character.
const { charCodeAt } = String.prototype;

export function needsALook(text: string): boolean {
  const { length } = text;
  if (length >= SHORTEST_KEY) return HINT.test(text);
  // On a short string, a loop is done before a regular expression has started.
  for (let i = 0; i < length; i++) {
    const code = charCodeAt.call(text, i);
    if (code < 128 ? IS_TELLING[code] === 1 : code >= 0xd800) return HINT.test(text);
  }
  return false;
}
