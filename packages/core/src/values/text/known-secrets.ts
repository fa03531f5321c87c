import { copyText } from "../copy-text.ts";
import type { Json } from "../json.ts";
import { REDACTED } from "./spans.ts";

const MOST = 20_000;
/** A longer secret is looked for in pieces, as far as a text that is kept can reach. */
const PIECE = 4096;
const LONGEST = 16 * PIECE;
/** A shorter secret is hidden only as a whole word, or "abc" would go from every text that has it in another. */
const UNMISTAKABLE = 8;
/** Libraries cut a long value short, so it is found by this many of its first characters. */
const HEAD = 12;
/** Fewer are enough right before the mark of a cut. */
const CUT_HEAD = 3;
/** How often a text may be read over. Only one that repeats itself, as its secrets do, needs more. */
const READINGS = HEAD + 4;
const SPARE_STEPS = 20_000;
const WORD = /[\p{L}\d]/u;
const FRAMES_AND_MARKS = /((?:\n {4}at [^\n]*)+|\[REDACTED\])/;

const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);

const inForm = (text: string): string => new URLSearchParams({ "": text }).toString().slice(1);

function spellingsOf(secret: string): string[] {
  if (/^[\w.-]*$/.test(secret)) return [secret];
  const json = inJson(secret);
  const inspected = json.replaceAll('\\"', '"');
  const spellings = [secret, json, inspected, inspected.replaceAll("'", "\\'"), json.replaceAll("'", "\\'")];
  spellings.push(secret.replaceAll("'", "''"), secret.trim(), inJson(json));
  // One of them throws on a lone surrogate, and the other on a stray "%".
  for (const convert of [encodeURIComponent, decodeURIComponent, inForm]) {
    try {
      spellings.push(convert(secret));
    } catch {}
  }
  return spellings;
}

function isUnmistakable(text: string, start: number, end: number): boolean {
  return end - start >= UNMISTAKABLE || !(WORD.test(text.charAt(start - 1)) || WORD.test(text.charAt(end)));
}

/** The secrets that begin with the same `depth` characters. Its branches are made when a text first leads there. */
class Prefix {
  /** Whether one of them has no more characters. */
  isWhole = false;
  private readonly depth: number;
  private readonly secrets: string[] = [];
  private branches: Map<number, Prefix> | undefined = undefined;

  constructor(depth: number) {
    this.depth = depth;
  }

  add(secret: string): void {
    if (secret.length === this.depth) this.isWhole = true;
    else this.secrets.push(secret);
    this.branches = undefined;
  }

  followedBy(char: number): Prefix | undefined {
    if (!this.branches) {
      this.branches = new Map();
      for (const secret of this.secrets) {
        const next = secret.charCodeAt(this.depth);
        const branch = this.branches.get(next) ?? new Prefix(this.depth + 1);
        branch.add(secret);
        this.branches.set(next, branch);
      }
    }
    return this.branches.get(char);
  }
}

/** Values that were hidden in one place, and so are hidden wherever else they stand. */
export class KnownSecrets {
  private readonly spellings = new Set<string>();
  private readonly root = new Prefix(0);

  get isEmpty(): boolean {
    return this.spellings.size === 0;
  }

  add(secret: string): void {
    if (this.spellings.size >= MOST || secret.includes(REDACTED)) return;
    for (let at = 0; at < Math.min(secret.length, LONGEST); at += PIECE)
      // The last piece is as long as the others, or it might be a common word.
      this.addPiece(secret.slice(Math.max(Math.min(at, secret.length - PIECE), 0), at + PIECE));
  }

  private addPiece(piece: string): void {
    for (const spelling of spellingsOf(copyText(piece))) {
      if (!spelling.trim() || this.spellings.has(spelling)) continue;
      this.spellings.add(spelling);
      this.root.add(spelling);
    }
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

  /** Every place is tried, also inside a secret, because one may overlap another. */
  private hideInPart(text: string): string {
    let steps = READINGS * text.length + SPARE_STEPS;
    let out = "";
    let done = 0;
    for (let start = 0; start < text.length && done < text.length; start++) {
      let end = start;
      let prefix = this.root.followedBy(text.charCodeAt(start));
      for (let at = start + 1; prefix; prefix = prefix.followedBy(text.charCodeAt(at++))) {
        steps--;
        const isHead = at - start >= (text[at] === "…" ? CUT_HEAD : HEAD);
        if (isHead || (prefix.isWhole && isUnmistakable(text, start, at))) end = at;
      }
      // What there is no time to search is hidden.
      if (steps < 0) end = text.length;
      if (end <= Math.max(start, done)) continue;
      if (start > done || done === 0) out += text.slice(done, start) + REDACTED;
      done = end;
    }
    return out + text.slice(done);
  }
}
