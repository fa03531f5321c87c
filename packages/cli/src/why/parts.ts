// A slow request is slow in some part, so a part of the time counts only if it grew, and by more than the others.
import { isRouteField } from "./candidates.ts";
import type { Leader, Split } from "./leaders.ts";
import { meets, numberIn, type Row } from "./row.ts";
import { type Explanation, termOf } from "./search.ts";
import { groupsBy, sumOf, weightOf } from "./weighed.ts";

/** Any long tail has grown a few times over. With nothing else to point at an incident, it takes more. */
const GROWTH = { alone: 10, besideFinding: 3 };
/** Of the request's duration. */
const LEAST_GAIN = 0.15;
const MAX_PARTS = 6;

/** How many times as long the part is as usual for the same routes, and how much more of the duration. */
function growthOf({ group, rest }: Split, part: Leader): { growth: number; gain: number } {
  const partOf = (row: Row): number => Math.max(numberIn(row, part.candidate.name), 0);
  const byRoute = (rows: Row[], isGrown: boolean): Map<unknown, Row[]> =>
    groupsBy(rows, (row) => (row.ms > 0 && meets(row, [part]) === isGrown ? row.route : undefined));
  const usual = byRoute(rest, false);
  const pairs = [...byRoute(group, true)].flatMap(([route, grown]) =>
    usual.has(route) ? [[grown, usual.get(route) as Row[]] as const] : [],
  );
  const excess = (measure: (row: Row) => number): number => {
    let [sum, weight] = [0, 0];
    for (const [grown, others] of pairs) {
      sum += sumOf(grown, measure) - (weightOf(grown) * sumOf(others, measure)) / weightOf(others);
      weight += weightOf(grown);
    }
    return weight > 0 ? Number((sum / weight).toFixed(3)) : 0;
  };
  return {
    growth: Math.exp(excess((row) => Math.log1p(partOf(row)))),
    gain: excess((row) => Math.min(partOf(row) / row.ms, 1)),
  };
}

/** Whether an explanation says more than the part does: which requests, or how much they did. */
function saysMore({ terms, hit, score }: Explanation, part: Leader): boolean {
  // A count that needs a period to tell the group apart says only who makes such calls.
  if (terms[0]?.candidate.role === "count")
    return score >= 0.7 * part.score && terms.every(({ candidate }) => candidate.role !== "time");
  const isOwn = terms.some(({ candidate }) => candidate.role === "field" && !isRouteField(candidate.name));
  return isOwn && hit >= 0.5 * part.hit;
}

/** The explanations, with each part of the time that grew in its place among them. */
export function withGrownParts(split: Split, explanations: Explanation[], parts: Leader[]): Explanation[] {
  const isIncident = explanations.some(({ terms }) => terms[0]?.candidate.role !== "count");
  const measured = parts.slice(0, MAX_PARTS).map((part) => ({ part, ...growthOf(split, part) }));
  const grown = measured.filter(
    ({ growth, gain }) => gain >= LEAST_GAIN && growth >= (isIncident ? GROWTH.besideFinding : GROWTH.alone),
  );
  const mostGain = Math.max(...grown.map(({ gain }) => gain));
  // A timer that holds another has gained as much, but grown less.
  const [best] = grown
    .filter(({ gain }) => gain >= 0.7 * mostGain)
    .sort((a, b) => b.growth * b.part.hit - a.growth * a.part.hit);
  if (!best) return explanations;
  const term = termOf(
    best.part,
    grown.map(({ part }) => part),
  );
  const others = grown.filter(
    ({ part, growth }) => part !== best.part && !term.twins.includes(part) && growth >= GROWTH.alone,
  );
  const found = [
    { ...best.part, terms: [term] },
    ...others.map(({ part }) => ({ ...part, terms: [termOf(part, [])] })),
  ];
  const [first, ...later] = explanations;
  if (first && saysMore(first, best.part)) return [first, ...later, ...found];
  // More queries meet more waits.
  return [...found, ...explanations.filter(({ terms }) => terms[0]?.candidate.role !== "count")];
}
