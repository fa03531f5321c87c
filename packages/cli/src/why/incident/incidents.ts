// Finds the incidents of a log: when each was, which requests it hurt, and what caused it.
import { beyond, Limits, splitsIn } from "../limits.ts";
import type { Row } from "../row.ts";
import { groupsBy, shareOf, weightOf } from "../weighed.ts";
import { type Diagnosed, diagnose, leadingSymptom } from "./diagnose.ts";
import { isWithin, type Period, trimmed } from "./periods.ts";
import type { Scene } from "./scene.ts";
import { type Given, signsOf, TROUBLES, type Trouble, troubledPeriods } from "./troubles.ts";
import { duration, Usual } from "./usual.ts";

const MOST_INCIDENTS = 3;
const LEAST_CALM_LINES = 20;
const LEAST_TIMES = 3;
const BRIEF_MS = 2000;
const LONG_MS = 10_000;
/** Trouble that has always been there is told only if this share of the requests has it. */
const STEADY_SHARE = 0.02;

export interface Found {
  /** Empty if it lasts through the whole log. */
  periods: Period[];
  isOngoing: boolean;
  rows: Row[];
  troubled: Row[];
  /** The kinds of trouble that a fair part of them has. */
  troubles: Trouble[];
  causes: Diagnosed[];
}

export interface Survey {
  limits: Limits;
  /** The greatest, and how many more there are. */
  incidents: Found[];
  untold?: number;
  /** Periods that are too brief or too small for an incident, and their requests in trouble. */
  blips: { periods: Period[]; troubled: Row[] };
  /** The kinds of trouble that have begun or ended. */
  changed: Set<Trouble>;
  /** What the log is compared with, if it has changed: the baseline, or its own calm requests. */
  calm: Row[];
}

const spanOf = (rows: Row[]): number => (rows.at(-1)?.start ?? 0) - (rows[0]?.start ?? 0);
const lengthOf = (periods: Period[]): number => periods.reduce((sum, { since, until }) => sum + until - since, 0);

const overlap = (a: Period[], b: Period[]): boolean =>
  a.some((x) => b.some((y) => x.since <= y.until && y.since <= x.until));

/** An incident before its causes are sought. */
interface Draft {
  periods: Period[];
  scene: Scene;
  /** The kinds of trouble that count in it. */
  kinds: Trouble[];
  firstTroubleOf(row: Row): Trouble | undefined;
}

/** Without periods, it is the whole log. */
function draftOf(
  { rows, fields }: Given,
  periods: Period[],
  kinds: Trouble[],
  limits: Limits,
  usual: Usual,
  calmMs: number,
): Draft {
  const signs = signsOf(limits);
  const firstTroubleOf = (row: Row): Trouble | undefined => kinds.find((name) => signs[name](row));
  const isWhole = periods.length === 0;
  const inside = isWhole ? rows : rows.filter((row) => isWithin(row, periods));
  const open = isWhole
    ? rows
    : rows.filter((row) => overlap([{ since: row.start, until: row.start + duration(row) }], periods));
  const scene = {
    rows: inside,
    open,
    troubled: inside.filter(firstTroubleOf),
    usual,
    ms: Math.max(isWhole ? spanOf(rows) : lengthOf(periods), 1) || 1,
    calmMs,
    fields: new Map(fields.map((field) => [field.name, field])),
    isSlow: signs.slow,
  };
  return { periods, scene, kinds, firstTroubleOf };
}

function finished({ periods, scene, kinds, firstTroubleOf }: Draft, all: Row[], calm: Row[]): Found {
  const { rows, troubled } = scene;
  const later = all.filter(({ start }) => start > (periods.at(-1)?.until ?? Infinity));
  return {
    periods,
    // A few calm requests that happen to come last are no sign that it is over.
    isOngoing: later.length < 5 + (5 * rows.length) / troubled.length || weightOf(later) < 0.02 * weightOf(rows),
    rows,
    troubled,
    troubles: kinds.filter((name) => shareOf(troubled, (row) => firstTroubleOf(row) === name) >= 0.1),
    causes: diagnose(scene, calm.filter(firstTroubleOf)),
  };
}

const sizeOf = ({ scene }: Draft): number => weightOf(scene.troubled);

