import { fromSql, holds, type Lines, narrowed, rounded } from "../engine/lines.ts";
import { routeCondition } from "../filter/condition-text.ts";
import { type LineRef, refOf, refSql } from "./line-ref.ts";
import { MOST_ROWS, type Some, shownPlace } from "./ranking.ts";
import { aliased, routeKeysSql, routeLabel } from "./routes.ts";
import { placeSql } from "./summary.ts";

/** A route or a job that has blocked the event loop. */
export interface Culprit {
  route: string;
  /** The condition that keeps its lines that did. */
  where: string;
  /** Of its longest stall in the app's own code, or else in a library's, and how many other places it has. */
  place: string | null;
  elsewhere: number;
  count: number;
  total: number | null;
  most: number | null;
  worst: LineRef;
}

export interface Stalls extends Some<Culprit> {
  /** How many units lived through one, and their stalls' time: in all, waiting for a CPU, and collecting garbage. */
  affected: number;
  ms: Record<"all" | "starved" | "gc", number>;
}

/** Who blocked the event loop, for the longest in all first. */
export async function stallsOf(lines: Lines): Promise<Stalls> {
  const { engine, field, weight } = lines;
  const [{ argMax, matches, text }, { names, items }, ref] = [
    engine.dialect,
    aliased(routeKeysSql(lines)),
    refSql(lines),
  ];
  const [ms, file, place] = [field("stall_ms").number, field("stalled_at.file").text, placeSql(lines, "stalled_at")];
  const sumOf = (name: string): string => `sum(coalesce(${field(name).number}, 0) * ${weight})`;
  const [all] = await engine.rows<Record<string, number | null>>(
    `select sum(${weight}) as total, ${sumOf("stall_ms")} as stalled, ${sumOf("starved_ms")} as starved, ${sumOf("gc_ms")} as collected
    from ${fromSql(narrowed(lines, `${ms} > 0`))}`,
  );
  const isLibrary = holds(matches(file, text("node_modules|^node:")));
  const longest = `coalesce(${ms}, 0)`;
  const rows = await engine.rows<Record<string, unknown>>(`select ${items.join(", ")}, count(*) over () as kinds,
      sum(${weight}) as times, ${sumOf("stall_ms")} as blocked, max(${ms}) as longest, count(distinct ${place}) as places,
      ${argMax(place, `${longest} + if(${isLibrary}, 0, 1e12)`)} as place,
      ${argMax(ref.id, longest)} as worst_id${lines.identity ? `, ${argMax(ref.line, longest)} as worst_line` : ""}
    from ${fromSql(narrowed(lines, `${file} is not null`))}
    group by ${names.join(", ")} order by round(blocked, 3) desc, ${names.join(", ")} limit ${MOST_ROWS}`);
  const keys = rows.map((row) => names.map((name) => row[name]));
  return {
    affected: rounded(all?.total ?? 0),
    ms: { all: all?.stalled ?? 0, starved: all?.starved ?? 0, gc: all?.collected ?? 0 },
    rows: rows.map((row, i) => ({
      route: routeLabel(keys[i] as unknown[]),
      where: `${routeCondition(keys[i] as unknown[], keys, false)} and stalled_at.file is not null`,
      place: shownPlace(row.place),
      elsewhere: Math.max((row.places as number) - 1, 0),
      count: rounded(row.times as number),
      total: row.blocked as number | null,
      most: row.longest as number | null,
      worst: refOf(row.worst_id, row.worst_line),
    })),
    more: ((rows[0]?.kinds ?? 0) as number) - rows.length,
  };
}
