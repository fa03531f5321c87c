// DuckDB must be told a file's fields before it reads them. A line that has a field or a type for the first time is
// rare. So a regular expression passes over the lines that have only what is known, and only the others are parsed.
import { closeSync, openSync, readSync } from "node:fs";
import { mayHaveLongInteger, readJson } from "../parse/json.ts";

const CHUNK_BYTES = 1 << 20;
/** With more, the log has data for its fields' names, and is left to the parser. */
const MOST_PLACES = 4000;
const MAX_DEPTH = 64;
const NEWLINE = 10;
const PATTERNS = {
  string: String.raw`"[^"\\\n]*(?:\\.[^"\\\n]*)*"`,
  whole: String.raw`-?\d{1,15}`,
  // Not an integer so long that it may be rounded.
  number: String.raw`-?(?:\d{1,15}|[1-8]\d{15})(?:[.eE][\d.eE+-]*)?`,
  boolean: "true|false",
  null: "null",
};

/** The part of a file in which lines begin. */
export interface Range {
  path: string;
  from: number;
  to: number;
}

/** The types that have stood at one place of a line, and the places below it. */
interface Place {
  types: Set<keyof typeof PATTERNS>;
  members?: Map<string, Place>;
  items?: Place;
}

function typeOf(value: unknown): keyof typeof PATTERNS {
  if (typeof value === "number") return Number.isInteger(value) && Math.abs(value) < 1e15 ? "whole" : "number";
  return value === null ? "null" : (typeof value as "string" | "boolean");
}

/** For the bytes of a name, read as Latin-1. */
function namePattern(name: string): string {
  return Buffer.from(JSON.stringify(name))
    .toString("latin1")
    .replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
}

/** No text matches in two ways, so a line that does not match fails in linear time. */
function patternOf({ types, members, items }: Place): string {
  const ways = [...types].filter((type) => type !== "whole" || !types.has("number")).map((type) => PATTERNS[type]);
  if (members) {
    const pairs = [...members].map(([name, place]) => `${namePattern(name)}:${patternOf(place)}`);
    ways.push(`\\{(?:(?:${pairs.join("|")})(?:,|(?=\\})))*\\}`);
  }
  if (items) ways.push(`\\[(?:${patternOf(items)}(?:,|(?=\\])))*\\]`);
  return ways.length > 0 ? `(?:${ways.join("|")})` : "(?!)";
}

class Scanner {
  readonly novel: string[] = [];
  private readonly root: Place = { types: new Set() };
  private known = /(?!)/y;
  private places = 0;
  private placesKnown = 0;

  get isFull(): boolean {
    return this.places > MOST_PLACES;
  }

  /** Reads the lines that begin from `start` and before `end`. `bytes` end with a newline. */
  read(bytes: Buffer, start: number, end: number): void {
    if (this.places > this.placesKnown) this.known = new RegExp(`${patternOf(this.root)}\\r?\\n`, "y");
    this.placesKnown = this.places;
    const [known, text] = [this.known, bytes.toString("latin1")];
    for (let at = start, next = 0; at < end && !this.isFull; at = next) {
      known.lastIndex = at;
      const isKnown = known.test(text);
      next = isKnown ? known.lastIndex : text.indexOf("\n", at) + 1;
      if (!isKnown && text.slice(at, next).includes('"kind"')) this.learnLine(bytes.toString("utf8", at, next - 1));
    }
  }

  private learnLine(line: string): void {
    const [before, record] = [this.places, parsed(line)];
    // Of a damaged line, a whole one will have the same fields.
    if (typeof record !== "object" || record === null || !("kind" in record)) return;
    // Only the parser keeps the digits of a long integer.
    if (mayHaveLongInteger(line) && JSON.stringify(readJson(line)) !== JSON.stringify(record)) this.places = Infinity;
    this.learn(this.root, record, 0);
    if (this.places > before) this.novel.push(line);
  }

  private newPlace(): Place {
    this.places++;
    return { types: new Set() };
  }

  private learn(place: Place, value: unknown, depth: number): void {
    if (depth > MAX_DEPTH) this.places = Infinity;
    else if (Array.isArray(value)) {
      place.items ??= this.newPlace();
      for (const item of value) this.learn(place.items, item, depth + 1);
    } else if (typeof value === "object" && value !== null) {
      if (!place.members) this.places++;
      place.members ??= new Map();
      for (const [name, member] of Object.entries(value)) {
        if (!place.members.has(name)) place.members.set(name, this.newPlace());
        this.learn(place.members.get(name) as Place, member, depth + 1);
      }
    } else if (!place.types.has(typeOf(value))) {
      place.types.add(typeOf(value));
      this.places++;
    }
  }
}

function parsed(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/** Units' lines that between them have each field and type of the range. `undefined` if there are too many, or one is huge. */
export function novelLines({ path, from, to }: Range): string[] | undefined {
  const [fd, chunk, scanner] = [openSync(path, "r"), Buffer.allocUnsafe(CHUNK_BYTES), new Scanner()];
  try {
    // From one byte earlier, which shows whether a line begins at `from`.
    for (let offset = Math.max(from - 1, 0), skips = from > 0; offset < to; skips = false) {
      const read = readSync(fd, chunk, 0, CHUNK_BYTES, offset);
      const end = read > 0 ? chunk.lastIndexOf(NEWLINE, read - 1) + 1 : 0;
      if (end === 0 || scanner.isFull) return undefined;
      scanner.read(chunk.subarray(0, end), skips ? chunk.indexOf(NEWLINE) + 1 : 0, Math.min(end, to - offset));
      offset += end;
    }
    return scanner.isFull ? undefined : scanner.novel;
  } finally {
    closeSync(fd);
  }
}
