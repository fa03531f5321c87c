import { type Candidate, restatesOutcome } from "./candidates.ts";
import { type Hits, isBeyondChance, MIN_LINES, type Sides, scoreOf, sidesOf } from "./evidence.ts";
import { type Column, type Condition, MISSING, type Operator, type Row } from "./row.ts";

/** A field's condition that is most over-represented in the group. */
export interface Leader extends Condition, Hits {
  score: number;
  /** The score, less what so many tries would reach by luck. */
  merit: number;
}

/** Some rows, split into those of a group and the rest. */
export interface Split {
  group: Row[];
  rest: Row[];
}

/** For each of a column's values, and last for its absence. */
interface Counts {
  lines: Float64Array;
  hit: Float64Array;
  miss: Float64Array;
  all: Float64Array;
}

const BEST_VALUES = 3;
const PREFERRED: Operator[] = ["=", "contains", "is null", "is not null", ">=", "<="];

function countsOf({ values, codes, lists }: Column, { group, rest }: Split): Counts {
  const make = (): Float64Array => new Float64Array(values.length + 1);
  const counts = { lines: make(), hit: make(), miss: make(), all: make() };
  const add = (rows: Row[], weights: Float64Array, lines: Float64Array): void => {
    const count = (at: number, w: number): void => {
      (weights[at] as number) += w;
      (lines[at] as number)++;
    };
    for (const { index, w } of rows) {
      const code = codes[index] as number;
      if (lists) for (const item of lists[index] as number[]) count(item, w);
      else count(code === MISSING ? values.length : code, w);
    }
  };
  add(group, counts.hit, counts.lines);
  counts.all.set(counts.lines);
  add(rest, counts.miss, counts.all);
  return counts;
}

/** A field's best values, its best cut from each side, and the lines that have it and lack it. */
function conditionsIn(
  candidate: Candidate,
  column: Column,
  split: Split,
  { group, rest }: Sides,
): { found: (Condition & Hits)[]; tried: number } {
  const { values } = column;
  const counts = countsOf(column, split);
  const hitsAt = (at: number): Hits => ({
    lines: counts.lines[at] as number,
    hit: counts.hit[at] as number,
    miss: counts.miss[at] as number,
  });
  const p = group.effective / (group.effective + rest.effective);
  // The root of chi-squared, which is quicker than the score and ranks nearly as it does.
  const strengthOf = ({ lines, hit, miss }: Hits): number => {
    const [a, b] = [hit / group.weight, miss / rest.weight];
    const q = p * a + (1 - p) * b;
    return lines < MIN_LINES ? 0 : Math.round((1e8 * (a - b)) / Math.sqrt(Math.max(q * (1 - q), 1e-9)));
  };
  const present: number[] = [];
  for (let at = 0; at < values.length; at++)
    if ((counts.all[at] as number) >= (candidate.isOrdered ? 1 : MIN_LINES)) present.push(at);
  const of = (operator: Operator, at: number, hits: Hits): Condition & Hits => ({
    candidate,
    operator,
    value: values[at] ?? null,
    ...hits,
  });
  const found = present
    .filter((at) => (counts.lines[at] as number) >= MIN_LINES)
    .map((at) => ({ at, strength: strengthOf(hitsAt(at)) }))
    .sort((a, b) => b.strength - a.strength)
    .slice(0, BEST_VALUES)
    .map(({ at }) => of(candidate.isList ? "contains" : "=", at, hitsAt(at)));
  for (const operator of candidate.isOrdered ? ([">=", "<="] as const) : []) {
    const sum = { lines: 0, hit: 0, miss: 0 };
    let best = { at: -1, strength: 0, hits: sum };
    for (const at of operator === "<=" ? present : present.toReversed()) {
      sum.lines += counts.lines[at] as number;
      sum.hit += counts.hit[at] as number;
      sum.miss += counts.miss[at] as number;
      const strength = strengthOf(sum);
      if (strength > best.strength) best = { at, strength, hits: { ...sum } };
    }
    if (best.at >= 0) found.push(of(operator, best.at, best.hits));
  }
  const absent = hitsAt(values.length);
  const others = {
    lines: group.lines - absent.lines,
    hit: group.weight - absent.hit,
    miss: Math.max(rest.weight - absent.miss, 0),
  };
  if ((counts.all[values.length] as number) >= MIN_LINES)
    found.push(of("is null", values.length, absent), of("is not null", values.length, others));
  return { found, tried: present.length };
}

/** A request that ends early has counted little, so only a high count can be a cause. */
function mayBeCause({ role, isOrdered }: Candidate, operator: Operator): boolean {
  return role === "field" || operator === (isOrdered ? ">=" : "=") || (role === "time" && operator === "<=");
}

/** Each field's leader that is beyond chance, the best first. `fields` is how many the whole search tries. */
export function leadersOf(split: Split, candidates: Candidate[], fields: number): { leaders: Leader[]; sides?: Sides } {
  const [first] = split.group;
  if (!first || split.group.length < MIN_LINES || split.rest.length === 0) return { leaders: [] };
  const sides = sidesOf(split);
  const leaders = candidates.flatMap((candidate) => {
    const { found, tried } = conditionsIn(candidate, first.columns.get(candidate.name) as Column, split, sides);
    const tries = (tried + 1) * (candidate.isOrdered ? 3 : 1);
    // Where a route or a field of the user's does as well as the path, it says more.
    const luck = Math.log(tries) + (candidate.name === "path" ? 1e-3 : 0);
    return found
      .filter(
        ({ operator, hit, miss }) =>
          mayBeCause(candidate, operator) &&
          !restatesOutcome(candidate.name, hit / sides.group.weight, miss / sides.rest.weight),
      )
      .map((condition) => ({ ...condition, score: scoreOf(condition, sides), merit: scoreOf(condition, sides) - luck }))
      .filter(({ score }) => isBeyondChance(score, fields * tries))
      .sort((a, b) => b.score - a.score || PREFERRED.indexOf(a.operator) - PREFERRED.indexOf(b.operator))
      .slice(0, 1);
  });
  return { sides, leaders: leaders.sort((a, b) => b.merit - a.merit) };
}
