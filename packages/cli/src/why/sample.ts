// The search asks many questions, so it asks them of a bounded sample. Both engines draw the very same one.

import { routeIdSql } from "../analysis/routes.ts";
import { type Dialect, type Engine, fromSql, type Lines, measuresOf, numberSql } from "../engine/lines.ts";
import type { Candidate } from "./candidates.ts";
import type { Population, Sides } from "./evidence.ts";

const GROUP_LINES = 15_000;
const REST_LINES = 35_000;
const PRIME = 1_000_003;

export type Operator = "=" | ">=" | "<=" | "contains" | "is null" | "is not null";

export interface Condition {
  candidate: Candidate;
  operator: Operator;
  value: string | number | null;
}

export interface Sample {
  engine: Engine;
  /** It has `chosen`, `w`, `ms`, `route_id`, and a column for each candidate. */
  source: string;
  candidates: Candidate[];
  columnOf(candidate: Candidate): string;
}

/** True or false, never null. */
export function conditionsSql(dialect: Dialect, conditions: Condition[], columnOf: Sample["columnOf"]): string {
  const each = conditions.map(({ candidate, operator, value }) => {
    const column = columnOf(candidate);
    if (value === null) return `${column} ${operator}`;
    const given = typeof value === "number" ? numberSql(value) : dialect.text(value);
    return operator === "contains" ? dialect.has(column, given) : `${column} ${operator} ${given}`;
  });
  return `coalesce(${each.join(" and ")}, false)`;
}

/** `rows` has the columns `chosen` and `w`. */
export async function sidesOf(engine: Engine, rows: string): Promise<Partial<Sides>> {
  const found = await engine.rows<Population & { side: number }>(`select if(chosen, 1, 0) as side, count(*) as lines,
    sum(w) as weight, sum(w) * sum(w) / sum(w * w) as effective from ${rows} group by side`);
  return { group: found.find(({ side }) => side === 1), rest: found.find(({ side }) => side === 0) };
}

/** Runs `use` on about one line in so many of each side, by a hash of its time and duration. */
export function withSample<T>(
  lines: Lines,
  chosen: string,
  sides: Sides,
  candidates: Candidate[],
  use: (sample: Sample) => Promise<T>,
): Promise<T> {
  const { engine } = lines;
  const { ms, weight } = measuresOf(lines);
  const columnOf = (candidate: Candidate): string => `c${candidates.indexOf(candidate)}`;
  const draw = async (ofGroup: number, ofRest: number): Promise<T> => {
    const every = `if(${chosen}, ${ofGroup}, ${ofRest})`;
    const micros = `cast(floor(least(abs(coalesce(${ms}, 0)), 1e9) * 1000) as bigint)`;
    const hash = `(abs(coalesce(${lines.moment}, 0)) % ${PRIME} * 48271 + ${micros} % ${PRIME} * 69621) % ${PRIME}`;
    const sql = `select ${chosen} as chosen, ${weight} * ${every} as w, ${ms} as ms, ${routeIdSql(lines)} as route_id,
      ${candidates.map((candidate) => `${candidate.sql} as ${columnOf(candidate)}`).join(", ")}
      from ${fromSql(lines)} ${ofGroup * ofRest > 1 ? `and (${hash}) * ${every} < ${PRIME}` : ""}`;
    return engine.keeping(sql, async (source) => {
      const drawn = ofGroup * ofRest > 1 ? await sidesOf(engine, source) : sides;
      const isFair = (side: keyof Sides): boolean =>
        Math.abs((drawn[side]?.weight ?? 0) / sides[side].weight - 1) < 0.25;
      // Lines that are alike in time and duration cannot be drawn from.
      return isFair("group") && isFair("rest") ? use({ engine, source, candidates, columnOf }) : draw(1, 1);
    });
  };
  return draw(Math.ceil(sides.group.lines / GROUP_LINES), Math.ceil(sides.rest.lines / REST_LINES));
}
