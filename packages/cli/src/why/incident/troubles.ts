// The kinds of trouble that a request can have, and when a log has far more of each than at other times.
import type { Candidate } from "../candidates.ts";
import { beyond, calmestOf, Limits } from "../limits.ts";
import type { Row } from "../row.ts";
import { groupsBy, medianOf, shareOf, sumOf, weightOf } from "../weighed.ts";
import { bridged, isWithin, merged, type Period, periodsOf, trimmed } from "./periods.ts";
import { duration, Usual } from "./usual.ts";

/** A request that has several is told by the first. */
export const TROUBLES = ["failed", "unfinished", "failed_calls", "slow"] as const;
export type Trouble = (typeof TROUBLES)[number];

const MOST_ROUTES = 50;
/** A machine's speed drifts, which makes quick requests a few milliseconds slower. */
const LEAST_EXCESS_MS = 15;
const LEAST_TIMES = 3;
/** A request that is this much later than usual weighs as much as one that fails. */
const GRAVE_MS = 200;

export interface Given {
  /** In the order of their starts. */
  rows: Row[];
  baseline: Row[];
  fields: Candidate[];
  /** The limits that hold if the log has no calm period. */
  steady: Limits;
  /** Whether the user has set those. */
  isFixed: boolean;
}

export function signsOf(limits: Limits): Record<Trouble, (row: Row) => boolean> {
  return {
    failed: ({ failed }) => failed,
    slow: (row) => limits.isSlow(row),
    unfinished: ({ unfinished }) => unfinished,
    failed_calls: ({ failedCall }) => failedCall,
  };
}

/** A warm-up or a noisy machine makes many requests a little slow. Grave trouble does not begin with that. */
function graveCore(period: Period, rows: Row[], gravity: (row: Row) => number): Period {
  const inside = rows.filter((row) => isWithin(row, [period]));
  const isGrave = (row: Row): boolean => gravity(row) >= 0.5;
  if (sumOf(inside.filter(isGrave), gravity) < 0.5 * sumOf(inside, gravity)) return period;
  const core = { ...period, since: trimmed(period, rows, isGrave, shareOf(inside, isGrave) / 5).since };
  const kept = inside.filter((row) => isWithin(row, [core]));
  return sumOf(kept, gravity) >= 0.6 * sumOf(inside, gravity) ? core : period;
}

/** When each kind of trouble has risen, and the periods of them all together. */
export function troubledPeriods(given: Given): { byTrouble: Map<Trouble, Period[]>; all: Period[] } {
  const { rows, baseline, steady, isFixed } = given;
  const timed = rows.filter(({ start }) => !Number.isNaN(start));
  const reference = baseline.length > 0 ? baseline : calmestOf(timed);
  const limits = isFixed ? steady : Limits.from(reference, beyond(0.95), steady, steady.splits);
  const usual = new Usual(reference, steady.splits);
  const signs = signsOf(limits);
  const slowPeriods = (own: Row[], before: Row[]): Period[] =>
    periodsOf(own, before, signs.slow).filter(({ since, until }) => {
      const slow = own.filter((row) => row.start >= since && row.start <= until && signs.slow(row));
      const excess = sumOf(slow, (row) => usual.excess(row, duration)) / weightOf(slow);
      const times = medianOf(slow, (row) => row.ms / (usual.of(row, duration) || 1));
      return isFixed || (excess >= LEAST_EXCESS_MS && times >= LEAST_TIMES);
    });
  // One route's trouble would drown among the others' requests, and so would a few that hang.
  const before = groupsBy(baseline, ({ route }) => route.id);
  const routes = [...groupsBy(timed, ({ route }) => route.id)].sort((a, b) => b[1].length - a[1].length);
  const everywhere = (find: (own: Row[], before: Row[]) => Period[]): Period[] => [
    ...find(timed, baseline),
    ...(routes.length > 1 ? routes.slice(0, MOST_ROUTES) : []).flatMap(([id, own]) => find(own, before.get(id) ?? [])),
  ];
  const hangs = periodsOf(timed, baseline, (row) => row.ms > 5 * limits.of(row) + 50);
  const periodsWith = (name: Trouble): Period[] =>
    name === "slow"
      ? [...everywhere(slowPeriods), ...hangs]
      : everywhere((own, calm) => periodsOf(own, calm, signs[name]));
  const byTrouble = new Map(TROUBLES.map((name) => [name, merged(periodsWith(name))]));
  const gravity = (row: Row): number => {
    const trouble = TROUBLES.find((name) => signs[name](row) && isWithin(row, byTrouble.get(name) ?? []));
    return trouble === "slow" ? Math.min(Math.max(usual.excess(row, duration), 0) / GRAVE_MS, 1) : trouble ? 1 : 0;
  };
  const all = bridged(merged([...byTrouble.values()].flat()), rows);
  return { byTrouble, all: all.map((period) => graveCore(period, timed, gravity)) };
}
