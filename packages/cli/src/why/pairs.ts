// Two fields can tell a group apart where neither does alone: old clients fail on new servers, and new ones on old.
import { type Candidate, restatesOutcome } from "./candidates.ts";
import { type Hits, isBeyondChance, type Sides, scoreOf } from "./evidence.ts";
import type { Split } from "./leaders.ts";
import { type Column, type Condition, MISSING } from "./row.ts";

const MOST_VALUES = 16;
const MOST_FIELDS = 24;

export interface Pair extends Hits {
  conditions: [Condition, Condition];
  score: number;
}

/** The two values that are most over-represented together, if that is beyond chance. */
export function bestPair({ group, rest }: Split, candidates: Candidate[], sides: Sides): Pair | undefined {
  const fields = candidates
    .filter(({ name, role, isList }) => role === "field" && !isList && !restatesOutcome(name, 1, 0))
    .map((candidate) => ({ candidate, column: group[0]?.columns.get(candidate.name) as Column }))
    .filter(({ column: { values } }) => values.length > 1 && values.length <= MOST_VALUES)
    // Of very many fields, those that most of the group has.
    .map((field) => ({ ...field, had: group.filter(({ index }) => field.column.codes[index] !== MISSING).length }))
    .sort((a, b) => b.had - a.had)
    .slice(0, MOST_FIELDS);
  let best: Pair | undefined;
  let tries = 0;
  for (const [i, a] of fields.entries())
    for (const b of fields.slice(i + 1)) {
      const width = b.column.values.length;
      const cells = Array.from({ length: a.column.values.length * width }, () => ({ lines: 0, hit: 0, miss: 0 }));
      const cellOf = (index: number): Hits | undefined => {
        const [x, y] = [a.column.codes[index] as number, b.column.codes[index] as number];
        return x === MISSING || y === MISSING ? undefined : cells[x * width + y];
      };
      for (const { index, w } of group) {
        const cell = cellOf(index);
        if (cell) [cell.lines, cell.hit] = [cell.lines + 1, cell.hit + w];
      }
      for (const { index, w } of rest) {
        const cell = cellOf(index);
        if (cell) cell.miss += w;
      }
      tries += cells.length;
      for (const [at, cell] of cells.entries()) {
        const score = scoreOf(cell, sides);
        if (score <= (best?.score ?? 0)) continue;
        const is = ({ candidate, column }: typeof a, code: number): Condition => ({
          candidate,
          operator: "=",
          value: column.values[code] ?? null,
        });
        best = { ...cell, score, conditions: [is(a, Math.floor(at / width)), is(b, at % width)] };
      }
    }
  // Tried besides the single fields, so it gets a smaller share of the chance of a false alarm.
  return best && isBeyondChance(best.score, 4 * tries) ? best : undefined;
}
