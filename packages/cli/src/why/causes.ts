import type { Compared } from "../analysis/compared.ts";
import { type FailedCall, failedCalls } from "../analysis/failed-calls.ts";
import { type TopError, topErrors } from "../analysis/top-errors.ts";
import { fromSql, holds, type Lines, measuresOf, narrowed, rounded } from "../engine/lines.ts";
import { type Aside, asidesIn } from "./asides.ts";
import { type Candidate, candidatesOf, detailsOf, isRouteField } from "./candidates.ts";
import { contrasts, type Group } from "./contrast.ts";
import type { Contrast } from "./finding.ts";
import { survey } from "./incident/incidents.ts";
import { type Incident, incidentOf, summaryOf, type Telling } from "./incident/story.ts";
import type { Trouble } from "./incident/troubles.ts";
import { beyond, byQuickerHalf, cacheFieldsIn, calmestOf, Limits } from "./limits.ts";
import { drawSample, strataOf } from "./sample.ts";
import { searchFor } from "./trouble-search.ts";

export interface Causes extends Omit<Compared, "lines"> {
  /** The answer in sentences, and the same as data. */
  summary?: string[];
  incidents?: Incident[];
  asides?: Aside[];
  failed?: Contrast & { errors: TopError[] };
  /** `above_ms` is the limit for all lines together. With `per_route`, each route had its own. */
  slow?: Contrast & { above_ms: number | null; per_route: boolean };
  unfinished?: Contrast;
  /** Those that did not fail, though a call of theirs did. */
  failed_calls?: Contrast & { errors: FailedCall[] };
  selected?: Contrast;
}

/** Lines that the user has picked, and the fields by which. */
export interface Selection {
  sql: string;
  fields: string[];
}

export interface Asked {
  slowMs?: number | undefined;
  selection?: Selection | undefined;
  /** Lines from a time when all was well. */
  baseline?: Lines | undefined;
  /** Gives times in UTC, as the page's charts do, and each incident its `lines`. */
  forPage?: boolean;
}

const TOP_ERRORS = 5;
/** These are needed to tell what is usual, before the sample with all fields is drawn. */
const FOR_LIMITS = new Set(["db_wait_ms", "stall_ms", "starved_ms", "stalled_by"]);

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
function selectedGroup({ sql, fields }: Selection, candidates: Candidate[]): Group {
  const byRoute = fields.some((name) => /^(?:route|path|operation)$/.test(name));
  const isNamed = (name: string): boolean => fields.includes(name) || (byRoute && isRouteField(name));
  return {
    sql: holds(sql),
    has: ({ selected }) => selected,
    candidates: candidates.filter(({ name }) => !isNamed(name)),
  };
}

export async function explainSelection(lines: Lines, selection: Selection): Promise<Contrast> {
  const group = selectedGroup(selection, candidatesOf(lines));
  const rows = await drawSample(lines, await strataOf(lines, group.sql), group.candidates, group.sql);
  return (await contrasts(lines, rows, [group]))[0] as Contrast;
}

/** Tells a log's incidents, and compares the requests with each kind of trouble with the rest. */
export async function findCauses({ lines, noun, count }: Compared, asked: Asked = {}): Promise<Causes> {
  const { slowMs, selection } = asked;
  const [candidates, measures] = [candidatesOf(lines), measuresOf(lines)];
  const fields = [...candidates, ...detailsOf(lines)];
  const selected = selection && selectedGroup(selection, candidates);
  const { strata, all } = await strataOf(lines, selected?.sql ?? "false");
  const baseline = asked.baseline
    ? await drawSample(asked.baseline, await strataOf(asked.baseline, "false"), [
        ...candidatesOf(asked.baseline),
        ...detailsOf(asked.baseline),
      ])
    : [];

  // The slow lines may be few among many, so a first look finds out which are to be drawn apart.
  const caches = cacheFieldsIn(candidates);
  const glance = await drawSample(lines, { strata: [], all }, [
    ...fields.filter(({ name }) => FOR_LIMITS.has(name)),
    ...caches,
  ]);
  const steady = slowMs === undefined ? Limits.from(glance, byQuickerHalf, undefined, caches) : Limits.fixed(slowMs);
  const rough =
    slowMs === undefined
      ? Limits.from(baseline.length > 0 ? baseline : calmestOf(glance), beyond(0.9), steady)
      : steady;
  const slowLines = Math.max((glance.filter((row) => rough.isSlow(row)).length / glance.length) * all, 1);
  const rows = await drawSample(
    lines,
    { strata: [...strata, { sql: rough.slowSql(lines), lines: slowLines }], all },
    fields,
    selected?.sql,
  );

  const found = survey({ rows, baseline, fields, steady, isFixed: slowMs !== undefined });
  const { limits } = found;
  const groupOf = (name: Trouble, sql: string, has: Group["has"]): Group => ({
    sql,
    has,
    ...searchFor(name, has, candidates, found, slowMs !== undefined),
  });
  const [failed, slow, unfinished, calls, picked] = (await contrasts(lines, rows, [
    groupOf("failed", measures.failed, (row) => row.failed),
    groupOf("slow", limits.slowSql(lines), (row) => limits.isSlow(row)),
    groupOf("unfinished", measures.unfinished, (row) => row.unfinished),
    groupOf("failed_calls", measures.failedCall, (row) => row.failedCall),
    ...(selected ? [selected] : []),
  ])) as [Contrast, Contrast, Contrast, Contrast, Contrast?];
  const range: Telling["range"] = [rows[0]?.start ?? 0, rows.at(-1)?.start ?? 0];
  const telling = {
    noun,
    range,
    isSampled: rows.some(({ w }) => w !== 1),
    hasBaseline: baseline.length > 0,
    forPage: asked.forPage ?? false,
  };
  const incidents = found.incidents.map((each) => incidentOf(each, telling));
  const asides = await asidesIn(lines, telling, { incidents, hasUnfinished: unfinished.count > 0 });
  const besides = asides.flatMap(({ text }) => ["", text]);
  return {
    noun,
    count,
    summary: count > 0 ? [...summaryOf(incidents, found, count, telling), ...besides] : [],
    incidents,
    asides,
    failed: {
      ...failed,
      errors: failed.count > 0 ? (await topErrors(narrowed(lines, measures.failed), TOP_ERRORS)).rows : [],
    },
    slow: { above_ms: limits.overall, per_route: limits.isPerRoute, ...slow },
    unfinished,
    failed_calls: {
      ...calls,
      errors: calls.count > 0 ? await failedCalls(narrowed(lines, measures.failedCall), TOP_ERRORS) : [],
    },
    ...(picked && { selected: picked }),
  };
}
