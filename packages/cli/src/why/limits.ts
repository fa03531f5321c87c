// What counts as slow: more than is usual for the route, whatever share of its requests that is.
import { routeIdSql } from "../analysis/routes.ts";
import { holds, type Lines, measuresOf, numberSql } from "../engine/lines.ts";
import { type Candidate, isRouteField } from "./candidates.ts";
import { numberIn, type Row, textIn } from "./row.ts";
import { groupsBy, quantilesOf, sumOf, weightOf } from "./weighed.ts";

const LEAST_LINES = 5;
const MAX_ROUTES = 1000;
const MOST_SPLITS = 2;
const MOST_VALUES = 8;
/** Of the variance of a route's durations, on a scale of logarithms. */
const LEAST_EXPLAINED = 0.2;
const NAMED_AS_CACHE = /cache(?:d|[._-]?(?:hit|miss|status|result))?$/i;
const SLICES = 10;
const CALMEST_SHARE = 0.3;
/** Times as slow as the calmest stretch. The calm may be a smaller share of the log. */
const NO_LONGER_CALM = 3;

type LimitOf = (rows: Row[]) => number;

/** Without the time that went to others, which is never usual, however many requests have it. */
function ownMs(row: Row): number {
  const stalled = textIn(row, "stalled_by") === undefined ? numberIn(row, "starved_ms") : numberIn(row, "stall_ms");
  const waited = numberIn(row, "db_wait_ms");
  return Math.max(row.ms - stalled - (waited >= 50 ? waited : 0), 0);
}

/** For lines of which any share may be slow. The quicker half shows how widely the route's durations vary by themselves. */
export const byQuickerHalf: LimitOf = (rows) => {
  const [low = 0, middle = 0] = quantilesOf(rows, ownMs, [0.1, 0.5]);
  // Few lines may happen to be alike.
  const doubt = 6 / Math.sqrt(weightOf(rows) ** 2 / sumOf(rows, ({ w }) => w));
  const spread = Math.min((middle / Math.max(low, 0.1)) ** (1.5 + doubt), 30);
  return Math.max(middle * Math.max(spread, 3), middle + 10);
};

/** For lines that are known to be calm: beyond nearly all of them. */
export function beyond(share: number): LimitOf {
  return (rows) => {
    const [middle = 0, high = 0] = quantilesOf(rows, ownMs, [0.5, share]);
    return Math.max(2.5 * middle, middle + 2, Math.min(1.2 * high, 20 * middle + 100));
  };
}

const isTimed = (row: Row): boolean => row.ms >= 0;
/** A request that fails at once, or is given up, says nothing of how long the work takes. */
const isSound = (row: Row): boolean => isTimed(row) && !row.failed && !row.unfinished && !row.failedCall;

function limitsBy(rows: Row[], keyOf: (row: Row) => string, limitOf: LimitOf): Map<string, number> {
  const groups = [...groupsBy(rows, keyOf)].filter(([, group]) => group.length >= LEAST_LINES);
  const busiest = groups.sort((a, b) => b[1].length - a[1].length).slice(0, MAX_ROUTES);
  return new Map(busiest.map(([key, group]) => [key, Number(limitOf(group).toPrecision(4))]));
}

/** A route, and the values of some fields. */
export function cellOf(row: Row, splits: Candidate[]): string {
  return splits.reduce((key, { name }) => `${key} ${textIn(row, name) ?? ""}`, row.route.id);
}

/** The fields on which a route's time depends even in calm, such as whether a cache was hit. */
export function splitsIn(calm: Row[], candidates: Candidate[]): Candidate[] {
  const rows = calm.filter(isSound);
  const logMs = (row: Row): number => Math.log(row.ms + 0.5);
  const scatterBy = (splits: Candidate[]): number => {
    const cells = [...groupsBy(rows, (row) => cellOf(row, splits)).values()];
    const squares = cells.map(
      (cell) => sumOf(cell, (row) => logMs(row) ** 2) - sumOf(cell, logMs) ** 2 / weightOf(cell),
    );
    return squares.reduce((sum, each) => sum + each, 0) / Math.max(rows.length - cells.length, 1e-9);
  };
  const tried = candidates.filter(({ name, role, isNumber, isList }) => {
    const values = rows[0]?.columns.get(name)?.values.length ?? 0;
    return role === "field" && !isNumber && !isList && !isRouteField(name) && values > 0 && values <= MOST_VALUES;
  });
  const splits: Candidate[] = [];
  while (splits.length < MOST_SPLITS && tried.length > 0) {
    const [best] = tried
      .map((each) => ({ each, scatter: scatterBy([...splits, each]) }))
      .sort((a, b) => a.scatter - b.scatter);
    if (!best || !(best.scatter < (1 - LEAST_EXPLAINED) * scatterBy(splits))) break;
    splits.push(best.each);
  }
  return splits;
}

