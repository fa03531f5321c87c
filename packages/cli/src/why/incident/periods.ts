// When something was wrong: the stretches of a log in which far more requests than elsewhere show one sign of trouble.
import { type Hits, isBeyondChance, scoreOf, sidesOf } from "../evidence.ts";
import type { Row } from "../row.ts";
import { shareOf, weightOf } from "../weighed.ts";

const MOST_PERIODS = 40;
const LEAST_RATIO = 3;
const LEAST_LINES = 5;

/** By the starts of its first and its last request in trouble. */
export interface Period {
  since: number;
  until: number;
}

type Sign = (row: Row) => boolean;
type Stretch = Hits & { from: number; to: number };

/** The run of rows in which the sign most exceeds `rate`, by Kadane's method. */
function richestRun(rows: Row[], signs: boolean[], rate: number): Stretch {
  let best = { from: 0, to: 0, lines: 0, hit: 0, miss: 0 };
  let [from, lines, hit, miss, most] = [0, 0, 0, 0, 0];
  for (let i = 0; i < rows.length; i++) {
    const { w } = rows[i] as Row;
    if (signs[i]) {
      lines++;
      hit += w;
    } else miss += w;
    const gain = hit - rate * (hit + miss);
    if (gain <= 0) {
      from = i + 1;
      lines = hit = miss = 0;
    } else if (gain > most) {
      most = gain;
      best = { from, to: i + 1, lines, hit, miss };
    }
  }
  return best;
}

function surestStretch(rows: Row[], baseline: Row[], has: Sign): Stretch | undefined {
  const all = baseline.length > 0 ? [...baseline, ...rows] : rows;
  const [group, rest] = [all.filter(has), all.filter((row) => !has(row))];
  if (group.length < LEAST_LINES || rest.length === 0) return undefined;
  const [sides, signs] = [sidesOf({ group, rest }), rows.map(has)];
  const overall = sides.group.weight / (sides.group.weight + sides.rest.weight);
  const rates = [(1 + overall) / 2, overall / 2];
  for (let rate = overall; rate < 0.5 || rate === overall; rate *= 2) rates.push(rate);
  const [best] = rates
    .map((rate) => richestRun(rows, signs, rate))
    .map((run) => ({ ...run, score: scoreOf(run, sides) }))
    .sort((a, b) => b.score - a.score);
  if (!best || best.lines < LEAST_LINES || !isBeyondChance(best.score, 2 * Math.min(group.length, rest.length) ** 1.5))
    return undefined;
  const elsewhere = (sides.group.weight - best.hit) / (sides.group.weight + sides.rest.weight - best.hit - best.miss);
  return best.hit / (best.hit + best.miss) >= LEAST_RATIO * elsewhere ? best : undefined;
}

function stretchesIn(given: Row[], baseline: Row[], has: Sign): Row[][] {
  const found: Row[][] = [];
  for (let rows = given; found.length < MOST_PERIODS; ) {
    const stretch = surestStretch(rows, baseline, has);
    if (!stretch) break;
    found.push(rows.slice(stretch.from, stretch.to));
    rows = rows.toSpliced(stretch.from, stretch.to - stretch.from);
  }
  return found;
}

/** A stretch that is a row of bursts with calm between them is those bursts. */
function burstsIn(stretch: Row[], has: Sign): Row[][] {
  const bursts = stretchesIn(stretch, [], has);
  const inside = bursts.flat();
  const holdAll = weightOf(inside.filter(has)) >= 0.8 * weightOf(stretch.filter(has));
  return bursts.length >= 2 && holdAll && weightOf(inside) <= 0.5 * weightOf(stretch) ? bursts : [stretch];
}

/** `rows` are in the order of their starts. A `baseline` is known to be calm. */
export function periodsOf(rows: Row[], baseline: Row[], has: Sign): Period[] {
  return stretchesIn(rows, baseline, has)
    .flatMap((stretch) => burstsIn(stretch, has))
    .map((stretch) => ({ since: (stretch[0] as Row).start, until: (stretch.at(-1) as Row).start }));
}

/** In the order of time, with those that overlap made one. */
export function merged(periods: Period[]): Period[] {
  const all: Period[] = [];
  for (const { since, until } of periods.toSorted((a, b) => a.since - b.since)) {
    const last = all.at(-1);
    if (last && since <= last.until) last.until = Math.max(last.until, until);
    else all.push({ since, until });
  }
  return all;
}

/** Makes one of two periods that only a few requests lie between. `rows` are in the order of their starts. */
export function bridged(periods: Period[], rows: Row[]): Period[] {
  const weightIn = (since: number, until: number): number =>
    weightOf(rows.filter(({ start }) => start >= since && start <= until));
  const all: Period[] = [];
  for (const period of periods) {
    const last = all.at(-1);
    const troubled = last ? weightIn(last.since, last.until) + weightIn(period.since, period.until) : 0;
    if (last && weightIn(last.until, period.since) <= Math.max(0.3 * troubled, LEAST_LINES)) last.until = period.until;
    else all.push({ ...period });
  }
  return all;
}

/** A period without the calm at its ends, which a first rough search takes in. `calmRate` is how often the sign shows outside. */
export function trimmed(period: Period, all: Row[], has: Sign, calmRate: number): Period {
  const rows = all.filter((row) => isWithin(row, [period]));
  const [rate, base] = [shareOf(rows, has), Math.max(calmRate, 1e-4)];
  if (rate <= base) return period;
  // Above this rate, some rows are likelier to be of the period than of the calm.
  const { from, to } = richestRun(rows, rows.map(has), (rate - base) / Math.log(rate / base));
  return to > from ? { since: (rows[from] as Row).start, until: (rows[to - 1] as Row).start } : period;
}

export function isWithin({ start }: Row, periods: Period[]): boolean {
  return periods.some(({ since, until }) => start >= since && start <= until);
}
