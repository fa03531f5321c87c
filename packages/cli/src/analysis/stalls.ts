import { fromSql, type Lines, narrowed } from "../engine/lines.ts";
import { aliased, routeKeysSql, routeLabel } from "./routes.ts";
import { type Place, placeOf, placeSql } from "./summary.ts";

export interface Stalls {
  /** How many units lived through one. */
  affected: number;
  culprits: { where: string; place: Place; count: number; longest_ms: number | null; requestId: string | null }[];
}

type Row = Record<string, unknown> & { place: string; times: number; longest: number | null; worst: string | null };

/** Who blocked the event loop, the longest first. */
export async function stallsOf(lines: Lines): Promise<Stalls> {
  const { engine, field, weight } = lines;
  const [ms, place, { names, items }] = [
    field("stall_ms").number,
    placeSql(lines, "stalled_at"),
    aliased(routeKeysSql(lines)),
  ];
  const [all] = await engine.rows<{ total: number | null }>(
    `select sum(${weight}) as total from ${fromSql(narrowed(lines, `${ms} > 0`))}`,
  );
  if (!all?.total) return { affected: 0, culprits: [] };
  const rows =
    await engine.rows<Row>(`select ${items.join(", ")}, ${place} as place, sum(${weight}) as times, max(${ms}) as longest,
      ${engine.dialect.argMax(field("request_id").text, `coalesce(${ms}, 0)`)} as worst
    from ${fromSql(narrowed(lines, `${field("stalled_at.file").text} is not null and ${field("stalled_at.line").text} is not null`))}
    group by ${names.join(", ")}, place order by longest desc limit 20`);
  const culprits = rows.map((row) => ({
    where: routeLabel(names.map((name) => row[name])),
    place: placeOf(row.place),
    count: row.times,
    longest_ms: row.longest,
    requestId: row.worst,
  }));
  return { affected: all.total, culprits };
}
