import { type Percentiles, percentilesSql } from "../analysis/percentiles.ts";
import { routeIdSql, routeKeysSql } from "../analysis/routes.ts";
import { type Group, summarise } from "../analysis/summary.ts";
import { fromSql, type Lines, measuresOf, narrowed } from "../engine/lines.ts";

/** A weighted mean and variance, and how many lines they are worth. */
export interface Spread {
  size: number;
  mean: number;
  variance: number;
  least: number;
  most: number;
}

/** One route in one of the two logs. */
export interface Profile extends Group {
  lines: number;
  effective: number;
  queries?: Spread;
  logMs?: Spread;
  /** The share that is slower than 95% of the route's lines in both logs together. */
  tail: number;
}

type Row = Record<string, number>;

const MAX_TAILS = 1000;

function spreadSql(name: string, value: string, weight: string): string[] {
  const w = `if(${value} is null, 0, ${weight})`;
  const sums = {
    w,
    ww: `${w} * ${w}`,
    x: `${w} * coalesce(${value}, 0)`,
    xx: `${w} * coalesce(${value} * ${value}, 0)`,
  };
  return [
    ...Object.entries(sums).map(([part, sql]) => `sum(${sql}) as ${name}_${part}`),
    `min(${value}) as ${name}_least`,
    `max(${value}) as ${name}_most`,
  ];
}

function spreadIn(row: Row, name: string): Spread | undefined {
  const [w = 0, ww = 0, x = 0, xx = 0, least = 0, most = 0] = ["w", "ww", "x", "xx", "least", "most"].map(
    (part) => row[`${name}_${part}`],
  );
  if (w === 0) return undefined;
  const [size, mean] = [(w * w) / ww, x / w];
  const variance = least === most ? 0 : (Math.max(xx / w - mean * mean, 0) * size) / Math.max(size - 1, 1e-9);
  return { size, mean, variance, least, most };
}

async function profilesOf(lines: Lines, tailFrom: string): Promise<Map<string, Profile>> {
  const [{ ms, weight }, id] = [measuresOf(lines), routeIdSql(lines)];
  const items = [
    ...spreadSql("sent", lines.field("db_count").number, weight),
    ...spreadSql("took", `if(${ms} >= 0, ln(abs(${ms}) + 1e-2), null)`, weight),
    `count(*) as lines, sum(${weight} * ${weight}) as squares, sum(if(coalesce(${ms} > ${tailFrom}, false), ${weight}, 0)) as beyond`,
  ];
  const rows = await lines.engine.rows<Row & { id: string }>(
    `select ${id} as id, ${items.join(", ")} from ${fromSql(lines)} group by id`,
  );
  const byId = new Map(rows.map((row) => [row.id, row]));
  const groups = await summarise(lines, [...routeKeysSql(lines), id]);
  return new Map(
    groups.map((group) => {
      const row = byId.get(group.keys.at(-1) as string) ?? {};
      const { lines: count = 0, squares = 1, beyond = 0 } = row as Row;
      const own = { lines: count, effective: group.count ** 2 / squares, tail: beyond / group.count };
      return [
        group.keys.at(-1) as string,
        { ...group, ...own, queries: spreadIn(row, "sent"), logMs: spreadIn(row, "took") },
      ];
    }),
  );
}

/** The routes of each side, by an id that is the same in both. */
export async function profiles(
  lines: Lines,
  sides: [string, string],
): Promise<[Map<string, Profile>, Map<string, Profile>]> {
  const [both, id] = [narrowed(lines, sides.join(" or ")), routeIdSql(lines)];
  const pooled = await lines.engine.rows<Percentiles & { key0: string }>(
    `select * from (${percentilesSql(both, [id])}) order by timed desc, key0 limit ${MAX_TAILS}`,
  );
  const limits = new Map(pooled.map(({ key0, p95_ms }) => [key0, p95_ms as number]));
  const tailFrom = limits.size > 0 ? lines.engine.dialect.lookup(id, limits, 1e300) : "1e300";
  return [await profilesOf(narrowed(lines, sides[0]), tailFrom), await profilesOf(narrowed(lines, sides[1]), tailFrom)];
}
