// JSON that is not one object a line: arrays, pretty-printed objects, and lists in an envelope of any size.
import { MAX_LINE_BYTES } from "../parse/containers.ts";
import type { Bytes, Warn } from "./bytes.ts";

const [NEWLINE, SPACE, QUOTE, COMMA, COLON, BACKSLASH] = [10, 32, 34, 44, 58, 92];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];
const LINE_END = Buffer.from("\n");
const RECORD_START = /^\{\s*"(?:time|@?timestamp|level)"\s*:/;
const MAX_ENVELOPES = 12;

/** Objects with nothing between them, as Firehose stores them. */
function startsWithTwo(line: string): boolean {
  const end = line.search(/\}\s*\{"/) + 1;
  try {
    return end > 0 && Boolean(JSON.parse(line.slice(0, end)));
  } catch {
    return false;
  }
}

export function isDocument(start: string): boolean {
  if (/^\s*\[\s*(?:\{\s*"|\[\s*[{"]|"\{|\]\s*$)/.test(start)) return true;
  const [first = ""] = start.split("\n", 1);
  if (first[0] === "{" && startsWithTwo(first)) return true;
  // A line that is still open after all this text is an envelope.
  if (first[0] === "{" && first.length === start.length) return first.length > 30_000 && !RECORD_START.test(first);
  if (/^\{\s*"[^"]*"\s*:[^\n]*[[{]\s*$/.test(first) && !RECORD_START.test(first)) return true;
  const pretty = start.search(/^[[{]\r?\n\s*["{[]/m);
  return pretty >= 0 && !/^\{"/m.test(start.slice(0, pretty));
}

/**
 * Writes each value at the top, or in a list at the top, as one line. An object that grows past the longest line is
 * an envelope: it is opened, and the values in it are treated the same. Text between values passes through.
 */
class Splitter {
  readonly out: Buffer[] = [];
  /** The brackets of the lists and envelopes that are open. */
  readonly opened: number[] = [];
  private reading: "nothing" | "value" | "text" = "nothing";
  private held: Buffer[] = [];
  private heldBytes = 0;
  /** Set for a value that is too long and no envelope. It is passed on unheld, and the reader of lines counts it. */
  private passing = false;
  private depth = 0;
  private inString = false;
  private escaped = false;
  private last = 0;
  private afterNewline = false;

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      if (this.reading === "value") at = this.readValue(chunk, at);
      else if (this.reading === "text") at = this.readText(chunk, at);
      else at = this.readBetween(chunk, at);
    }
    if (this.heldBytes > MAX_LINE_BYTES) this.openEnvelope();
  }

  private readBetween(chunk: Buffer, at: number): number {
    const [byte, within] = [chunk[at] as number, this.opened.at(-1)];
    if (byte <= SPACE || (!within && [0xef, 0xbb, 0xbf].includes(byte))) return at + 1;
    if (byte === OPEN_LIST && within !== OPEN_LIST) this.opened.push(byte);
    else if (within && (byte === CLOSE_LIST || byte === CLOSE_OBJECT)) this.opened.pop();
    else if (byte === OPEN_OBJECT || (within && (byte === OPEN_LIST || byte === QUOTE))) {
      [this.reading, this.depth, this.inString, this.escaped, this.afterNewline] = ["value", 0, false, false, false];
      return at;
    } else if (!within || (this.last === OPEN_LIST && this.opened.length === 1)) {
      // `[pod/shop]` is no list.
      if (this.opened.pop()) this.out.push(Buffer.from("["));
      this.reading = "text";
      return at;
    }
    this.last = byte;
    return at + 1;
  }

  private readText(chunk: Buffer, at: number): number {
    const end = chunk.indexOf(NEWLINE, at) + 1;
    this.out.push(chunk.subarray(at, end || chunk.length));
    if (end > 0) this.reading = "nothing";
    return end || chunk.length;
  }

  private readValue(chunk: Buffer, from: number): number {
    let { depth, inString, escaped, last, afterNewline } = this;
    let [at, ended] = [from, false];
    for (; at < chunk.length && !ended; at++) {
      const byte = chunk[at] as number;
      if (byte === NEWLINE) {
        chunk[at] = SPACE;
        // No string has a line break, so this value was cut short.
        ended = inString;
      } else if (inString) {
        inString = escaped || byte !== QUOTE;
        escaped = !escaped && byte === BACKSLASH;
        ended = !inString && depth === 0;
      } else if (byte === OPEN_OBJECT && afterNewline && last !== COMMA && last !== COLON && last !== OPEN_LIST) {
        ended = true;
        break;
      } else if (byte > SPACE) {
        last = byte;
        if (byte === QUOTE) inString = true;
        else if (byte === OPEN_OBJECT || byte === OPEN_LIST) depth++;
        else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) ended = --depth === 0;
      }
      afterNewline = byte === NEWLINE;
    }
    Object.assign(this, { depth, inString, escaped, last, afterNewline });
    (this.passing ? this.out : this.held).push(chunk.subarray(from, at));
    if (!this.passing) this.heldBytes += at - from;
    if (ended) this.endValue();
    return at;
  }

  private take(): Buffer[] {
    this.heldBytes = 0;
    return this.held.splice(0);
  }

  private endValue(): void {
    const parts = this.take();
    // The keys of an envelope, and such members as its token for the next page.
    const isMember = this.opened.at(-1) === OPEN_OBJECT && parts[0]?.[0] === QUOTE;
    if (!isMember) this.out.push(...parts, LINE_END);
    [this.reading, this.passing] = ["nothing", false];
  }

  private openEnvelope(): void {
    const whole = Buffer.concat(this.take());
    const isRecord = whole[0] === QUOTE || RECORD_START.test(whole.toString("latin1", 0, 100));
    if (isRecord || this.opened.length > MAX_ENVELOPES) {
      this.out.push(whole);
      this.passing = true;
      return;
    }
    this.opened.push(whole[0] as number);
    this.reading = "nothing";
    this.push(whole.subarray(1));
  }

  /** An envelope that was cut short still has its whole records. */
  end(): void {
    while (this.reading === "value" && this.hasRecordsHeld()) this.openEnvelope();
    if (this.reading === "value") this.endValue();
  }

  private hasRecordsHeld(): boolean {
    return /^[[{].*?\[\s*[[{].*[\]}]\s*,/s.test(Buffer.concat(this.held).toString("latin1", 0, 1 << 14));
  }
}

export async function* documentToLines(bytes: Bytes, warn: Warn): Bytes {
  const splitter = new Splitter();
  for await (const chunk of bytes) {
    splitter.push(chunk);
    yield Buffer.concat(splitter.out.splice(0));
  }
  splitter.end();
  yield Buffer.concat(splitter.out);
  if (splitter.opened.length > 0) warn("the JSON is cut short; read up to there");
}
