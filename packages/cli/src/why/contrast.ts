import { fromSql, type Lines, rounded } from "../engine/lines.ts";
import type { Candidate } from "./candidates.ts";
import { isWorthNaming, type Sides } from "./evidence.ts";
import { withGrownParts } from "./parts.ts";
import { type Condition, conditionsSql, type Operator, sidesOf, withSample } from "./sample.ts";
import { type Explanation, search, type Term } from "./search.ts";

export interface Finding {
  field: string;
  operator: Operator;
  value: string | number | boolean | null;
  /** Of the group, and of the rest, from 0 to 1: of the lines that meet it and all of `and`. */
  share: number;
  rest_share: number;
  and?: Finding[];
  /** Fields that pick the same lines. */
  same_as?: string[];
}

export interface Contrast {
  count: number;
  findings: Finding[];
}

/** Of the lines that a condition picks, the share on which another may differ and still be the same. */
const SAME = 0.05;

function shownValue({ candidate, value }: Condition): Finding["value"] {
  if (value === null) return null;
  return candidate.role === "time" ? new Date(value).toISOString() : candidate.isBoolean ? value === "true" : value;
}

/** What, then since when, then until when. */
const placeOf = ({ candidate, operator }: Term): number =>
  candidate.role === "time" ? (operator === ">=" ? 1 : 2) : 0;

/** Counts what the search has found over all the lines. */
async function findingsOf(lines: Lines, chosen: string, sides: Sides, explanations: Explanation[]): Promise<Finding[]> {
  const sqlOf = (...conditions: Condition[]): string =>
    conditionsSql(lines.engine.dialect, conditions, ({ sql }) => sql);
  const differs = (term: Term, twin: Condition): string => `${sqlOf(term)} <> ${sqlOf(twin)}`;
  const asked = [
    ...new Set(
      explanations.flatMap(({ terms }) => [
        sqlOf(...terms),
        ...terms.flatMap((term) => [sqlOf(term), ...term.twins.map((twin) => differs(term, twin))]),
      ]),
    ),
  ];
  if (asked.length === 0) return [];
  const sums = asked.map((sql, i) => `sum(if(${sql}, ${lines.weight}, 0)) as met${i}`);
  const [rest, group] = await lines.engine.rows<Record<string, number>>(
    `select if(${chosen}, 1, 0) as side, ${sums.join(", ")} from ${fromSql(lines)} group by side order by side`,
  );
  const hitsOf = (sql: string): { lines: number; hit: number; miss: number } => {
    const [hit = 0, miss = 0] = [group, rest].map((row) => row?.[`met${asked.indexOf(sql)}`]);
    return { lines: 0, hit, miss };
  };
  const weightOf = (sql: string): number => hitsOf(sql).hit + hitsOf(sql).miss;
  const findingOf = (term: Term, measured: Condition[]): Finding => {
    const { hit, miss } = hitsOf(sqlOf(...measured));
    const same = term.twins.filter((twin) => weightOf(differs(term, twin)) <= SAME * weightOf(sqlOf(term)));
    return {
      field: term.candidate.name,
      operator: term.operator,
      value: shownValue(term),
      share: rounded(hit / sides.group.weight, 6),
      rest_share: rounded(miss / sides.rest.weight, 6),
      ...(same.length > 0 && { same_as: same.map(({ candidate }) => candidate.name).sort() }),
    };
  };
  return explanations
    .filter(({ terms }) => isWorthNaming(hitsOf(sqlOf(...terms)), sides))
    .map(({ terms }) => {
      const [first, ...more] = terms.toSorted((a, b) => placeOf(a) - placeOf(b)) as [Term, ...Term[]];
      return {
        ...findingOf(first, terms),
        ...(more.length > 0 && { and: more.map((term) => findingOf(term, [term])) }),
      };
    });
}

/** What sets the lines of which `chosen` is true apart from the rest. It must never be null. */
export async function contrast(lines: Lines, chosen: string, candidates: Candidate[]): Promise<Contrast> {
  const { group, rest } = await sidesOf(
    lines.engine,
    `(select ${chosen} as chosen, ${lines.weight} as w from ${fromSql(lines)})`,
  );
  const count = rounded(group?.weight ?? 0);
  if (!group || !rest || candidates.length === 0) return { count, findings: [] };
  const explanations = await withSample(lines, chosen, { group, rest }, candidates, async (sample) => {
    const found = await search(sample);
    return withGrownParts(sample, found.explanations, found.parts);
  });
  return { count, findings: await findingsOf(lines, chosen, { group, rest }, explanations) };
}
