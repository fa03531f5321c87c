import { counted } from "../output/numbers.ts";
import { warn } from "../output/terminal.ts";
import { addTo, type BlockCensus, type Need, type Problem } from "../parse/census.ts";
import type { Input } from "./files.ts";
import { ForeignNotes } from "./foreign-notes.ts";

const WORDS: Record<Problem, (count: number) => string> = {
  broken: (count) => `skipped ${counted(count, "record")} that ${count === 1 ? "is" : "are"} cut short or damaged`,
  tooLong: (count) => `skipped ${counted(count, "line")} over 16 MiB`,
  text: (count) => `skipped ${counted(count, "line")} of other text`,
  notUtf8: (count) => `replaced bytes that are not UTF-8 in ${counted(count, "line")}`,
  accessLog: (count) =>
    `skipped ${counted(count, "line")} of an access log, which has no duration (add morgan's ":response-time ms" or nginx's "rt=$request_time")`,
};
const WITHOUT: Record<Need, string> = {
  time: "no time, and so no place in any period",
  level: "no level, which --level leaves out",
  duration_ms: "no duration_ms, and so no part in the percentiles",
  outcome: "neither an outcome nor a status, which is taken for no failure",
};

const lackingText = (need: Need, count: number): string =>
  `${counted(count, "line")} ${count === 1 ? "has" : "have"} ${WITHOUT[need]}`;

export function warnOfLacking(need: Need, count: number): void {
  if (count > 0) warn(lackingText(need, count));
}

// The first row of the `pretty` format, with or without colours.
const PRETTY = /^\S*\d\d:\d\d:\d\d\.\d{3}\S* \S*[A-Z]{4,}/;

interface FileCensus {
  lines: number;
  records: number;
  units: number;
  unread: number;
  firstUnread?: string;
}

function contentsOf({ records, unread, firstUnread = "" }: FileCensus, foreign: ForeignNotes): string {
  const found = [];
  if (records > 0) found.push(`${counted(records, "record")} without a "kind" of http, job, message or task`);
  if (unread > 0) found.push(`${counted(unread, "line")} that cannot be read as a record, starting "${firstUnread}"`);
  const advice = PRETTY.test(firstUnread)
    ? ". That is the pretty format: log with CANONLOG_FORMAT=json"
    : `. ${records > 0 ? "canonlog view shows records. " : ""}${foreign.advice()}`;
  return found.length > 0 ? `found ${found.join(", and ")}${advice}` : "it is empty";
}

/** What the inputs held, and what of it could not be read. Each input's blocks are added in order. */
export class Census {
  records = 0;
  units = 0;
  first: string | undefined = undefined;
  last: string | undefined = undefined;
  private readonly lacking = new Map<Need, number>();
  private readonly foreign = new ForeignNotes();
  private readonly files = new Map<Input, FileCensus>();
  private readonly problems = new Map<Problem, { count: number; place: string }>();

  constructor(inputs: Input[]) {
    for (const input of inputs) this.restart(input);
  }

  /** Counts an input's lines from 1 again, as after a rotation. */
  restart(input: Input): void {
    this.files.set(input, { lines: 0, records: 0, units: 0, unread: 0 });
  }

  add(input: Input, block: BlockCensus): void {
    if (!this.files.has(input)) this.restart(input);
    const file = this.files.get(input) as FileCensus;
    for (const [need, count] of block.lacking) addTo(this.lacking, need, count);
    this.foreign.add(block);
    const times = [this.first, this.last, block.first, block.last].filter(Boolean).sort();
    [this.first, this.last] = [times[0], times.at(-1)];
    for (const [problem, { count, line }] of block.problems) {
      const known = this.problems.get(problem) ?? { count: 0, place: `${input.name}:${file.lines + line}` };
      this.problems.set(problem, { ...known, count: known.count + count });
      if (problem !== "notUtf8") file.unread += count;
    }
    file.firstUnread ??= block.firstUnread;
    file.lines += block.lines;
    file.records += block.records;
    file.units += block.units;
    this.records += block.records;
    this.units += block.units;
  }

  /** Says what was skipped since the last time. */
  reportProblems(): void {
    for (const [problem, { count, place }] of this.problems) warn(`${WORDS[problem](count)}, first at ${place}`);
    this.problems.clear();
  }

  /** For a page: what was skipped, but for other text, and what the inputs hold if it is no canonical line. */
  notes(hasEnded: boolean): string[] {
    const skipped = [...this.problems].flatMap(([problem, { count, place }]) =>
      problem === "text" ? [] : `${WORDS[problem](count)}, first at ${place}`,
    );
    const files = this.units > 0 ? [] : [...this.files].filter(([, file]) => hasEnded || file.lines > 0);
    const lacking = [...this.lacking]
      .filter(([need]) => need !== "level")
      .map(([need, count]) => lackingText(need, count));
    return [
      ...skipped,
      ...lacking,
      ...this.foreign.notes(this.units),
      ...files.map(([{ name }, file]) => `${name} has no canonical line: ${contentsOf(file, this.foreign)}`),
    ];
  }

  /** Says which lines cannot have their full part in an answer. */
  reportGaps(needs: Need[]): void {
    for (const need of needs) warnOfLacking(need, this.lacking.get(need) ?? 0);
    for (const note of this.foreign.notes(this.units)) warn(note);
  }

  reportFiles(): void {
    for (const [{ name }, file] of this.files) {
      // An empty file among others is what a rotation leaves.
      if (file.units === 0 && (file.lines > 0 || this.units === 0))
        warn(`${name} has no canonical line: ${contentsOf(file, this.foreign)}`);
    }
  }
}
