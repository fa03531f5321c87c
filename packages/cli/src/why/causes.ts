import type { Compared } from "../analysis/compared.ts";
import { type Percentiles, percentilesSql } from "../analysis/percentiles.ts";
import { routeIdSql } from "../analysis/routes.ts";
import { type TopError, topErrors } from "../analysis/top-errors.ts";
import { fromSql, holds, type Lines, measuresOf, narrowed, numberSql, rounded } from "../engine/lines.ts";
import { type Candidate, candidatesOf, isRouteField } from "./candidates.ts";
import { type Contrast, contrast } from "./contrast.ts";

export interface Causes extends Omit<Compared, "lines"> {
  failed?: Contrast & { errors: TopError[] };
  /** `above_ms` is the limit for all lines together. With `per_route`, each route had its own. */
  slow?: Contrast & { above_ms: number | null; per_route: boolean };
  unfinished?: Contrast;
  selected?: Contrast;
}

/** Lines that the user has picked, and the fields by which. */
export interface Selection {
  sql: string;
  fields: string[];
}

type Timed = Percentiles & { key0: string; timed: number; longest: number | null };

/** With fewer lines, the 95th percentile is the longest. */
const LEAST_LINES = 20;
const MAX_ROUTES = 1000;
const TOP_ERRORS = 5;

/** As when many requests hit one time-out: then those are the slow ones. */
const endsAtP95 = ({ p50_ms, p95_ms, longest }: Timed): boolean => p95_ms === longest && p50_ms !== p95_ms;

async function overallLimit(lines: Lines): Promise<number | null> {
  const [all] = await lines.engine.rows<Timed>(percentilesSql(lines, []));
  if (!all || !endsAtP95(all)) return all?.p95_ms ?? null;
  const { ms } = measuresOf(lines);
  const below = narrowed(lines, `${ms} < ${numberSql(all.p95_ms as number)}`);
  return (
    (await lines.engine.rows<{ next: number }>(`select max(${ms}) as next from ${fromSql(below)}`))[0]?.next ?? null
  );
}

async function slowOnes(lines: Lines, candidates: Candidate[], givenMs?: number): Promise<Causes["slow"]> {
  const above = givenMs ?? (await overallLimit(lines));
  if (above === null) return { above_ms: null, per_route: false, count: 0, findings: [] };
  const id = routeIdSql(lines);
  const routes =
    givenMs !== undefined
      ? []
      : await lines.engine.rows<Timed>(
          `select * from (${percentilesSql(lines, [id])}) order by timed desc, key0 limit ${MAX_ROUTES}`,
        );
  const perRoute = routes.length > 1 && (routes[0] as Timed).timed >= LEAST_LINES;
  const limits = routes.map((route): [string, number] => [
    route.key0,
    (route.p95_ms as number) * (endsAtP95(route) && route.timed >= LEAST_LINES ? 1 - 1e-9 : 1),
  ]);
  const limit = perRoute ? lines.engine.dialect.lookup(id, new Map(limits), above) : numberSql(above);
  return {
    above_ms: above,
    per_route: perRoute,
    ...(await contrast(lines, holds(`${measuresOf(lines).ms} > ${limit}`), candidates)),
  };
}

/** A selection that has no request in it is compared with every unit. */
export async function comparedIn(all: Lines, selection?: Selection): Promise<Compared> {
  const [isRequest, chosen] = [`${all.field("kind").text} = 'http'`, selection?.sql ?? "false"];
  const sum = (condition: string): string => `sum(if(${condition}, ${all.weight}, 0))`;
  const [totals] = await all.engine.rows<Record<"requests" | "units" | "chosen" | "chosen_requests", number | null>>(
    `select ${sum(isRequest)} as requests, ${sum("true")} as units, ${sum(chosen)} as chosen, ${sum(`${isRequest} and ${chosen}`)} as chosen_requests
    from ${fromSql(all)}`,
  );
  if (totals?.requests && (totals.chosen_requests || !totals.chosen))
    return { lines: narrowed(all, isRequest), noun: "request", count: rounded(totals.requests) };
  return { lines: all, noun: "unit", count: rounded(totals?.units ?? 0) };
}

/** The fields that made a selection would only say it again. */
export function explainSelection(lines: Lines, { sql, fields }: Selection): Promise<Contrast> {
  const byRoute = fields.some((name) => /^(?:route|path|operation)$/.test(name));
  const isNamed = (name: string): boolean => fields.includes(name) || (byRoute && isRouteField(name));
  return contrast(
    lines,
    holds(sql),
    candidatesOf(lines).filter(({ name }) => !isNamed(name)),
  );
}

/** Compares the failed units with the rest, and likewise the slow, the unfinished and the selected ones. */
export async function findCauses(
  { lines, noun, count }: Compared,
  slowMs?: number,
  selection?: Selection,
): Promise<Causes> {
  const [candidates, { failed, unfinished }] = [candidatesOf(lines), measuresOf(lines)];
  return {
    noun,
    count,
    failed: {
      ...(await contrast(lines, failed, candidates)),
      errors: await topErrors(narrowed(lines, failed), TOP_ERRORS),
    },
    slow: await slowOnes(lines, candidates, slowMs),
    unfinished: await contrast(lines, unfinished, candidates),
    ...(selection && { selected: await explainSelection(lines, selection) }),
  };
}
