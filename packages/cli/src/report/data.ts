import { databaseCalls, upstreamCalls } from "../analysis/calls.ts";
import type { Compared } from "../analysis/compared.ts";
import { heatOf } from "../analysis/heat.ts";
import { healthOf, routesOf } from "../analysis/overview.ts";
import { MOST_ROWS } from "../analysis/ranking.ts";
import { requestsOf } from "../analysis/requests.ts";
import { stallsOf } from "../analysis/stalls.ts";
import { topErrors } from "../analysis/top-errors.ts";
import type { ReportData } from "../components/report.tsx";
import { sideBySide, usualSides } from "../diff/sides.ts";
import { sidesOfPeriod } from "../filter/condition-text.ts";
import { readConditions, type Source } from "../source/source.ts";
import { type Causes, findCauses } from "../why/causes.ts";

/** The greatest incident and the time before it, or else whatever the page would compare first. */
async function comparisonOf({ lines, parser }: Source, { incidents }: Causes): Promise<ReportData["comparison"]> {
  const period = incidents?.[0]?.lines?.period;
  const [sides] = period
    ? [{ label: "Before the incident, and during it", ...sidesOfPeriod(period) }]
    : await usualSides(lines);
  if (!sides) return undefined;
  const sqlOf = async (condition: string): Promise<string> =>
    (await readConditions(await parser(), lines, "report", [condition])).sql;
  return { ...sides, ...(await sideBySide(lines, [await sqlOf(sides.before), await sqlOf(sides.after)])) };
}

/** What each of the live page's views has. */
export async function reportData(
  source: Source,
  compared: Compared,
  slowMs: number | undefined,
): Promise<Omit<ReportData, "filters">> {
  const { lines } = source;
  const [health, causes] = [await healthOf(compared, true), await findCauses(compared, { slowMs, forPage: true })];
  return {
    sources: source.about,
    health,
    heat: health.period && (await heatOf(compared.lines, health.period)),
    causes,
    requests: await requestsOf(lines, "duration", true, 0),
    routes: await routesOf(lines),
    errors: await topErrors(lines, MOST_ROWS),
    database: await databaseCalls(lines),
    upstreams: await upstreamCalls(lines),
    stalls: await stallsOf(lines),
    comparison: await comparisonOf(source, causes),
  };
}
