import { isAscii, isUtf8 } from "node:buffer";
import { type BlockContext, splitContext } from "./block-context.ts";
import { addTo, type BlockCensus, newCensus, type Problem } from "./census.ts";
import { type Fragment, fragmentOf, MAX_LINE_BYTES } from "./containers.ts";
import type { Data } from "./data.ts";
import { endsEntry, startsEntry } from "./fluent-bit.ts";
import { ForeignReader } from "./foreign/reader.ts";
import { readLine } from "./line.ts";
import { isUnit } from "./record.ts";
import { Unwrapper } from "./unwrap.ts";

/** Whole lines, which can be parsed without what came before them. Only a file's last block may lack the newline. */
export type Block = Uint8Array | "too long";

export interface Visitor {
  record(record: Data): void;
  /** Returns true if it made use of the text, which is then not counted as skipped. */
  text?(text: string): boolean;
  /** Whether lines of nginx, Apache and morgan are records even so, also those without a duration. */
  wantsAccessLogs?: boolean;
  /** Is shown each object of another program, which is then not read as a request. */
  foreign?(data: Data): void;
}

const NEWLINE = 10;
// V8 maps fresh pages for each larger string, which costs more than parsing it.
const SLICE_BYTES = 32 * 1024;

const lastKey = (line: string): string | undefined =>
  [...line.matchAll(/([^\s="]+)=(?:"[^"\\]*(?:\\.[^"\\]*)*"|\S*)/g)].at(-1)?.[1];

class BlockParser {
  readonly census: BlockCensus = newCensus();
  private readonly visitor: Visitor;
  private readonly foreign: ForeignReader;
  private readonly unwrapper: Unwrapper;
  /** By stream, the start of a line that a container runtime split. */
  private readonly split = new Map<string, string>();
  /** The lines so far of an entry of Fluent Bit's. */
  private entry: string[] = [];
  private unended = false;
  private readonly logfmtEndings = new Set<string | undefined>();

  constructor(visitor: Visitor, context: BlockContext) {
    this.visitor = visitor;
    this.foreign = new ForeignReader(this.census, context);
    const onlyShown = {
      inObject: (data: Data) => void visitor.foreign?.(data),
      inText: () => undefined,
      inAccessLog: () => undefined,
    };
    this.unwrapper = new Unwrapper(visitor.foreign ? onlyShown : this.foreign);
  }

  private note(problem: Problem, text?: string): void {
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
    this.endEntry();
    for (const rest of this.split.values()) this.read(rest, false);
    for (const record of this.foreign.unended()) this.take(record);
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
      else if (this.entry.length > 0 || startsEntry(line)) this.extendEntry(line);
      else this.read(line, newline >= 0);
    }
  }

  private extendEntry(line: string): void {
    if (startsEntry(line)) this.endEntry();
    this.entry.push(line);
    if (endsEntry(line)) this.endEntry();
  }

  private endEntry(): void {
    const lines = this.entry.splice(0);
    // If its end never came, what followed it is lines of their own.
    for (const text of endsEntry(lines.at(-1) ?? "") ? [lines.join("\n")] : lines) this.read(text, true);
  }

  private rejoin(fragment: Fragment, ended: boolean): void {
    const text = (this.split.get(fragment.stream) ?? "") + fragment.text;
    this.split.delete(fragment.stream);
    if (!fragment.last) this.split.set(fragment.stream, text);
    else if (Buffer.byteLength(text) > MAX_LINE_BYTES) this.note("tooLong");
    else this.read(text, ended);
  }

  private read(line: string, ended: boolean): void {
    const reading = readLine(line);
    if (reading.logfmt && this.unended) {
      // Cut anywhere, logfmt is still logfmt. A last line without its newline has to end as another line does.
      if (ended) this.logfmtEndings.add(lastKey(line));
      else if (this.logfmtEndings.size > 0 && !this.logfmtEndings.has(lastKey(line))) {
        this.takeUnread(line, "broken");
        return;
      }
    }
    this.unwrapper.broken = false;
    const found = this.unwrapper.inLine(line, reading);
    if (found.length === 0) this.takeText(line, this.unwrapper.broken);
    else if (this.unwrapper.broken) this.note("broken", line);
    for (const each of found) typeof each === "string" ? this.takeText(each, false) : this.take(each);
  }

  private takeText(line: string, broken: boolean): void {
    const { text, wantsAccessLogs = false, foreign } = this.visitor;
    const isWanted = !foreign && (wantsAccessLogs || !text);
    const access = isWanted ? this.foreign.inAccessLog(line, { needsDuration: !wantsAccessLogs }) : undefined;
    if (typeof access === "object") this.take(access);
    else this.takeUnread(line, access ? "accessLog" : broken ? "broken" : "text");
  }

  private takeUnread(line: string, problem: Problem): void {
    if (!this.visitor.text?.(line) && line.trim() !== "") this.note(problem, line);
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
  if (block === "too long") {
    const problems: BlockCensus["problems"] = new Map([["tooLong", { count: 1, line: 1 }]]);
    return { ...newCensus(), lines: 1, problems, firstUnread: "(over 16 MiB)" };
  }
  const [context, lines] = splitContext(Buffer.from(block.buffer, block.byteOffset, block.length));
  const parser = new BlockParser(visitor, context);
  parser.parse(lines);
  return parser.census;
}
