// DuckDB must be told a file's fields before it reads them. A line that has a field or a type for the first time is
// rare, and finding those by their bytes takes a fifth of the time that parsing all lines does.
import { closeSync, openSync, readSync } from "node:fs";

const CHUNK_BYTES = 1 << 20;
/** With more, the log has data for its fields' names, and is left to the parser. */
const MOST_LINES = 2000;
const MAX_DEPTH = 64;
const SLOTS = 1 << 16;
const [NEWLINE, QUOTE, COMMA, DOT, COLON, BACKSLASH] = [10, 34, 44, 46, 58, 92];
const [OPEN_LIST, CLOSE_LIST, OPEN, CLOSE] = [91, 93, 123, 125];
const [DIGITS, FRACTION, BOOLEAN] = [1, 2, 3];
const SAFE_DIGITS = 15;

const mixed = (hash: number, byte: number): number => Math.imul(hash ^ byte, 0x01000193);
const KIND = [..."kind"].reduce((hash, char) => mixed(hash, char.charCodeAt(0)), mixed(1, OPEN));

/** The part of a file in which lines begin. */
export interface Range {
  path: string;
  from: number;
  to: number;
}

class Scanner {
  readonly novel: string[] = [];
  /** The hashes of each place and type that a unit's line has had. Open addressing, with 0 for a free slot. */
  private readonly seen = new Int32Array(SLOTS);
  private readonly outer = new Int32Array(MAX_DEPTH);
  private seenCount = 0;

  get isFull(): boolean {
    return this.novel.length > MOST_LINES || this.seenCount > SLOTS / 2;
  }

  private slotOf(hash: number): number {
    const { seen } = this;
    let slot = (hash ^ (hash >>> 16)) & (SLOTS - 1);
    while (seen[slot] !== 0 && seen[slot] !== hash) slot = (slot + 1) & (SLOTS - 1);
    return slot;
  }

  /** Reads the line that begins at `start`, and returns where the next does. `bytes` end with a newline. */
  line(bytes: Buffer, start: number): number {
    const { seen, outer } = this;
    let fresh: number[] | undefined;
    let [at, depth, inside, place, isUnit] = [start, 0, 1, 1, false];
    for (let byte = bytes[at] as number; byte !== NEWLINE; byte = bytes[at] as number) {
      let type = byte;
      at++;
      if (byte === QUOTE) {
        const from = at;
        for (let next = bytes[at]; next !== QUOTE && next !== NEWLINE; next = bytes[++at])
          if (next === BACKSLASH && bytes[at + 1] !== NEWLINE) at++;
        if (bytes[at] === NEWLINE) break;
        if (bytes[++at] === COLON) {
          place = inside;
          for (let i = from; i < at - 1; i++) place = mixed(place, bytes[i] as number);
          isUnit ||= place === KIND;
          at++;
          continue;
        }
      } else if (byte === COMMA || byte <= 32) continue;
      else if (byte === CLOSE || byte === CLOSE_LIST) {
        place = inside = outer[--depth & (MAX_DEPTH - 1)] as number;
        continue;
      } else if (byte !== OPEN && byte !== OPEN_LIST) {
        const from = at;
        let hasDot = false;
        for (
          let next = bytes[at] as number;
          next !== COMMA && next !== CLOSE && next !== CLOSE_LIST && next > 32;
          next = bytes[++at] as number
        )
          hasDot ||= next === DOT || next > COLON;
        // `null` is the only other word, and keeps its first letter for a type.
        if (byte === 116 || byte === 102) type = BOOLEAN;
        else if (byte < COLON) type = hasDot || at - from >= SAFE_DIGITS ? FRACTION : DIGITS;
      }
      const hash = mixed(place, type + 256) || 1;
      if (seen[this.slotOf(hash)] === 0) {
        fresh ??= [];
        fresh.push(hash);
      }
      if (type === OPEN || type === OPEN_LIST) {
        outer[depth++ & (MAX_DEPTH - 1)] = inside;
        place = inside = mixed(place, type);
      }
    }
    if (fresh && isUnit) this.keep(bytes.toString("utf8", start, at), fresh);
    return at + 1;
  }

  private keep(line: string, hashes: number[]): void {
    try {
      JSON.parse(line);
    } catch {
      // A whole line will have the same fields.
      return;
    }
    this.novel.push(line);
    for (const hash of hashes) if (this.seenCount++ <= SLOTS / 2) this.seen[this.slotOf(hash)] = hash;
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
      for (let at = skips ? chunk.indexOf(NEWLINE) + 1 : 0; at < end && offset + at < to; )
        at = scanner.line(chunk, at);
      offset += end;
    }
    return scanner.isFull ? undefined : scanner.novel;
  } finally {
    closeSync(fd);
  }
}
