import type { Json } from "../json.ts";
import { REDACTED } from "./spans.ts";

const MOST = 2000;
const LONGEST = 4096;
/** A shorter secret is hidden only as a whole word, or "abc" would go from every text that has it in another. */
const UNMISTAKABLE = 8;
/** Libraries cut a long value short, so it is found by this many of its first characters. */
const HEAD = 12;
const WORD = /[\p{L}\d]/u;
const FRAMES_AND_MARKS = /((?:\n {4}at [^\n]*)+|\[REDACTED\])/;

const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);

function spellingsOf(secret: string): string[] {
  if (/^[\w.-]*$/.test(secret)) return [secret];
  const json = inJson(secret);
  const inspected = json.replaceAll('\\"', '"');
  const spellings = [secret, json, inspected, inspected.replaceAll("'", "\\'"), json.replaceAll("'", "\\'")];
  spellings.push(secret.replaceAll("'", "''"), secret.trim(), inJson(json));
  // One of them throws on a lone surrogate, and the other on a stray "%".
  for (const convert of [encodeURIComponent, decodeURIComponent]) {
    try {
      spellings.push(convert(secret));
    } catch {}
  }
  return spellings;
}

/** Values that were hidden in one place, and so are hidden wherever else they stand. */
export class KnownSecrets {
  private readonly spellings = new Set<string>();

  get isEmpty(): boolean {
    return this.spellings.size === 0;
  }

  add(secret: string): void {
    if (this.spellings.size >= MOST || secret.includes(REDACTED)) return;
    for (const spelling of spellingsOf(secret.slice(0, LONGEST))) if (spelling.trim()) this.spellings.add(spelling);
  }

  /** The frames of a stack are left alone: they hold no input, and a password may well be "postgres". */
  hideIn(text: string): string {
    if (this.isEmpty) return text;
    return text
      .split(FRAMES_AND_MARKS)
      .map((part, i) => (i % 2 === 0 && part ? this.hideInPart(part) : part))
      .join("");
  }

  /** The same for every string in a value that has been cleaned. */
  hideInValue(value: Json): Json {
    if (typeof value === "string") return this.hideIn(value);
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map((item) => this.hideInValue(item));
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, this.hideInValue(item)]));
  }

  private hideInPart(text: string): string {
    // Marked first and replaced afterwards, because one secret may overlap another.
    let hidden: Uint8Array | undefined;
    for (const secret of this.spellings) {
      const head = secret.slice(0, HEAD);
      for (let at = text.indexOf(head), end = 0; at >= 0; at = text.indexOf(head, end)) {
        end = at + head.length;
        while (end - at < secret.length && text[end] === secret[end - at]) end++;
        if (secret.length < UNMISTAKABLE && (WORD.test(text.charAt(at - 1)) || WORD.test(text.charAt(end)))) continue;
        hidden ??= new Uint8Array(text.length);
        hidden.fill(1, at, end);
      }
    }
    if (!hidden) return text;
    let out = "";
    for (let i = 0; i < text.length; i++) out += hidden[i] ? (hidden[i - 1] ? "" : REDACTED) : text[i];
    return out;
  }
}
