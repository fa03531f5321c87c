import { type LogRecord, pretty, stringify } from "@canonlog/core";
import { Failure } from "../failure.ts";
import { RequestFamily } from "../filter/request-family.ts";
import { Sieve } from "../filter/sieve.ts";
import { inPeriod, inWindow } from "../filter/window.ts";
import { Census } from "../input/census.ts";
import { findInputs, type Input, isArchive } from "../input/files.ts";
import { untilRotated } from "../input/follow.ts";
import { progressBar } from "../input/progress.ts";
import { type ReadOptions, readBlocks } from "../input/read.ts";
import type { Filters } from "../options.ts";
import { inert, print, setStatusRow } from "../output/terminal.ts";
import { parseBlock } from "../parse/block.ts";
import type { Data } from "../parse/data.ts";
import { warnOfUnseen } from "../table/load.ts";

interface ViewOptions extends Filters {
  follow?: boolean;
  request?: string;
}

/** A record, or a line of other text. */
type Entry = Data | string;

const LAST_WORDS_MS = 2000;

const timeOf = ({ time }: Data): string => (typeof time === "string" ? time : "");

/** Lays entries out. The pretty format has only the time of day, so each new day gets a row. */
function renderer(): (entries: Entry[]) => string {
  const format = pretty();
  let day = new Date().toDateString();
  const render = (entry: Entry): string => {
    if (typeof entry === "string") return inert(entry);
    const date = new Date(timeOf(entry));
    const isNewDay = !Number.isNaN(date.getTime()) && date.toDateString() !== day;
    if (isNewDay) day = date.toDateString();
    try {
      return (isNewDay ? `── ${day} ──\n` : "") + format(entry as LogRecord);
    } catch {
      // Another program's record, with a field that is not what its name means here.
      return stringify(entry);
    }
  };
  return (entries) => entries.map((entry) => `${render(entry)}\n`).join("");
}

/** Ctrl-C reaches the app at the pipe's other end too, and its last lines tell what it cut off. */
function stayForLastWords(): void {
  process.on("SIGINT", () => {
    if (process.exitCode) process.exit();
    process.exitCode = 130;
    setTimeout(() => process.exit(), LAST_WORDS_MS).unref();
  });
}

export async function view(files: string[], options: ViewOptions): Promise<void> {
  const inputs = findInputs(files);
  const [census, render, sieve] = [new Census(inputs), renderer(), await Sieve.open(options.where)];
  const family = options.request === undefined ? undefined : new RequestFamily(options.request);
  const isLive = options.follow || inputs.some(({ size }) => size === undefined);
  const found: Data[] = [];
  let foundAny = false;

  async function show(input: Input, how: ReadOptions = {}): Promise<void> {
    // Text has no time, so it takes that of the record before it.
    let showsText = !family && options.since === undefined;
    for await (const block of readBlocks(input, how)) {
      const entries: Entry[] = [];
      const counts = parseBlock(block, {
        record(record) {
          showsText = !family && inPeriod(record, options);
          for (const member of family ? family.admit(record) : [record]) {
            foundAny = true;
            if (inWindow(member, options)) entries.push(member);
          }
        },
        text: (text) => showsText && entries.push(text) > 0,
      });
      census.add(input, counts);
      const passing = await sieve?.passing(entries.filter((entry) => typeof entry !== "string"));
      const shown = passing ? entries.filter((entry) => typeof entry === "string" || passing.has(entry)) : entries;
      if (family && !isLive) found.push(...(shown as Data[]));
      else await print(render(shown));
      if (options.follow && !family) census.reportProblems();
    }
  }

  async function follow(input: Input): Promise<void> {
    if (input.path === undefined || input.size === undefined) return show(input);
    for (; ; census.restart(input)) await show(input, { bytes: untilRotated(input.path) });
  }

  if (inputs.some(({ path }) => path === undefined)) stayForLastWords();
  await family?.learnFrom(inputs.filter(({ size }) => size !== undefined));
  // A set is followed at its newest file. If only old ones are named, those are what is meant.
  const newest = inputs.every(isArchive) ? inputs : inputs.filter((input) => !isArchive(input));
  const followed = options.follow ? newest : [];
  const onBytes = isLive ? undefined : progressBar(inputs);
  for (const input of inputs)
    if (!followed.includes(input)) await show(input, { onBytes, minBytes: isLive ? 0 : 1 << 19 });
  await Promise.all(followed.map(follow));

  setStatusRow("");
  await print(render(found.sort((a, b) => timeOf(a).localeCompare(timeOf(b), "en"))));
  census.reportProblems();
  if (!isLive) census.reportFiles();
  warnOfUnseen("--where", sieve?.unseen ?? []);
  if (family && !foundAny) throw new Failure(`no record has the request id ${options.request}`);
}
