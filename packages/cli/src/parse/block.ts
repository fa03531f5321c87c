import { isAscii, isUtf8 } from "node:buffer";
import type { Block } from "../input/blocks.ts";
import { type Fragment, fragmentOf, MAX_LINE_BYTES } from "./containers.ts";
import type { Data } from "./data.ts";
import { readLine } from "./line.ts";
import { isUnit } from "./record.ts";

export type Problem = "broken" | "tooLong" | "text" | "notUtf8";

export interface BlockCensus {
  lines: number;
  records: number;
  units: number;
  /** With the first one's line in the block, from 1. */
  problems: Map<Problem, { count: number; line: number }>;
  firstUnread?: string;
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
  readonly census: BlockCensus = { lines: 0, records: 0, units: 0, problems: new Map() };
  private readonly visitor: Visitor;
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
    let { record, broken, logfmt } = readLine(line);
    if (logfmt && this.unended) {
      // Cut anywhere, logfmt is still logfmt. A last line without its newline has to end as another line does.
      if (ended) this.logfmtEndings.add(lastKey(line));
      else if (this.logfmtEndings.size > 0 && !this.logfmtEndings.has(lastKey(line)))
        [record, broken] = [undefined, true];
    }
    if (!record) {
      if (!this.visitor.text?.(line) && line.trim() !== "") this.note(broken ? "broken" : "text", line);
      return;
    }
    if (broken) this.note("broken", line);
    this.visitor.record(record);
    this.census.records++;
    if (isUnit(record)) this.census.units++;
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
