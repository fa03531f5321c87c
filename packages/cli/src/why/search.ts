// Takes the best explanation, sets the lines that it explains aside, and looks again at what is left.
import type { Candidate } from "./candidates.ts";
import { type Hits, isLargeEnough, isWorthNaming, type Sides, scoreOf } from "./evidence.ts";
import { type Leader, leadersOf, type Split } from "./leaders.ts";
import { bestPair } from "./pairs.ts";
import { type Condition, meets } from "./row.ts";

export interface Term extends Condition {
  /** Other fields' conditions with about the same counts, which may pick the same lines. */
  twins: Condition[];
}

export interface Explanation extends Hits {
  terms: Term[];
  score: number;
}

const MAX_FINDINGS = 10;
// A field, another, and a period's two ends.
const MAX_TERMS = 4;

export function termOf(leader: Leader, leaders: Leader[]): Term {
  const isNear = ({ hit, miss }: Hits): boolean =>
    Math.abs(hit - leader.hit) + Math.abs(miss - leader.miss) <= 0.1 * (leader.hit + leader.miss);
  return { ...leader, twins: leaders.filter((other) => other !== leader && isNear(other)) };
}

function narrowedTo({ group, rest }: Split, conditions: Condition[], isMet = true): Split {
  return {
    group: group.filter((row) => meets(row, conditions) === isMet),
    rest: rest.filter((row) => meets(row, conditions) === isMet),
  };
}

/** Adds conditions while they set the group apart more sharply. */
function sharpened(left: Split, all: Candidate[], leader: Leader, leaders: Leader[], sides: Sides): Explanation {
  let best: Explanation = { ...leader, terms: [termOf(leader, leaders)] };
  const candidates = all.filter(({ role }) => role === "field" || role === "time");
  while (best.terms.length < MAX_TERMS && best.miss > 0) {
    const found = leadersOf(narrowedTo(left, best.terms), candidates, all.length).leaders;
    const next = preferred(found.filter((each) => scoreOf(each, sides) > best.score && !mayBeEffect(each)));
    if (!next) break;
    const kept = best.terms.filter(
      ({ candidate, operator }) => candidate !== next.candidate || operator !== next.operator,
    );
    best = { ...next, score: scoreOf(next, sides), terms: [...kept, termOf(next, found)] };
  }
  return refitted(left, all.length, best, sides);
}

/** A threshold that was chosen alone is blurred by the lines that later conditions have ruled out. */
function refitted(left: Split, fields: number, given: Explanation, sides: Sides): Explanation {
  let best = given;
  for (const [i, term] of given.terms.slice(0, -1).entries()) {
    if (!/[<>]/.test(term.operator)) continue;
    const [again] = leadersOf(narrowedTo(left, best.terms.toSpliced(i, 1)), [term.candidate], fields).leaders;
    if (again?.operator === term.operator && scoreOf(again, sides) > best.score)
      best = { ...again, score: scoreOf(again, sides), terms: best.terms.with(i, { ...again, twins: term.twins }) };
  }
  return best;
}

/** A version says more than the time of its release. */
function preferred([first, ...others]: Leader[]): Leader | undefined {
  if (first?.candidate.role !== "time") return first;
  return others.find(({ score }) => score >= 0.85 * first.score) ?? first;
}

/** A field that is set late, or only on the way out, is missing, zero or there in the group and almost nowhere else. */
function mayBeEffect({ value, hit, miss }: Leader): boolean {
  return (value === null || value === 0 || value === "false") && miss <= 0.02 * hit;
}

/** Whether what the requests were should be named rather than what they did, or when. */
function outranks(field: Explanation, other: Explanation, lead: Leader, { group, rest }: Sides): boolean {
  if (field.score >= other.score) return true;
  if (lead.candidate.role === "time") return field.score >= 0.85 * other.score;
  if (lead.candidate.role === "count") return field.hit >= 0.7 * other.hit && field.score >= 0.4 * other.score;
  const isCommon = field.hit / group.weight < (3 * field.miss) / rest.weight;
  return !isCommon && field.hit >= (other.hit >= 0.98 * group.weight ? 0.5 : 0.9) * other.hit;
}

/** The explanations in order, and the leaders among the parts of the time. */
export function search(
  split: Split,
  candidates: Candidate[],
  most: number = MAX_FINDINGS,
): { explanations: Explanation[]; parts: Leader[] } {
  const explanations: Explanation[] = [];
  const isField = (leader: Leader): boolean => leader.candidate.role === "field" && !mayBeEffect(leader);
  const noParts = candidates.filter(({ role }) => role !== "part");
  /** What has given way to a cause, with the weight that it had. Its remains are no second cause. */
  const effects = new Map<Candidate, number>();
  let [left, parts, whole] = [split, [] as Leader[], undefined as Sides | undefined];
  while (explanations.length < most) {
    const { leaders: all, sides } = leadersOf(left, whole ? noParts : candidates, candidates.length);
    if (!sides) break;
    if (!whole) parts = all.filter(({ candidate }) => candidate.role === "part");
    whole ??= sides;
    const leaders = all.filter(
      ({ candidate, hit }) => candidate.role !== "part" && hit >= 0.7 * (effects.get(candidate) ?? 0),
    );
    const isLarge = (hits: Hits): boolean => isLargeEnough(hits, sides) && isWorthNaming(hits, whole as Sides);
    // Half of a pair can be too weak by itself.
    const tried = [...new Set([leaders[0], leaders.find(isField), leaders.find(isLarge)])].filter(
      (each) => each !== undefined,
    );
    const found = tried.map((leader): [Leader, Explanation] => [
      leader,
      sharpened(left, candidates, leader, leaders, sides),
    ]);
    const [first, ...others] = found.filter(([, explanation]) => isLarge(explanation));
    const pair = first ? undefined : bestPair(left, candidates, sides);
    if (pair && isLarge(pair)) {
      explanations.push({ ...pair, terms: pair.conditions.map((condition) => ({ ...condition, twins: [] })) });
      left = narrowedTo(left, pair.conditions, false);
      continue;
    }
    if (!first) break;
    const better = isField(first[0])
      ? undefined
      : others.find(([lead, field]) => isField(lead) && outranks(field, first[1], first[0], sides));
    if (better) for (const leader of leaders) if (!isField(leader)) effects.set(leader.candidate, leader.hit);
    const [, explanation] = better ?? first;
    explanations.push(explanation);
    left = narrowedTo(left, explanation.terms, false);
  }
  return { explanations, parts };
}
