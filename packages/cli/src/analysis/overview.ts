import { fromSql, type Lines, measuresOf, rounded } from "../engine/lines.ts";
import { routeCondition } from "../filter/condition-text.ts";
import type { Compared } from "./compared.ts";
import { type Percentiles, percentilesSql } from "./percentiles.ts";
import type { Some } from "./ranking.ts";
import { routeKeysSql } from "./routes.ts";
import { type Group, summarise } from "./summary.ts";
import { type Period, periodOf, type Timeline, timelineOf } from "./timeline.ts";

type Totals = Pick<Group, "count" | "errors" | "unfinished"> & Percentiles;

/** The health figures and their charts, which are about the same lines as the findings. */
export interface Health {
  noun: string;
  totals: Totals | undefined;
  period: Period | undefined;
  timeline: Timeline | undefined;
}

async function totalsOf(lines: Lines): Promise<Totals | undefined> {
  const { weight, failed, unfinished } = measuresOf(lines);
  const sum = (condition: string): string => `sum(if(${condition}, ${weight}, 0))`;
  const [sums] = await lines.engine.rows<Record<"units" | "failures" | "cut", number | null>>(
    `select ${sum("true")} as units, ${sum(failed)} as failures, ${sum(unfinished)} as cut from ${fromSql(lines)}`,
  );
  if (!sums?.units) return undefined;
  const [timed] = await lines.engine.rows<Percentiles & { timed: number | null }>(percentilesSql(lines, []));
  const { p50_ms = null, p95_ms = null, p99_ms = null } = timed?.timed ? timed : {};
  return {
    count: rounded(sums.units),
    errors: rounded(sums.failures ?? 0),
    unfinished: rounded(sums.cut ?? 0),
    p50_ms,
    p95_ms,
    p99_ms,
  };
}

export async function healthOf({ lines, noun }: Compared, withLatency: boolean): Promise<Health> {
  const period = await periodOf(lines);
  return {
    noun,
    period,
    totals: await totalsOf(lines),
    timeline: period && (await timelineOf(lines, period, withLatency)),
  };
}

/** A row of `stats`, with the condition that keeps its lines. */
export type RouteRow = Omit<Group, "suspects"> & { where: string };

export async function routesOf(lines: Lines, most: number = Infinity): Promise<Some<RouteRow>> {
  const groups = await summarise(lines, routeKeysSql(lines));
  const operations = groups.map(({ keys }) => keys).filter((keys) => keys[4] != null);
  const rows = groups
    .slice(0, most)
    .map(({ suspects: _, ...group }) => ({ ...group, where: routeCondition(group.keys, operations) }));
  return { rows, more: groups.length - rows.length };
}
