import { routeLabel } from "../analysis/routes.ts";
import type { Suspect } from "../analysis/summary.ts";
import { rounded } from "../engine/lines.ts";
import { halfG, isBeyondChance } from "../why/evidence.ts";
import { ALL_ROUTES, type Change, type Found, type Judge, TOPICS, type Topic } from "./change.ts";
import type { Profile, Spread } from "./profile.ts";
import { inAllRates, inNewRoute, inRates, inUnrouted, whetherGone } from "./rates.ts";

export interface Comparison {
  before: { count: number };
  after: { count: number };
  /** How many routes are in both. */
  routes: number;
  changes: Change[];
  added: string[];
  removed: string[];
}

const SLOWER = { p50_ms: 1.3, p95_ms: 1.5 };
const LEAST_MS = 2;
const LEAST_FAR_SHARE = 0.005;
const HANG_MS = 1000;

/** Welch's test. The p-value is at most exp(-this). */
function welch(a: Spread, b: Spread): number {
  if (a.size < 2 || b.size < 2) return 0;
  // Counts that happen not to vary in a few lines may still vary.
  const [u, v] = [a, b].map(({ variance, size }) => Math.max(variance, (a.mean - b.mean) ** 2 / (4 * size)) / size) as [
    number,
    number,
  ];
  const freedom = (u + v) ** 2 / (u ** 2 / (a.size - 1) + v ** 2 / (b.size - 1));
  return (freedom / 2) * Math.log1p((a.mean - b.mean) ** 2 / (u + v) / freedom) || 0;
}

function inQueries({ queries: a }: Profile, { queries: b }: Profile, { isSure, isSteady }: Judge): Found[] {
  if (!a || !b) return [];
  const [low, high] = a.mean < b.mean ? [a, b] : [b, a];
  const isJump = high.least > low.most && (isSteady || high.least >= 2 * low.most + 5);
  const isShift = high.mean - low.mean >= Math.max(0.5, 0.1 * low.mean) && isSure(welch(a, b));
  if (!isJump && !isShift) return [];
  return [
    {
      what: "queries",
      measure: "db_count_avg",
      before: rounded(a.mean),
      after: rounded(b.mean),
      regression: high === b,
    },
  ];
}

/** The statements that `own` repeats, and `other` never or far more rarely. */
function repeatedOnlyIn(own: Profile, other: Profile | undefined, { isSure, isSteady, isReplay }: Judge): Suspect[] {
  return own.suspects.filter(({ statement, count }) => {
    const share = count / own.count;
    if (!other) return true;
    const otherShare = (other.suspects.find((each) => each.statement === statement)?.count ?? 0) / other.count;
    const runsMore = (own.queries?.most ?? 1) > (other.queries?.most ?? 0);
    // An N+1 whose statement was only reworded is not new.
    if (!runsMore && other.suspects.some((each) => each.count / other.count >= share / 2)) return false;
    const isEvident = isSteady || isReplay || (own.queries?.most ?? 0) >= 2 * (other.queries?.most ?? 0) + 10;
    if (otherShare === 0 && share >= 0.1 && runsMore && isEvident) return true;
    return share >= 10 * otherShare && isSure(halfG(share, own.effective, otherShare, other.effective));
  });
}

function inRepeats(a: Profile | undefined, b: Profile, judge: Judge): Found[] {
  const change = ({ statement, max_repeats: runs, caller }: Suspect, regression: boolean): Found => ({
    what: "n_plus_one",
    measure: "max_repeats",
    before: regression ? null : runs,
    after: regression ? runs : null,
    regression,
    statement,
    ...(caller && { caller }),
  });
  const gone = a ? repeatedOnlyIn(a, b, judge) : [];
  return [...repeatedOnlyIn(b, a, judge).map((each) => change(each, true)), ...gone.map((each) => change(each, false))];
}

function inLatency(a: Profile, b: Profile, { isSure }: Judge): Found[] {
  if (!a.logMs || !b.logMs) return [];
  const tests = [
    ["p50_ms", welch(a.logMs, b.logMs), b.logMs.mean > a.logMs.mean],
    ["p95_ms", halfG(a.tail, a.effective, b.tail, b.effective), b.tail > a.tail],
  ] as const;
  for (const [measure, score, regression] of tests) {
    const [before, after] = [a[measure] as number, b[measure] as number];
    const [low, high] = regression ? [before, after] : [after, before];
    if (high >= SLOWER[measure] * low && high - low >= LEAST_MS && isSure(score))
      return [{ what: "latency", measure, before, after, regression }];
  }
  return inFarTail(a, b, isSure);
}