/** A miss is meant to take longer than a hit, so it is compared with other misses. */
export function cacheFieldsIn(candidates: Candidate[]): Candidate[] {
  return candidates
    .filter(({ name, role, isNumber, isList }) => role === "field" && !isNumber && !isList && NAMED_AS_CACHE.test(name))
    .slice(0, 1);
}

/** Of each route, the stretches in which it was quickest. `rows` are in the order of time. */
export function calmestOf(rows: Row[]): Row[] {
  const lateness = (row: Row): number => Math.log(row.ms + 0.5) + Number(!isSound(row)) * 10;
  return [...groupsBy(rows.filter(isTimed), ({ route }) => route).values()].flatMap((own) => {
    const size = Math.max(Math.floor(own.length / SLICES), LEAST_LINES);
    const count = Math.max(Math.floor(own.length / size), 1);
    return Array.from({ length: count }, (_, i) => own.slice(i * size, i === count - 1 ? undefined : (i + 1) * size))
      .map((slice) => ({ slice, mean: sumOf(slice, lateness) / weightOf(slice) }))
      .sort((a, b) => a.mean - b.mean)
      .slice(0, Math.max(Math.round(count * CALMEST_SHARE), 1))
      .filter(({ mean }, _, [best]) => size < 4 * LEAST_LINES || mean - (best?.mean ?? 0) < Math.log(NO_LONGER_CALM))
      .flatMap(({ slice }) => slice);
  });
}

/** The duration above which each request is slow. */
export class Limits {
  /** For all lines together. `null` if none has a duration. */
  readonly overall: number | null;
  readonly splits: Candidate[];
  private readonly byRoute: Map<string, number>;
  private readonly byCell: Map<string, number>;

  private constructor(
    overall: number | null,
    byRoute = new Map<string, number>(),
    splits: Candidate[] = [],
    byCell = new Map<string, number>(),
  ) {
    this.overall = overall;
    this.byRoute = byRoute;
    this.splits = splits;
    this.byCell = byCell;
  }

  static fixed(ms: number): Limits {
    return new Limits(ms);
  }

  /** From these rows. A route that has too few of them keeps its limit of `otherwise`. */
  static from(given: Row[], limitOf: LimitOf, otherwise?: Limits, splits: Candidate[] = []): Limits {
    const sound = given.filter(isSound);
    const rows = sound.length > 0 ? sound : given.filter(isTimed);
    if (rows.length === 0) return otherwise ?? new Limits(null);
    const byRoute = new Map([...(otherwise?.byRoute ?? []), ...limitsBy(rows, ({ route }) => route.id, limitOf)]);
    const overall = Number(limitOf(rows).toPrecision(4));
    // A rare route may well be slower than all the others.
    for (const [{ id }, few] of otherwise ? [] : groupsBy(rows, ({ route }) => route))
      if (!byRoute.has(id) && byRoute.size < MAX_ROUTES)
        byRoute.set(id, Math.max(overall, Number(limitOf(few).toPrecision(4))));
    const byCell = splits.length > 0 ? limitsBy(rows, (row) => cellOf(row, splits), limitOf) : undefined;
    return new Limits(overall, byRoute, splits, byCell);
  }

  get isPerRoute(): boolean {
    return this.byRoute.size > 1;
  }

  of(row: Row): number {
    const own = this.splits.length > 0 ? this.byCell.get(cellOf(row, this.splits)) : undefined;
    return own ?? this.byRoute.get(row.route.id) ?? this.overall ?? Infinity;
  }

  isSlow(row: Row): boolean {
    return row.ms > this.of(row);
  }

  /** True of the slow lines, and never null. */
  slowSql(lines: Lines): string {
    const { overall, byRoute, byCell, splits } = this;
    if (overall === null) return "false";
    const [{ dialect }, id, { ms }] = [lines.engine, routeIdSql(lines), measuresOf(lines)];
    const cell = `concat(${[id, ...splits.map(({ sql }) => `coalesce(${sql}, '')`)].join(", ' ', ")})`;
    const ofRoute = byRoute.size > 0 ? dialect.lookup(id, byRoute, numberSql(overall)) : numberSql(overall);
    const least = Math.min(overall, ...byRoute.values(), ...byCell.values());
    // Most lines are below every limit, and need no looking up.
    return holds(
      `if(${ms} > ${numberSql(least)}, ${ms} > ${byCell.size > 0 ? dialect.lookup(cell, byCell, ofRoute) : ofRoute}, false)`,
    );
  }
}
