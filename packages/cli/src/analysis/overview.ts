import type { Lines } from "../engine/lines.ts";
import { routeCondition } from "../filter/condition-text.ts";
import type { Compared } from "./compared.ts";
import type { Some } from "./ranking.ts";
import { routeKeysSql } from "./routes.ts";
import { type Group, summarise } from "./summary.ts";
import { type Period, periodOf, type Timeline, timelineOf } from "./timeline.ts";

/** The health figures and their charts, which are about the same lines as the findings. */
export interface Health {
  noun: string;
  totals: Group | undefined;
  period: Period | undefined;
  timeline: Timeline | undefined;
}

export async function healthOf({ lines, noun }: Compared, withLatency: boolean): Promise<Health> {
  const period = await periodOf(lines);
  return {
    noun,
    period,
    totals: (await summarise(lines, ["'all'"])).map((group) => ({ ...group, suspects: [] }))[0],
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
