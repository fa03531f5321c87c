import { placeText, plainText } from "@canonlog/core";
import { hasFailedCalls } from "../analysis/failed-calls.ts";
import { ROUTE_KEYS, routeKeysSql, routeLabel } from "../analysis/routes.ts";
import { type Group, groupsOf, MEASURES, type Sort, SUMMARY_PICKS, summarise } from "../analysis/summary.ts";
import type { Field } from "../engine/lines.ts";
import type { Filters } from "../filter/filters.ts";
import { type StyleOptions, styleOf } from "../options.ts";
import { grouped } from "../output/numbers.ts";
import { Digits, printRows } from "../output/rows.ts";
import { print } from "../output/terminal.ts";
import { warnOfNoMatch, warnOfUnknown } from "../source/source.ts";
import { openSource } from "./open-source.ts";

interface StatsOptions extends Filters, StyleOptions {
  by?: string[];
  sum?: string[];
  sort?: Sort;
}

type Batches = AsyncIterable<Group[]> | Group[][];

const SUSPECTS = "n_plus_one";
const SUSPECT_COLUMNS = ["statement", "count", "max_repeats"] as const;
const SHOWN = ["count", "errors", "status_4xx", "failed_calls", ...MEASURES.slice(2)] as const;
const MAX_SUSPECTS = 1000;

const sumColumn = (name: string): string => `sum_${name}`;

async function* mapped(batches: Batches, rowOf: (group: Group) => unknown[]): AsyncIterable<unknown[][]> {
  for await (const groups of batches) yield groups.map(rowOf);
}

async function printForPeople(batches: Batches, { by, sum = [] }: StatsOptions, withCalls: boolean): Promise<void> {
  const columns = SHOWN.filter((name) => withCalls || name !== "failed_calls");
  const suspects: string[] = [];
  let unlisted = 0;
  const rowOf = (group: Group): unknown[] => {
    const labels = by ? group.keys : [routeLabel(group.keys)];
    for (const { statement, count, max_repeats, caller } of group.suspects) {
      const where = labels.map((label) => plainText(label ?? "-")).join(" ");
      const times = max_repeats === null ? "" : `, up to ${grouped(max_repeats)} times each`;
      const place = caller ? `, at ${plainText(placeText(caller))}` : "";
      if (suspects.length === MAX_SUSPECTS) unlisted++;
      else
        suspects.push(
          `  ${where}: ${grouped(count)} of ${grouped(group.count)}${times}${place}\n    ${plainText(statement)}\n`,
        );
    }
    const shown = (value: number | null, name: string): unknown =>
      value === null ? null : new Digits(grouped(value, /_(?:ms|avg)$/.test(name) ? 1 : 0));
    const sums = group.sums.map((value) =>
      value === null ? null : new Digits(grouped(value, Number.isInteger(value) ? 0 : 3)),
    );
    return [...labels, ...columns.map((name) => shown(group[name], name)), ...sums];
  };
  await printRows(
    "table",
    [...(by ?? ["route"]), ...columns.map((name) => name.replace("status_", "")), ...sum.map(sumColumn)],
    mapped(batches, rowOf),
  );
  if (suspects.length > 0) await print(`\nN+1 suspects\n${suspects.join("")}`);
  if (unlisted > 0) await print(`  and ${grouped(unlisted)} more, which --json has\n`);
}

function printForPrograms(
  batches: Batches,
  keys: string[],
  sum: string[],
  style: "json" | "csv",
  withCalls: boolean,
): Promise<void> {
  // A cell holds one value, so CSV has each group's most frequent suspect.
  const suspects = style === "json" ? [SUSPECTS] : SUSPECT_COLUMNS.map((name) => `${SUSPECTS}_${name}`);
  const released: string[] = [...MEASURES, ...suspects];
  const names = keys.map((name) => (released.includes(name) ? `app_${name}` : name));
  // These come last, so that the other columns keep their places, and yield to a field of the same name.
  const added = ["status_4xx", `${SUSPECTS}_caller`, "failed_calls"];
  const kept = (_: unknown, i: number): boolean =>
    (style === "csv" ? withCalls || i !== 2 : i !== 1) && !keys.includes(added[i] as string);
  const rowOf = (group: Group): unknown[] => [
    ...group.keys.slice(0, keys.length),
    ...MEASURES.map((name) => group[name]),
    ...(style === "json" ? [group.suspects] : SUSPECT_COLUMNS.map((name) => group.suspects[0]?.[name])),
    ...[group.status_4xx, placeText(group.suspects[0]?.caller), group.failed_calls].filter(kept),
    ...group.sums,
  ];
  return printRows(
    style,
    [...names, ...released, ...added.filter(kept), ...sum.map(sumColumn)],
    mapped(batches, rowOf),
  );
}

export async function stats(files: string[], options: StatsOptions): Promise<void> {
  const { by, sort, sum: sums = [] } = options;
  const source = await openSource(files, options, {
    picks: [...SUMMARY_PICKS, ...(by ?? ROUTE_KEYS), ...sums],
    named: [...(by ?? []), ...sums],
  });
  const { lines } = source;
  let isEmpty = true;
  async function* byFields(fields: Field[]): AsyncIterable<Group[]> {
    const keys = fields.map(({ type, sql, text }) => (type === "number" ? sql : text));
    for await (const groups of groupsOf(lines, keys, { sort, sums, mayBeMany: true })) {
      isEmpty = false;
      for (const [i, { type }] of fields.entries())
        if (type === "boolean") for (const { keys } of groups) keys[i] = keys[i] === null ? null : keys[i] === "true";
      yield groups;
    }
  }
  const routes = by ? [] : await summarise(lines, routeKeysSql(lines), { sort, sums });
  const batches = by ? byFields(by.map(lines.field)) : [routes];
  // Logs without operations have no columns for them.
  const keys = by ?? (routes.some((group) => group.keys[4] != null) ? ROUTE_KEYS : ROUTE_KEYS.slice(0, 4));
  const style = styleOf(options);
  // Nor has a table of a log without failed calls.
  const withCalls = by ? await hasFailedCalls(lines) : routes.some((group) => group.failed_calls > 0);
  await (style === "table"
    ? printForPeople(batches, options, withCalls)
    : printForPrograms(batches, keys, sums, style, withCalls));
  if (isEmpty && routes.length === 0) warnOfNoMatch(await source.range());
  else {
    await warnOfUnknown(source, "--by", by ?? []);
    await warnOfUnknown(source, "--sum", sums);
  }
}
