import { numberSql } from "../engine/lines.ts";
import { type Candidate, restatesOutcome } from "./candidates.ts";
import { type Hits, isBeyondChance, MIN_LINES, type Sides, scoreOf } from "./evidence.ts";
import { type Condition, type Operator, type Sample, sidesOf } from "./sample.ts";

/** A field's condition that is most over-represented in the group. */
export interface Leader extends Condition, Hits {
  score: number;
  /** The score, less what so many tries would reach by luck. */
  merit: number;
}

const WAYS = ["is", "up", "down"] as const;
type Row = Record<`${(typeof WAYS)[number]}_${keyof Hits | "place"}` | "branch" | "tried", number> & {
  txt: string | null;
  num: number | null;
};

/** For each field, its best values, its best cut from each side, and the lines that lack it. */
function leadersSql(
  { engine, columnOf }: Sample,
  rows: string,
  candidates: Candidate[],
  { group, rest }: Sides,
): string {
  const branches = candidates.map((candidate) => ({ ...candidate, sql: columnOf(candidate) }));
  const ordered = `branch in (${[-1, ...candidates.flatMap(({ isOrdered }, i) => (isOrdered ? [i] : []))].join(", ")})`;
  const sums = ["lines", "hit", "miss"].flatMap((name) => {
    const sum = `sum(if(num is null, 0, is_${name})) over (partition by branch order by num rows between`;
    return [
      `${sum} current row and unbounded following) as up_${name}`,
      `${sum} unbounded preceding and current row) as down_${name}`,
    ];
  });
  const p = numberSql(Number((group.effective / (group.effective + rest.effective)).toPrecision(6)));
  // The root of chi-squared, which needs no logarithm and so is the same in both engines.
  const places = WAYS.map((way) => {
    const [a, b] = [`${way}_hit / ${numberSql(group.weight)}`, `${way}_miss / ${numberSql(rest.weight)}`];
    const q = `(${p} * ${a} + (1 - ${p}) * ${b})`;
    const strength = `if(${way}_lines < ${MIN_LINES} or (txt is null and num is null), -1, (${a} - ${b}) / sqrt(greatest(${q} * (1 - ${q}), 1e-9)))`;
    return `row_number() over (partition by branch order by round(${strength}, 8) desc, txt, num) as ${way}_place`;
  });
  return `select * from (select *, ${places.join(", ")} from (
      select *, count(*) over (partition by branch) as tried, ${sums.join(", ")} from (
        select branch, txt, num, sum(if(chosen, 1, 0)) as is_lines, sum(if(chosen, w, 0)) as is_hit, sum(if(chosen, 0, w)) as is_miss
        from (${engine.dialect.spread(rows, branches, ["chosen", "w"])})
        group by branch, txt, num having count(*) >= ${MIN_LINES} or ${ordered}
      )
    )) where is_place <= 3 or (txt is null and num is null) or (${ordered} and (up_place = 1 or down_place = 1))
    order by branch, txt, num`;
}

/** A request that ends early has counted little, so only a high count can be a cause. */
function mayBeCause({ role, isOrdered }: Candidate, operator: Operator): boolean {
  if (role === "field") return isOrdered || !/[<>]/.test(operator);
  return operator === (isOrdered ? ">=" : "=") || (role === "time" && operator === "<=");
}

/** In the order in which equally good ones are preferred. */
function conditionsIn(row: Row, candidate: Candidate, { group, rest }: Sides): (Condition & Hits)[] {
  const value = row.txt ?? row.num;
  const of = (way: (typeof WAYS)[number], operator: Operator): Condition & Hits => ({
    candidate,
    operator,
    value,
    lines: row[`${way}_lines`],
    hit: row[`${way}_hit`],
    miss: row[`${way}_miss`],
  });
  if (value !== null) return [of("is", candidate.isList ? "contains" : "="), of("up", ">="), of("down", "<=")];
  const others = {
    lines: group.lines - row.is_lines,
    hit: group.weight - row.is_hit,
    miss: Math.max(rest.weight - row.is_miss, 0),
  };
  return [of("is", "is null"), { ...of("is", "is not null"), ...others }];
}

const PREFERRED: Operator[] = ["=", "contains", "is null", "is not null", ">=", "<="];

/** Among the sample's lines that meet `within`, each field's leader that is beyond chance, the best first. */
export async function leadersOf(
  sample: Sample,
  within: string,
  candidates: Candidate[],
): Promise<{ leaders: Leader[]; sides?: Sides }> {
  const rows = `(select * from ${sample.source} where ${within})`;
  const { group, rest } = await sidesOf(sample.engine, rows);
  if (!group || !rest || group.lines < MIN_LINES || candidates.length === 0) return { leaders: [] };
  const sides = { group, rest };
  const best = new Map<Candidate, Leader>();
  for (const row of await sample.engine.rows<Row>(leadersSql(sample, rows, candidates, sides))) {
    const candidate = candidates[row.branch] as Candidate;
    const tries = (row.tried + 1) * (candidate.isOrdered ? 3 : 1);
    for (const condition of conditionsIn(row, candidate, sides)) {
      const [score, known] = [scoreOf(condition, sides), best.get(candidate)];
      if (!mayBeCause(candidate, condition.operator) || !isBeyondChance(score, sample.candidates.length * tries))
        continue;
      if (restatesOutcome(candidate.name, condition.hit / group.weight, condition.miss / rest.weight)) continue;
      const order = known
        ? score - known.score || PREFERRED.indexOf(known.operator) - PREFERRED.indexOf(condition.operator)
        : 1;
      // Where a route or a field of the user's does as well as the path, it says more.
      const merit = score - Math.log(tries) - (candidate.name === "path" ? 1e-3 : 0);
      if (order > 0) best.set(candidate, { ...condition, score, merit });
    }
  }
  return { sides, leaders: [...best.values()].sort((a, b) => b.merit - a.merit) };
}
