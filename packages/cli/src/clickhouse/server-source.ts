import { LEVELS, rankOf } from "@canonlog/core";
import { Database } from "../duckdb/database.ts";
import { fromSql, isUnitSql, narrowed } from "../engine/lines.ts";
import type { Filters } from "../filter/filters.ts";
import type { Window } from "../filter/window.ts";
import { warnOfLacking } from "../input/census.ts";
import { readConditions, type Source, type Wants, warnOfUnknown } from "../source/source.ts";
import { Server } from "./server.ts";
import { serverLines } from "./server-lines.ts";

export function instantSql(ms: number): string {
  return `fromUnixTimestamp64Milli(toInt64(${Math.round(ms)}), 'UTC')`;
}

/** On the columns themselves, so that the server can skip what is outside. */
export function windowSql({ since, until, level }: Window): string {
  const levels = level && LEVELS.filter((name) => (rankOf(name) as number) >= (rankOf(level) as number));
  const parts = [
    since && `time >= ${instantSql(Date.parse(since))}`,
    until && `time < ${instantSql(Date.parse(until))}`,
    levels && `level in (${levels.map((name) => `'${name}'`).join(", ")})`,
  ];
  return parts.filter(Boolean).join(" and ") || "true";
}

/** The records on a server that pass the filters: the units, or with `all` every one. */
export async function openServer(
  options: Filters,
  { named = [], everything }: Wants,
  all = false,
): Promise<Source & { server: Server }> {
  const server = await Server.open(options.clickhouse as string, options.table);
  const filter = all ? windowSql(options) : `${isUnitSql("kind")} and ${windowSql(options)}`;
  const lines = await serverLines(server, filter, Boolean(everything) || named.length + options.where.length > 0);
  let opened: Promise<Database> | undefined;
  const source = {
    server,
    lines,
    about: [`${server.table.name} at ${server.connection.host}`],
    names: async () => lines.leaves().map(({ name }) => name),
    async range(): ReturnType<Source["range"]> {
      const [row] = await server.rows<Record<string, string | null>>(
        `select min(time) as first, max(time) as last from ${server.table.sql}`,
      );
      return [row?.first ?? undefined, row?.last ?? undefined];
    },
    parser() {
      opened ??= Database.open();
      return opened;
    },
  };
  if (options.where.length > 0) {
    const { sql, fields } = await readConditions(await source.parser(), lines, "--where", options.where);
    await warnOfUnknown(source, "--where", fields);
    source.lines = narrowed(lines, sql);
  }
  const lacking = `select sum(duration_ms is null) as duration_ms_lacking, sum(outcome is null and status is null) as outcome_lacking from ${fromSql(source.lines)}`;
  const [gaps] = all ? [] : await server.rows<Record<string, number | null>>(lacking);
  for (const need of ["duration_ms", "outcome"] as const) warnOfLacking(need, gaps?.[`${need}_lacking`] ?? 0);
  return source;
}
