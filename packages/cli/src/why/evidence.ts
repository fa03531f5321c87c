import { sumOf, weightOf } from "./weighed.ts";

/** A whole group: its lines, and their weight. Unequal weights make it worth fewer lines: `effective` is Kish's sample size. */
export interface Population {
  lines: number;
  weight: number;
  effective: number;
}

export interface Sides {
  group: Population;
  rest: Population;
}

/** What meets a condition: how many of the group's lines, their weight, and the weight among the rest. */
export interface Hits {
  lines: number;
  hit: number;
  miss: number;
}

/** The chance that a search of pure noise reports anything. */
const FALSE_ALARMS = 0.005;
// In a large log even a trifle is significant, so a finding must also be large enough to act on.
const MIN_GAP = 0.05;
const MIN_ODDS_RATIO = 2;
const MIN_SHOWN_ODDS = 1.5;
export const MIN_LINES = 3;

function divergence(p: number, q: number): number {
  return (p > 0 ? p * Math.log(p / q) : 0) + (p < 1 ? (1 - p) * Math.log((1 - p) / (1 - q)) : 0);
}

/** Half the G statistic of two shares. By Chernoff's bound, exp(-this) is at least the p-value, for small counts too. */
export function halfG(share: number, size: number, otherShare: number, otherSize: number): number {
  const pooled = (share * size + otherShare * otherSize) / (size + otherSize);
  return size * divergence(Math.min(share, 1), pooled) + otherSize * divergence(Math.min(otherShare, 1), pooled);
}

/** How surely something is more common in the group than in the rest. */
export function scoreOf({ lines, hit, miss }: Hits, { group, rest }: Sides): number {
  const [share, restShare] = [Math.min(hit / group.weight, 1), Math.min(miss / rest.weight, 1)];
  if (lines < MIN_LINES || share <= restShare) return 0;
  // A few heavy lines are still only a few lines.
  return Number(halfG(share, Math.min(group.effective, lines / share), restShare, rest.effective).toPrecision(9));
}

/** Bonferroni's correction, for this many things tried. */
export function isBeyondChance(score: number, tries: number): boolean {
  return score >= Math.log(tries / FALSE_ALARMS);
}

/** It is a fair part of the group, or else most of what meets it is in the group, as with a small tenant that always fails. */
export function isLargeEnough({ hit, miss }: Hits, { group, rest }: Sides): boolean {
  const [share, restShare] = [hit / group.weight, miss / rest.weight];
  if (share * (1 - restShare) < MIN_ODDS_RATIO * restShare * (1 - share)) return false;
  return share - restShare >= MIN_GAP || (hit >= miss && share >= 10 * restShare);
}

/** The same, but a second cause need not stand out among lines that the first has explained. */
export function isWorthNaming(hits: Hits, whole: Sides): boolean {
  return hits.hit >= MIN_GAP * whole.group.weight || isLargeEnough(hits, whole);
}

/** Whether a finding's own two shares show a reader the difference. */
export function setsApart({ hit, miss }: Omit<Hits, "lines">, whole: Omit<Hits, "lines">): boolean {
  const [share, restShare] = [hit / whole.hit, miss / whole.miss];
  const hasGap = share - restShare >= MIN_GAP && share * (1 - restShare) >= MIN_SHOWN_ODDS * restShare * (1 - share);
  return hasGap || (hit >= miss && share >= 10 * restShare);
}

function populationOf(rows: readonly { w: number }[]): Population {
  const weight = weightOf(rows);
  return { lines: rows.length, weight, effective: weight ** 2 / sumOf(rows, ({ w }) => w) };
}

export function sidesOf({ group, rest }: Record<keyof Sides, readonly { w: number }[]>): Sides {
  return { group: populationOf(group), rest: populationOf(rest) };
}
