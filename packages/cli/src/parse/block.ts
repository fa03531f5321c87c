import { isAscii, isUtf8 } from "node:buffer";
import { type Fragment, fragmentOf, MAX_LINE_BYTES } from "./containers.ts";
import type { Data } from "./data.ts";
import { readLine } from "./line.ts";
import { readAccessLog } from "./other-loggers.ts";
import { isUnit, toRecord } from "./record.ts";
import { type Found, Unwrapper } from "./unwrap.ts";

/** Whole lines, which can be parsed without what came before them. Only a file's last block may lack the newline. */
export type Block = Uint8Array | "too long";

export type Problem = "broken" | "tooLong" | "text" | "notUtf8" | "accessLog";
/** What an answer may need of a line. */
export type Need = "time" | "level" | "duration_ms" | "outcome";

export interface BlockCensus {
  lines: number;
  records: number;
  units: number;
  /** With the first one's line in the block, from 1. */
  problems: Map<Problem, { count: number; line: number }>;
  firstUnread?: string;
  /** How many units lack each of these. */
  lacking: Map<Need, number>;
  /** The requests of each other logger. */
  foreign: Map<string, number>;
  /** The earliest and the latest time. */
  first?: string;
  last?: string;
}

export function newCensus(): BlockCensus {
  return { lines: 0, records: 0, units: 0, problems: new Map(), lacking: new Map(), foreign: new Map() };
}

export function addTo<Key>(counts: Map<Key, number>, key: Key, count = 1): void {
  counts.set(key, (counts.get(key) ?? 0) + count);
}

export interface Visitor {
  record(record: Data): void;
  /** Returns true if it made use of the text, which is then not counted as skipped. */
  text?(text: string): boolean;
}

const NEWLINE = 10;
// V8 maps fresh pages for each larger string, which costs more than parsing it.
const SLICE_BYTES = 32 * 1024;

const lastKey = (line: string): string | undefined =>
  [...line.matchAll(/([^\s="]+)=(?:"[^"\\]*(?:\\.[^"\\]*)*"|\S*)/g)].at(-1)?.[1];

class BlockParser {
  readonly census: BlockCensus = newCensus();
  private readonly visitor: Visitor;
  private readonly unwrapper = new Unwrapper((logger) => addTo(this.census.foreign, logger));
  /** By stream, the start of a line that a container runtime split. */
  private readonly split = new Map<string, string>();
  private unended = false;
  private readonly logfmtEndings = new Set<string | undefined>();

  constructor(visitor: Visitor) {
    this.visitor = visitor;
  }

  note(problem: Problem, text?: string): void {
    const known = this.census.problems.get(problem);
    if (known) known.count++;
    else this.census.problems.set(problem, { count: 1, line: this.census.lines });
    this.census.firstUnread ??= text?.slice(0, 60);
  }

  parse(bytes: Buffer): void {
    this.unended = bytes.at(-1) !== NEWLINE;
    for (let start = 0; start < bytes.length; ) {
      const end = bytes.indexOf(NEWLINE, start + SLICE_BYTES) + 1 || bytes.length;
      const slice = bytes.subarray(start, end);
      // ASCII needs no decoding, only a copy.
      if (isAscii(slice)) this.parseText(slice.toString("latin1"), true);
      else this.parseText(slice.toString(), isUtf8(slice));
      start = end;
    }
    for (const rest of this.split.values()) this.read(rest, false);
  }

  private parseText(text: string, valid: boolean): void {
    for (let start = text[0] === "\ufeff" ? 1 : 0; start < text.length; ) {
      const newline = text.indexOf("\n", start);
      const end = newline < 0 ? text.length : newline;
      const line = text.slice(start, text[end - 1] === "\r" ? end - 1 : end);
      start = end + 1;
      this.census.lines++;
      if (!valid && line.includes("\ufffd")) this.note("notUtf8");
      const fragment = fragmentOf(line);
      if (fragment) this.rejoin(fragment, newline >= 0);
      else this.read(line, newline >= 0);
    }
  }

  private rejoin(fragment: Fragment, ended: boolean): void {
    const text = (this.split.get(fragment.stream) ?? "") + fragment.text;
    this.split.delete(fragment.stream);
    if (!fragment.last) this.split.set(fragment.stream, text);
    else if (Buffer.byteLength(text) > MAX_LINE_BYTES) this.note("tooLong");
    else this.read(text, ended);
  }

  private read(line: string, ended: boolean): void {
    let { value, broken, logfmt } = readLine(line);
    if (logfmt && this.unended) {
      // Cut anywhere, logfmt is still logfmt. A last line without its newline has to end as another line does.
      if (ended) this.logfmtEndings.add(lastKey(line));
      else if (this.logfmtEndings.size > 0 && !this.logfmtEndings.has(lastKey(line)))
        [value, broken] = [undefined, true];
    }
    this.unwrapper.broken = broken ?? false;
    const found: Found[] = logfmt && value ? [value as Data] : this.unwrapper.find(value);
    if (found.length === 0) this.takeText(line, this.unwrapper.broken);
    else if (this.unwrapper.broken) this.note("broken", line);
    for (const each of found) typeof each === "string" ? this.takeText(each, false) : this.take(each);
  }

  private takeText(line: string, broken: boolean): void {
    if (this.visitor.text?.(line) || line.trim() === "") return;
    const access = broken || this.visitor.text ? undefined : readAccessLog(line);
    if (typeof access === "object") {
      addTo(this.census.foreign, access.logger as string);
      this.take(toRecord(access) as Data);
    } else this.note(broken ? "broken" : access ? "accessLog" : "text", line);
  }

  private take(record: Data): void {
    const { census } = this;
    this.visitor.record(record);
    census.records++;
    const { time } = record;
    if (typeof time === "string" && time.length === 24) {
      if (!census.first || time < census.first) census.first = time;
      if (!census.last || time > census.last) census.last = time;
    }
    if (!isUnit(record)) return;
    census.units++;
    if (typeof time !== "string" || time.length !== 24) addTo(census.lacking, "time");
    if (record.level === undefined) addTo(census.lacking, "level");
    if (!Number.isFinite(Number(record.duration_ms ?? Number.NaN))) addTo(census.lacking, "duration_ms");
    if (record.outcome == null && record.status == null) addTo(census.lacking, "outcome");
  }
}

/** Shows the visitor each record and each other line of a block, in order. */
export function parseBlock(block: Block, visitor: Visitor): BlockCensus {
  const parser = new BlockParser(visitor);
  if (block === "too long") {
    parser.census.lines = 1;
    parser.note("tooLong", "(over 16 MiB)");
  } else parser.parse(Buffer.from(block.buffer, block.byteOffset, block.length));
  return parser.census;
}
