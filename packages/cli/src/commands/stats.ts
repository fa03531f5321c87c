import { plainText } from "@canonlog/core";
import {
  type Group,
  keySql,
  MEASURES,
  ROUTE_KEYS,
  routeKeysSql,
  routeLabel,
  SUMMARY_PICKS,
  summarise,
} from "../analysis/summary.ts";
import { defineUnits } from "../analysis/units.ts";
import { findInputs } from "../input/files.ts";
import { type Filters, type StyleOptions, styleOf } from "../options.ts";
import { grouped } from "../output/numbers.ts";
import { Digits, printRows } from "../output/rows.ts";
import { print, warn } from "../output/terminal.ts";
import { Database } from "../table/database.ts";
import { load, warnOfUnseen } from "../table/load.ts";

interface StatsOptions extends Filters, StyleOptions {
  by?: string[];
}

const SUSPECTS = "n_plus_one";
const SUSPECT_COLUMNS = ["statement", "count", "max_repeats"] as const;

async function printForPeople(groups: Group[], by: string[] | undefined): Promise<void> {
  const labels = ({ keys }: Group): unknown[] => (by ? keys : [routeLabel(keys)]);
  const measures = (group: Group): unknown[] =>
    MEASURES.map((name) => {
      const value = group[name];
      return value === null ? null : new Digits(grouped(value, name.includes("_") ? 1 : 0));
    });
  await printRows(
    "table",
    [...(by ?? ["route"]), ...MEASURES],
    [groups.map((group) => [...labels(group), ...measures(group)])],
  );
  const suspects = groups.flatMap((group) =>
    group.suspects.map(({ statement, count, max_repeats }) => {
      const where = labels(group).map((label) => plainText(label ?? "-"));
      const times = max_repeats === null ? "" : `, up to ${grouped(max_repeats)} times each`;
      return `  ${where.join(" ")}: ${grouped(count)} of ${grouped(group.count)}${times}\n    ${plainText(statement)}\n`;
    }),
  );
  if (suspects.length > 0) await print(`\nN+1 suspects\n${suspects.join("")}`);
}

export async function stats(files: string[], options: StatsOptions): Promise<void> {
  const { by } = options;
  const inputs = findInputs(files);
  const database = await Database.open();
  const picks = [...SUMMARY_PICKS, ...(by ?? ROUTE_KEYS)];
  const { spool, select } = await load(database, inputs, options, { picks, unitsOnly: true });
  await defineUnits(database, spool, select(), "view");
  const groups = await summarise(database, spool, by?.map((name) => keySql(spool, name)) ?? routeKeysSql(spool));
  if (groups.length === 0) warn("no line passes the filters");
  else warnOfUnseen("--by", by?.filter((name) => spool.pick(name).shape.count === 0) ?? []);

  const style = styleOf(options);
  if (style === "table") return printForPeople(groups, by);
  // A cell holds one value, so CSV has each group's most frequent suspect.
  const last = style === "json" ? [SUSPECTS] : SUSPECT_COLUMNS.map((name) => `${SUSPECTS}_${name}`);
  const own: string[] = [...MEASURES, ...last];
  // Logs without operations have no columns for them.
  const keys = by ?? (groups.some((group) => group.keys[4] != null) ? ROUTE_KEYS : ROUTE_KEYS.slice(0, 4));
  const names = keys.map((name) => (own.includes(name) ? `app_${name}` : name));
  const rows = groups.map((group) => [
    ...group.keys.slice(0, keys.length),
    ...MEASURES.map((name) => group[name]),
    ...(style === "json" ? [group.suspects] : SUSPECT_COLUMNS.map((name) => group.suspects[0]?.[name])),
  ]);
  await printRows(style, [...names, ...own], [rows]);
}