/** A few requests that take very long move no percentile that is compared. */
function inFarTail(a: Profile, b: Profile, isSure: Judge["isSure"]): Found[] {
  const [low, high] = a.far.share < b.far.share ? [a, b] : [b, a];
  const score = halfG(a.far.share, a.effective, b.far.share, b.effective);
  // A hiccup of the machine costs no seconds, so these need no allowance for the many routes that are tried.
  const isHang =
    low.far.share === 0 && (high.meanMs - low.meanMs) / high.far.share >= HANG_MS && isBeyondChance(score, 1);
  if (high.far.share < Math.max(LEAST_FAR_SHARE, 3 * low.far.share) || !(isHang || isSure(score))) return [];
  const [before, after] = [rounded(a.far.share, 6), rounded(b.far.share, 6)];
  return [{ what: "latency", measure: "slow_rate", before, after, regression: high === b, above_ms: a.far.aboveMs }];
}

/** What differs beyond chance, the regressions first. `grownIn` tells more of a route that is slower. */
export async function compare(
  before: Map<string, Profile>,
  after: Map<string, Profile>,
  ignored: Topic[],
  grownIn: (id: string, a: Profile, b: Profile) => Promise<Partial<Change>>,
): Promise<Comparison> {
  const shared = [...after.keys()].filter((id) => before.has(id));
  const judge: Judge = {
    isSure: (score) => isBeyondChance(score, shared.length * TOPICS.length),
    isSteady: [...before.values(), ...after.values()].every(({ queries }) => queries?.least === queries?.most),
    isReplay: shared.filter((id) => before.get(id)?.lines === after.get(id)?.lines).length >= 0.7 * shared.length,
  };
  const found = new Map<Profile, Found[]>();
  const sides: [Profile[], Profile[]] = [[...before.values()], [...after.values()]];
  // Requests that match no route come and go.
  const hasRoute = ({ keys }: Profile): boolean => keys.slice(2, -1).some((key) => key !== null);
  for (const [id, b] of after) {
    const a = before.get(id);
    const own = a
      ? [inQueries, inRepeats, inRates, inLatency].flatMap((find) => find(a, b, judge))
      : [...inRepeats(a, b, judge), ...(hasRoute(b) ? inNewRoute(b, sides[0], judge) : [])];
    const slower = own.find(({ what, regression }) => what === "latency" && regression);
    if (a && slower && !ignored.includes("latency")) Object.assign(slower, await grownIn(id, a, b));
    // The refusals of those that match no route are compared with all requests, below.
    found.set(b, hasRoute(b) ? own : own.filter(({ what }) => what !== "refusals"));
  }
  for (const [id, a] of before)
    if (hasRoute(a)) found.set(a, whetherGone(a, after.get(id)?.count ?? 0, ...sides, judge));
  const pairs = shared.map((id) => [before.get(id), after.get(id)] as [Profile, Profile]);
  let overall = inAllRates(pairs, ([, b], topic) => found.get(b)?.some(({ what }) => what === topic) ?? false, judge);
  const isWorse = (among: Found[], topic: Topic): boolean =>
    among.some(({ what, regression }) => what === topic && regression);
  for (const topic of ["errors", "refusals"] as const)
    if (!isWorse(overall, topic)) overall.push(...inUnrouted(...sides, topic, judge));
  // Each of those leaves some requests out, so it is no good news beside a rise in the others.
  const all = [...found.values(), overall].flat();
  overall = overall.filter(({ what, regression }) => regression || !isWorse(all, what));
  const changes = [
    ...[...found].flatMap(([{ keys }, own]) => own.map((change) => ({ route: routeLabel(keys), ...change }))),
    ...overall.map((change) => ({ route: ALL_ROUTES, ...change })),
  ].filter(({ what }) => !ignored.includes(what));
  const countOf = (side: Map<string, Profile>): { count: number } => ({
    count: rounded([...side.values()].reduce((sum, { count }) => sum + count, 0)),
  });
  const onlyIn = (own: Map<string, Profile>, other: Map<string, Profile>): string[] =>
    [...own].flatMap(([id, { keys }]) => (other.has(id) ? [] : routeLabel(keys)));
  return {
    before: countOf(before),
    after: countOf(after),
    routes: shared.length,
    changes: changes.sort((a, b) => Number(b.regression) - Number(a.regression)),
    added: onlyIn(after, before),
    removed: onlyIn(before, after),
  };
}
