import { narrowed } from "../engine/lines.ts";
import { Failure } from "../failure.ts";
import type { Filters } from "../filter/filters.ts";
import { RequestFamily } from "../filter/request-family.ts";
import { warnOfUnseen } from "../filter/suggest.ts";
import { inPeriod, inWindow } from "../filter/window.ts";
import { Census } from "../input/census.ts";
import { findInputs, type Input, isArchive } from "../input/files.ts";
import { newFiles, untilRotated } from "../input/follow.ts";
import { stayForLastWords } from "../input/last-words.ts";
import { progressBar } from "../input/progress.ts";
import { type ReadOptions, readBlocks } from "../input/read.ts";
import { isOnServer } from "../options.ts";
import { type Entry, renderer, timeOf } from "../output/entries.ts";
import { print, setStatusRow } from "../output/terminal.ts";
import { parseBlock } from "../parse/block.ts";
import { type Data, namesIn } from "../parse/data.ts";
import { warnOfNoMatch } from "../source/source.ts";
import { RecordFilter } from "../table/record-filter.ts";

interface ViewOptions extends Filters {
  follow?: boolean;
  request?: string;
}

async function viewServer(options: ViewOptions): Promise<void> {
  const [{ openServer }, { familySql, followed, recordsIn }] = await Promise.all([
    import("../clickhouse/server-source.ts"),
    import("../clickhouse/records.ts"),
  ]);
  const [{ lines, range }, { request }, render] = [await openServer(options, { picks: [] }, true), options, renderer()];
  const linesNow = async (): Promise<typeof lines> =>
    request === undefined ? lines : narrowed(lines, await familySql({ ...lines, filter: "true" }, request));
  let shown = 0;
  for await (const records of options.follow ? followed(linesNow) : recordsIn(await linesNow())) {
    shown += records.length;
    await print(render(records));
  }
  if (shown === 0 && request !== undefined) throw new Failure(`no record has the request id ${request}`);
  if (shown === 0) warnOfNoMatch(await range());
}

export async function view(files: string[], options: ViewOptions): Promise<void> {
  if (isOnServer(files, options)) return viewServer(options);
  const inputs = findInputs(files);
  const [census, render, recordFilter] = [new Census(inputs), renderer(), await RecordFilter.open(options.where)];
  const family = options.request === undefined ? undefined : new RequestFamily(options.request);
  const isLive = options.follow || inputs.some(({ size }) => size === undefined);
  // Without a filter, a line of nginx or morgan is shown as it is.
  const wantsAccessLogs = [...options.where, options.since, options.until, options.level].some(Boolean);
  const found: Data[] = [];
  const names = new Set<string>();
  let [foundAny, shownAny] = [false, false];

  async function show(input: Input, how: ReadOptions = {}): Promise<void> {
    // Text has no time, so it takes that of the record before it.
    let showsText = !family && options.since === undefined;
    for await (const block of readBlocks(input, how)) {
      const entries: Entry[] = [];
      const counts = parseBlock(block, {
        record(record) {
          showsText = !family && inPeriod(record, options);
          if (recordFilter?.unseen.size && names.size < 1000) for (const name of namesIn(record)) names.add(name);
          for (const member of family ? family.admit(record) : [record]) {
            foundAny = true;
            if (inWindow(member, options)) entries.push(member);
          }
        },
        text: (text) => showsText && entries.push(text) > 0,
        wantsAccessLogs,
      });
      census.add(input, counts);
      const passing = await recordFilter?.passing(entries.filter((entry) => typeof entry !== "string"));
      const shown = passing ? entries.filter((entry) => typeof entry === "string" || passing.has(entry)) : entries;
      shownAny ||= shown.some((entry) => typeof entry !== "string");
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
  await new Promise<void>((resolve, reject) => {
    const following = Promise.all(followed.map(follow));
    // New files may come for as long as any is followed.
    const stop = options.follow ? newFiles(files, inputs, (input) => void follow(input).catch(reject)) : undefined;
    following.finally(stop).then(() => resolve(), reject);
  });

  setStatusRow("");
  await print(render(found.sort((a, b) => timeOf(a).localeCompare(timeOf(b), "en"))));
  census.reportProblems();
  census.reportGaps([]);
  if (!isLive) census.reportFiles();
  warnOfUnseen("--where", recordFilter?.unseen ?? [], names);
  if (!family && !shownAny && census.records > 0) warnOfNoMatch([census.first, census.last]);
  if (family && !foundAny) throw new Failure(`no record has the request id ${options.request}`);
}
