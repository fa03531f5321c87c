// A slow request is slow in some part, so a part of the time counts only if it grew, and by more than the others.
import { isRouteField } from "./candidates.ts";
import type { Leader } from "./leaders.ts";
import { conditionsSql, type Sample } from "./sample.ts";
import { type Explanation, termOf } from "./search.ts";

/** Any long tail has grown a few times over. With nothing else to point at an incident, it takes more. */
const GROWTH = { alone: 10, besideFinding: 3 };
/** Of the request's duration. */
const LEAST_GAIN = 0.15;
const MAX_PARTS = 6;

/** How many times as long the part is as usual for the same routes, and how much more of the duration. */
async function growthOf({ engine, source, columnOf }: Sample, part: Leader): Promise<{ growth: number; gain: number }> {
  const [value, met] = [
    `greatest(coalesce(${columnOf(part.candidate)}, 0), 0)`,
    conditionsSql(engine.dialect, [part], columnOf),
  ];
  const measures = { n: "1", size: `ln(1 + ${value})`, share: `least(${value} / ms, 1)` };
  const sums = Object.entries(measures).flatMap(([name, sql]) => [
    `sum(if(chosen and ${met}, w * ${sql}, 0)) as grown_${name}`,
    `sum(if(not chosen and not ${met}, w * ${sql}, 0)) as usual_${name}`,
  ]);
  const excess = (name: string): string =>
    `round(sum(grown_${name} - grown_n * usual_${name} / usual_n) / sum(grown_n), 3)`;
  const [row] = await engine.rows<{ size: number | null; gain: number | null }>(`
    select ${excess("size")} as size, ${excess("share")} as gain
    from (select ${sums.join(", ")} from ${source} where ms > 0 group by route_id) where usual_n > 0 and grown_n > 0`);
  return { growth: Math.exp(row?.size ?? 0), gain: row?.gain ?? 0 };
}

/** Whether an explanation says more than the part does: which requests, or how much they did. */
function saysMore({ terms, hit, score }: Explanation, part: Leader): boolean {
  if (terms[0]?.candidate.role === "count") return score >= 0.7 * part.score;
  const isOwn = terms.some(({ candidate }) => candidate.role === "field" && !isRouteField(candidate.name));
  return isOwn && hit >= 0.5 * part.hit;
}

/** The explanations, with each part of the time that grew in its place among them. */
export async function withGrownParts(
  sample: Sample,
  explanations: Explanation[],
  parts: Leader[],
): Promise<Explanation[]> {
  const isIncident = explanations.some(({ terms }) => terms[0]?.candidate.role !== "count");
  const measured = [];
  for (const part of parts.slice(0, MAX_PARTS)) measured.push({ part, ...(await growthOf(sample, part)) });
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
