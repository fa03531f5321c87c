// What sets one group of lines apart. It is searched for in the sample, and then counted over all the lines.
import { fromSql, type Lines, rounded } from "../engine/lines.ts";
import { type Candidate, isRouteField } from "./candidates.ts";
import { setsApart } from "./evidence.ts";
import { type Contrast, type Finding, stated } from "./finding.ts";
import type { Split } from "./leaders.ts";
import { withGrownParts } from "./parts.ts";
import { type Condition, meets, type Row } from "./row.ts";
import { conditionsSql } from "./sample.ts";
import { search, type Term } from "./search.ts";
import { shareOf, weightOf } from "./weighed.ts";

/** Of the lines that a condition picks, the share on which another may differ and still be the same. */
const SAME = 0.05;
/** Of a group, for a cause's evidence to be among its findings. */
const LEAST_SHOWN = 0.2;

export interface Group {
  /** True of its lines, and never null. */
  sql: string;
  has(row: Row): boolean;
  candidates: Candidate[];
  /** What the causes of an incident point to. */
  evidence?: Condition[][];
  /** Whether a finding is worth telling. */
  keeps?(terms: Condition[], split: Split): boolean;
}

/** What, then since when, then until when. */
const placeOf = ({ candidate, operator }: Term): number =>
  candidate.role === "time" ? (operator === ">=" ? 1 : 2) : 0;

/** Whether it says which requests they are, beyond their route and their time. */
const isOwn = (terms: Condition[]): boolean =>
  terms.some(({ candidate, value }) => candidate.role === "field" && !isRouteField(candidate.name) && value !== null);

function explanationsOf(rows: Row[], { has, candidates, evidence = [], keeps }: Group): Term[][] {
  const split = { group: rows.filter(has), rest: rows.filter((row) => !has(row)) };
  const { explanations, parts } = search(split, candidates);
  const found = withGrownParts(split, explanations, parts)
    .map(({ terms }) => terms.toSorted((a, b) => placeOf(a) - placeOf(b)))
    .filter((terms) => keeps?.(terms, split) ?? true);
  const isSame = (a: Condition[], b: Condition[]): boolean =>
    a.length === b.length &&
    a.every(({ candidate, value }, i) => candidate === b[i]?.candidate && value === b[i]?.value);
  const shown = evidence
    .filter((terms, i) => evidence.findIndex((other) => isSame(terms, other)) === i)
    .filter((terms) => {
      const [share, restShare] = [split.group, split.rest].map((side) => shareOf(side, (row) => meets(row, terms))) as [
        number,
        number,
      ];
      return share >= LEAST_SHOWN && restShare <= share / 2;
    })
    .map((terms) => terms.map((term): Term => ({ ...term, twins: [] })));
  if (shown.length === 0) return found;
  // What the evidence has explained needs no vaguer account, such as the route of its victims.
  const isShown = (row: Row): boolean => shown.some((terms) => meets(row, terms));
  const adds = (terms: Term[]): boolean => {
    const own = split.group.filter((row) => meets(row, terms));
    return shareOf(own, isShown) < 0.5 || (isOwn(terms) && weightOf(own) >= 0.7 * weightOf(split.group));
  };
  const withTwins = shown.map((terms) => found.find((other) => isSame(terms, other)) ?? terms);
  return [...withTwins, ...found.filter((terms) => !withTwins.includes(terms) && adds(terms))];
}

/** For each group, what sets its lines apart from the rest. `rows` are a sample of `lines`. */
export async function contrasts(lines: Lines, rows: Row[], groups: Group[]): Promise<Contrast[]> {
  const sqlOf = (...conditions: Condition[]): string => conditionsSql(lines.engine.dialect, conditions);
  const differs = (term: Term, twin: Condition): string => `${sqlOf(term)} <> ${sqlOf(twin)}`;
  const explanations = groups.map((group) => explanationsOf(rows, group));
  const tests = explanations
    .flat()
    .flatMap((terms) => [
      sqlOf(...terms),
      ...terms.flatMap((term) => [sqlOf(term), ...term.twins.map((twin) => differs(term, twin))]),
    ]);
  const asked = [...new Set(["true", ...tests])];
  const sums = asked.map((sql, i) => `sum(if(${sql}, ${lines.weight}, 0)) as met${i}`);
  const cells = await lines.engine.rows<Record<string, number>>(
    `select ${groups.map(({ sql }, i) => `if(${sql}, ${2 ** i}, 0)`).join(" + ")} as sides, ${sums.join(", ")} from ${fromSql(lines)} group by sides order by sides`,
  );
  return explanations.map((found, i) => {
    const hitsOf = (sql: string): { hit: number; miss: number } => {
      const sumOf = (isInside: boolean): number =>
        cells.reduce(
          (sum, cell) =>
            Boolean((cell.sides as number) & (2 ** i)) === isInside
              ? sum + (cell[`met${asked.indexOf(sql)}`] as number)
              : sum,
          0,
        );
      return { hit: sumOf(true), miss: sumOf(false) };
    };
    const whole = hitsOf("true");
    const totalOf = (sql: string): number => hitsOf(sql).hit + hitsOf(sql).miss;
    const measured = (term: Term, conditions: Condition[]): Finding => {
      const { hit, miss } = hitsOf(sqlOf(...conditions));
      const same = term.twins.filter((twin) => totalOf(differs(term, twin)) <= SAME * totalOf(sqlOf(term)));
      return {
        ...stated(term),
        share: rounded(hit / whole.hit, 6),
        rest_share: rounded(miss / whole.miss, 6),
        ...(same.length > 0 && { same_as: same.map(({ candidate }) => candidate.name).sort() }),
      };
    };
    const findings = found
      .filter((terms) => setsApart(hitsOf(sqlOf(...terms)), whole))
      .map((terms) => {
        const [first, ...more] = terms as [Term, ...Term[]];
        return {
          ...measured(first, terms),
          ...(more.length > 0 && { and: more.map((term) => measured(term, [term])) }),
        };
      });
    return { count: rounded(whole.hit), findings };
  });
}
