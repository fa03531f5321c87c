import { type Percentiles, percentilesSql } from "../analysis/percentiles.ts";
import { routeIdSql, routeKeysSql } from "../analysis/routes.ts";
import { type Group, type Suspect, summarise } from "../analysis/summary.ts";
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
  /** The share that takes many times as long as nearly all do on the quicker side, and from which duration that is. */
  far: { share: number; aboveMs: number };
  meanMs: number;
  /** The mean of each part of its time. */
  parts: Map<string, number>;
}

type Row = Record<string, number>;

export const PARTS: string[] = ["db_wait_ms", "db_ms", "redis_ms", "http_out_ms", "stall_ms"];
const MAX_TAILS = 1000;
const FAR = { times: 5, ms: 50 };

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

/** A deploy moves source lines, so each statement is one suspect, at its commonest place. */
function byStatement(suspects: Suspect[]): Suspect[] {
  const merged = new Map<string, Suspect>();
  for (const suspect of suspects) {
    const known = merged.get(suspect.statement);
    const most = Math.max(known?.max_repeats ?? 0, suspect.max_repeats ?? 0) || null;
    merged.set(
      suspect.statement,
      known ? { ...suspect, ...known, count: known.count + suspect.count, max_repeats: most } : suspect,
    );
  }
  return [...merged.values()];
}

async function profilesOf(
  lines: Lines,
  tails: Map<string, number>,
  fars: Map<string, number>,
): Promise<Map<string, Profile>> {
  const [{ ms, weight }, id] = [measuresOf(lines), routeIdSql(lines)];
  const above = (limits: Map<string, number>): string => {
    const limit = limits.size > 0 ? lines.engine.dialect.lookup(id, limits, "1e300") : "1e300";
    return `sum(if(coalesce(${ms} > ${limit}, false), ${weight}, 0))`;
  };
  const items = [
    ...PARTS.map((name, i) => `sum(${weight} * coalesce(${lines.field(name).number}, 0)) as part${i}`),
    ...spreadSql("sent", lines.field("db_count").number, weight),
    ...spreadSql("took", `if(${ms} >= 0, ln(abs(${ms}) + 1e-2), null)`, weight),
    `count(*) as lines, sum(${weight} * coalesce(${ms}, 0)) as all_ms, sum(${weight} * ${weight}) as squares, ${above(tails)} as beyond, ${above(fars)} as far_beyond`,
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
      const own = {
        lines: count,
        effective: group.count ** 2 / squares,
        tail: beyond / group.count,
        far: {
          share: ((row as Row).far_beyond ?? 0) / group.count,
          aboveMs: fars.get(group.keys.at(-1) as string) ?? Infinity,
        },
        meanMs: ((row as Row).all_ms ?? 0) / group.count,
        parts: new Map(PARTS.map((name, i) => [name, ((row as Row)[`part${i}`] ?? 0) / group.count])),
      };
      return [
        group.keys.at(-1) as string,
        {
          ...group,
          ...own,
          suspects: byStatement(group.suspects),
          queries: spreadIn(row, "sent"),
          logMs: spreadIn(row, "took"),
        },
      ];
    }),
  );
}

/** The routes of each side, by an id that is the same in both. */
export async function profiles(
  lines: Lines,
  sides: [string, string],
): Promise<[Map<string, Profile>, Map<string, Profile>]> {
  const id = routeIdSql(lines);
  const p95sOf = async (condition: string): Promise<Map<string, number>> => {
    const rows = await lines.engine.rows<Percentiles & { key0: string }>(
      `select * from (${percentilesSql(narrowed(lines, condition), [id])}) order by timed desc, key0 limit ${MAX_TAILS}`,
    );
    return new Map(rows.map(({ key0, p95_ms }) => [key0, p95_ms as number]));
  };
  const [tails, before, after] = [await p95sOf(sides.join(" or ")), await p95sOf(sides[0]), await p95sOf(sides[1])];
  const fars = new Map(
    [...before].map(([key, p95]) => [
      key,
      Number((FAR.times * Math.min(p95, after.get(key) ?? p95) + FAR.ms).toPrecision(2)),
    ]),
  );
  return [
    await profilesOf(narrowed(lines, sides[0]), tails, fars),
    await profilesOf(narrowed(lines, sides[1]), tails, fars),
  ];
}