function isMajor(draft: Draft, all: number): boolean {
  const { periods, scene } = draft;
  const lasts = (period: Period): number =>
    scene.troubled.reduce(
      (end, row) => (isWithin(row, [period]) ? Math.max(end, row.start + duration(row)) : end),
      period.until,
    ) - period.since;
  const [size, longest] = [sizeOf(draft), Math.max(...periods.map(lasts))];
  if (size >= (periods.length >= LEAST_TIMES ? 0.04 : 0.1) * all) return true;
  return (longest >= BRIEF_MS && size >= 0.01 * all) || (longest >= LONG_MS && size >= 100);
}

/** Periods with the same leading symptom are one incident that recurs, unless they are few or one outweighs the rest. */
function grouped(single: Draft[], draft: (periods: Period[]) => Draft): Draft[] {
  return [...groupsBy(single, ({ scene }) => leadingSymptom(scene) ?? "").values()].flatMap((alike) => {
    const sizes = alike.map(sizeOf);
    const recurs = alike.length >= LEAST_TIMES && Math.max(...sizes) <= 0.7 * sizes.reduce((sum, size) => sum + size);
    return recurs ? [draft(alike.flatMap(({ periods }) => periods))] : alike;
  });
}

/** Trouble that lasts through the whole log, if it is grave and common enough. */
function steadyIncident(given: Given, blips: Period[]): Found[] {
  const { rows, steady } = given;
  const signs = Object.values(signsOf(steady));
  const usual = new Usual(
    rows.filter((row) => !signs.some((has) => has(row))),
    steady.splits,
  );
  const draft = draftOf(given, [], [...TROUBLES], steady, usual, 0);
  const isGrave = (row: Row): boolean =>
    draft.firstTroubleOf(row) !== "slow" ||
    (row.ms >= 5 * usual.of(row, duration) && usual.excess(row, duration) >= 50);
  draft.scene.troubled = draft.scene.troubled.filter((row) => isGrave(row) && !isWithin(row, blips));
  return draft.scene.troubled.length >= 5 && sizeOf(draft) >= STEADY_SHARE * weightOf(rows)
    ? [finished(draft, rows, [])]
    : [];
}

export function survey(given: Given): Survey {
  const { rows, baseline, fields, steady, isFixed } = given;
  const { byTrouble, all } = troubledPeriods(given);
  const calm = baseline.length > 0 ? baseline : rows.filter((row) => !isWithin(row, all));
  const periods = calm.length >= LEAST_CALM_LINES || baseline.length > 0 ? all : [];
  const isCompared = periods.length + baseline.length > 0;
  const splits = isCompared && !isFixed ? splitsIn(calm, fields) : [];
  const limits = isCompared && !isFixed ? Limits.from(calm, beyond(0.99), steady, splits) : steady;
  const usual = new Usual(
    isCompared ? calm.filter((row) => !row.failed && !row.unfinished && !row.failedCall) : [],
    splits,
  );
  const calmMs = baseline.length > 0 ? spanOf(baseline) : spanOf(rows) - lengthOf(periods);
  const risenIn = (own: Period[]): Trouble[] => TROUBLES.filter((name) => overlap(byTrouble.get(name) ?? [], own));
  // A kind of trouble counts only where it has risen, or else failures that are always there would be a cause.
  const draft = (own: Period[]): Draft => {
    const kinds = TROUBLES.filter(
      (name) => risenIn(own).includes(name) || (name === "unfinished" && risenIn(own).includes("slow")),
    );
    const signs = signsOf(limits);
    const has = (row: Row): boolean => kinds.some((name) => signs[name](row));
    const calmRate = shareOf(calm, has);
    return draftOf(
      given,
      own.map((period) => trimmed(period, rows, has, calmRate)),
      kinds,
      limits,
      usual,
      calmMs,
    );
  };
  const drafts = grouped(
    periods.map((period) => draft([period])),
    draft,
  );
  const major = drafts.filter((each) => isMajor(each, weightOf(rows))).sort((a, b) => sizeOf(b) - sizeOf(a));
  const minor = drafts.filter((each) => !major.includes(each));
  const blips = {
    periods: minor.flatMap((each) => each.periods),
    troubled: minor.flatMap(({ scene }) => scene.troubled),
  };
  if (major.length + baseline.length === 0)
    return { limits: steady, incidents: steadyIncident(given, blips.periods), blips, changed: new Set(), calm: [] };
  const incidents = major.slice(0, MOST_INCIDENTS).map((each) => finished(each, rows, calm));
  return {
    limits,
    incidents,
    untold: major.length - incidents.length,
    blips,
    changed: new Set(major.flatMap(({ kinds }) => kinds)),
    calm,
  };
}
