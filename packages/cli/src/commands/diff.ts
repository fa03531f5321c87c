import { existsSync } from "node:fs";
import { stringify } from "@canonlog/core";
import { ROUTE_KEYS } from "../analysis/routes.ts";
import { SUMMARY_PICKS } from "../analysis/summary.ts";
import type { Topic } from "../diff/change.ts";
import { asMarkdown, asText } from "../diff/change-text.ts";
import { compare } from "../diff/changes.ts";
import { GROWN_PICKS, grownIn } from "../diff/grown.ts";
import { type Profile, profiles } from "../diff/profile.ts";
import { identifier } from "../duckdb/sql.ts";
import type { Lines } from "../engine/lines.ts";
import { Failure, UsageError } from "../failure.ts";
import { conditionText } from "../filter/condition-text.ts";
import type { Filters } from "../filter/filters.ts";
import { findInputs } from "../input/files.ts";
import { counted } from "../output/numbers.ts";
import { print, warn } from "../output/terminal.ts";
import { openFiles } from "../source/files.ts";
import { readConditions, warnOfUnknown } from "../source/source.ts";
import { TAG_COLUMN } from "../table/rows.ts";
import { openSource } from "./open-source.ts";

interface DiffOptions extends Filters {
  by?: string;
  ignore?: Topic[];
  check?: boolean;
  json?: boolean;
  markdown?: boolean;
}

type Pair = [string, string];

const PICKS = [...SUMMARY_PICKS, ...ROUTE_KEYS, ...GROWN_PICKS];
const EXIT_REGRESSION = 3;

async function twoLogs(names: Pair, options: Filters): Promise<[Lines, Pair]> {
  if (names.every((name) => name === "-")) throw new UsageError("only one of the logs can be stdin");
  const inputs = names.flatMap((name, side) => findInputs([name]).map((input) => ({ ...input, side })));
  const { lines } = await openFiles(inputs, options, { picks: PICKS });
  return [lines, [0, 1].map((side) => `${identifier(TAG_COLUMN)} = ${side}`) as Pair];
}

async function twoParts(conditions: Pair, files: string[], options: Filters): Promise<[Lines, Pair]> {
  const source = await openSource(files, options, { picks: [...PICKS, "time"], everything: true });
  const parser = await source.parser();
  const before = await readConditions(parser, source.lines, "BEFORE", [conditions[0]]);
  const after = await readConditions(parser, source.lines, "AFTER", [conditions[1]]);
  await warnOfUnknown(source, "diff", [...new Set([...before.fields, ...after.fields])]);
  return [source.lines, [before.sql, after.sql]];
}

export async function diff(before: string, after: string, files: string[], options: DiffOptions): Promise<void> {
  const { by } = options;
  const given: Pair = [before, after];
  const areConditions = given.every((each) => /[=<>]| (?:in|is|like|between) /i.test(each) && !existsSync(each));
  if (!areConditions && by === undefined && (files.length > 0 || options.clickhouse))
    throw new UsageError(
      "give two logs, or two conditions such as version=1.4 version=1.5 and then the logs. Quote a glob",
    );
  // As numbers, the versions 1.1 and 1.10 would be one.
  const conditions = given.map((each) =>
    by === undefined ? each.replace(/^([\w.]+)=(\d+\.\d+)$/, "$1='$2'") : conditionText(by, "=", each),
  ) as Pair;
  const [lines, sides] = await (areConditions || by !== undefined
    ? twoParts(conditions, files, options)
    : twoLogs(given, options));
  const found = await profiles(lines, sides);
  for (const [i, side] of found.entries())
    if (side.size === 0) throw new Failure(`${conditions[i]} has no line to compare`);

  const uncounted = [...found[1]].filter(
    ([id, { queries }]) => found[0].has(id) && !queries !== !(found[0].get(id) as Profile).queries,
  );
  if (uncounted.length > 0)
    warn(`${counted(uncounted.length, "route")} had a db_count on one side only, so queries are not compared there`);
  const comparison = await compare(...found, options.ignore ?? [], (...route) => grownIn(lines, sides, ...route));
  await print(options.json ? `${stringify(comparison)}\n` : (options.markdown ? asMarkdown : asText)(comparison));
  if (options.check && comparison.changes.some(({ regression }) => regression)) process.exitCode = EXIT_REGRESSION;
}
