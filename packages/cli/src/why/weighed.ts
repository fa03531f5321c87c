// Sums and ranks over rows, each of which counts as the units that it stands for.

interface Weighed {
  w: number;
}

export function weightOf(rows: readonly Weighed[]): number {
  return sumOf(rows, () => 1);
}

export function sumOf<T extends Weighed>(rows: readonly T[], measure: (row: T) => number): number {
  let sum = 0;
  for (const row of rows) sum += row.w * measure(row);
  return sum;
}

export function shareOf<T extends Weighed>(rows: readonly T[], has: (row: T) => boolean): number {
  return rows.length > 0 ? sumOf(rows, (row) => Number(has(row))) / weightOf(rows) : 0;
}

/** For each share, the least value that so many do not exceed. `NaN` if no row has one. */
export function quantilesOf<T extends Weighed>(
  rows: readonly T[],
  measure: (row: T) => number,
  shares: number[],
): number[] {
  const sorted = rows
    .map((row) => ({ w: row.w, value: measure(row) }))
    .filter(({ value }) => !Number.isNaN(value))
    .sort((a, b) => a.value - b.value);
  const whole = weightOf(sorted) * (1 - 1e-9);
  return shares.map((share) => {
    let below = 0;
    for (const { w, value } of sorted) {
      below += w;
      if (below >= share * whole) return value;
    }
    return Number.NaN;
  });
}

export function medianOf<T extends Weighed>(rows: readonly T[], measure: (row: T) => number): number {
  return quantilesOf(rows, measure, [0.5])[0] as number;
}

export function groupsBy<T, Key>(rows: readonly T[], keyOf: (row: T) => Key | undefined): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const row of rows) {
    const key = keyOf(row);
    if (key === undefined) continue;
    const group = groups.get(key);
    if (group) group.push(row);
    else groups.set(key, [row]);
  }
  return groups;
}

export interface Ranked<T, Key> {
  key: Key;
  rows: T[];
  /** Of all the rows that were ranked, also those that have no key. */
  share: number;
}

/** The groups, the greatest first. */
export function ranked<T extends Weighed, Key>(
  rows: readonly T[],
  keyOf: (row: T) => Key | undefined,
  measure: (row: T) => number = () => 1,
): Ranked<T, Key>[] {
  const whole = sumOf(rows, measure) || 1;
  return [...groupsBy(rows, keyOf)]
    .map(([key, group]) => ({ key, rows: group, share: Number((sumOf(group, measure) / whole).toPrecision(9)) }))
    .sort((a, b) => b.share - a.share);
}
