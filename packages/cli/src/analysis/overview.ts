import { placeText } from "@canonlog/core";
import type { Lines } from "../engine/lines.ts";
import type { Compared } from "./compared.ts";
import { routeKeysSql } from "./routes.ts";
import { type Stalls, stallsOf } from "./stalls.ts";
import { type Group, type Place, summarise } from "./summary.ts";
import { type Period, periodOf, type Timeline, timelineOf } from "./timeline.ts";
import { type TopError, topErrors } from "./top-errors.ts";

/** What the report and the live page both show. */
export interface Overview {
  noun: string;
  period: Period | undefined;
  totals: Group | undefined;
  timeline: Timeline | undefined;
  routes: Group[];
  errors: TopError[];
  stalls: Stalls;
}

/** A browser does not know the folder that a path is shown from. */
function shorten(place: Place | undefined): void {
  if (place) place.file = (placeText(place) as string).replace(/:[^:]*$/, "");
}

/** The headline and the charts are about the same lines as the findings. */
export async function overviewOf(lines: Lines, compared: Compared, withLatency: boolean): Promise<Overview> {
  const [period, routes, stalls] = [
    await periodOf(lines),
    await summarise(lines, routeKeysSql(lines)),
    await stallsOf(lines),
  ];
  for (const { caller } of routes.flatMap(({ suspects }) => suspects)) shorten(caller);
  for (const { place } of stalls.culprits) shorten(place);
  return {
    noun: compared.noun,
    period,
    totals: (await summarise(compared.lines, ["'all'"]))[0],
    timeline: period && (await timelineOf(compared.lines, period, withLatency)),
    routes,
    errors: await topErrors(lines),
    stalls,
  };
}
