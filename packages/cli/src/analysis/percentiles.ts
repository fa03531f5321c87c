import { fromSql, type Lines, measuresOf, narrowed } from "../engine/lines.ts";
import { aliased } from "./routes.ts";

export type Percentiles = Record<"p50_ms" | "p95_ms" | "p99_ms", number | null>;

const RANKS = [50, 95, 99];

/** Select items for how much weight is at or below a line's `ms` in its group, and how much there is. */
export function runningWeights(keys: string[]): string {
  const partition = keys.length > 0 ? `partition by ${keys.join(", ")}` : "";
  const sum = `sum(if(ms is null, 0, w)) over (${partition} order by ms rows between unbounded preceding and`;
  return `${sum} current row) as below, ${sum} unbounded following) as whole`;
}

/** Aggregates over those: the least duration that each share of the units do not exceed. */
export const FROM_RUNNING: [name: string, sql: string][] = RANKS.map((p) => [
  `p${p}_ms`,
  // The margin keeps the rounding of a sum of fractions from moving a rank.
  `min(if(below >= whole * ${p / 100}e0 * (1 - 1e-12), ms, null))`,
]);

/** The weighted percentiles of each group, with its keys as `key0` and so on, its lines, and its longest duration. */
export function percentilesSql(lines: Lines, keys: string[]): string {
  const [{ ms, weight }, { names, items }] = [measuresOf(lines), aliased(keys)];
  const rows = `(select ${[...items, `${ms} as ms`, `${weight} as w`].join(", ")} from ${fromSql(narrowed(lines, `${ms} is not null`))})`;
  const quick =
    weight === "1" &&
    lines.engine.dialect.quantiles?.(
      "ms",
      RANKS.map((p) => p / 100),
    );
  const ranks = FROM_RUNNING.map(([name, sql], i) => `${quick ? quick[i] : sql} as ${name}`);
  // Equal durations are ranked as one, which bounds the sort however many lines there are.
  const merged = `(select ${[...names, "ms"].join(", ")}, count(*) as n, sum(w) as summed from ${rows} group by ${[...names, "ms"].join(", ")})`;
  const source = quick ? rows : `(select *, ${runningWeights(names)} from (select *, summed as w from ${merged}))`;
  return `select ${[...names, ...ranks].join(", ")}, ${quick ? "count(*)" : "sum(n)"} as timed, max(ms) as longest
    from ${source} ${keys.length > 0 ? `group by ${names.join(", ")}` : ""}`;
}
