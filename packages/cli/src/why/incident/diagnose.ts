// From the symptoms of an incident's requests to its causes, the greatest first.
import { percent } from "../../output/numbers.ts";
import { isRouteField } from "../candidates.ts";
import { conditionOf, findingOf } from "../finding.ts";
import { numberIn, type Row } from "../row.ts";
import { search } from "../search.ts";
import { groupsBy, medianOf, shareOf, weightOf } from "../weighed.ts";
import { appError, failingDatabase, redisCause, slowDatabase, upstreamCause } from "./calls.ts";
import { loopCause, starvedCause } from "./loop.ts";
import { flood, newRelease } from "./newcomers.ts";
import { type PoolCause, poolCause } from "./pool.ts";
import { againstUsual, type Cause, routeOf, type Scene } from "./scene.ts";
import { partsOf, type Symptom, Symptoms } from "./symptoms.ts";
import { duration, measureOf, ownTime } from "./usual.ts";

const MOST_CAUSES = 3;
/** Of the incident's trouble. A smaller part is more likely an effect of the first cause than a second one. */
const LEAST_SHARE = 0.12;
const LEAST_LINES = 3;
/** A busy machine alone makes every query late by up to this much. */
const MILD_MS = 50;
const GRAVE_MS = 500;
const OF_THE_PROCESS = new Set(["loop", "cpu", "gc", "starved", "code", "timer"]);
/** What more traffic alone can bring about. */
const OF_LOAD = new Set(["pool", "loop", "cpu", "gc", "database", "statement", "code", "timer", "starved"]);
/** A rise with no one source is a cause only of these. Beside others it is more likely clients that try again. */
const OF_ANY_LOAD = new Set(["pool", "loop"]);

export interface Diagnosed extends Cause {
  /** Of the requests in trouble. */
  share: number;
}

const ALL_SLOWER: Diagnosed = {
  kind: "loop",
  subject: null,
  share: 1,
  sentences: [
    "Calls to several services are a little slower at once. Look at the process, its machine or its network.",
  ],
  evidence: [],
};

interface Shown {
  symptom: Symptom;
  rows: Row[];
  weight: number;
}

function causeOf(scene: Scene, symptoms: Symptoms, { symptom, rows }: Shown): PoolCause {
  const [kind, subject] = partsOf(symptom);
  if (kind === "pool") return poolCause(scene, symptoms, rows);
  if (kind === "loop") return loopCause(scene, rows);
  if (kind === "db") return slowDatabase(scene, rows);
  if (kind === "db_down" || kind === "db_error") return failingDatabase(scene, rows, kind === "db_down");
  if (kind === "redis") return redisCause(scene, rows);
  if (kind === "upstream") return upstreamCause(scene, rows, subject);
  if (kind === "error") return appError(rows);
  if (kind === "given_up")
    return {
      kind,
      subject: null,
      sentences: ["They are cut off, though they are no slower than usual."],
      evidence: [],
    };
  const [measure, route] = [kind === "timer" ? measureOf(subject) : ownTime, routeOf(rows)];
  const times = againstUsual(
    medianOf(rows, measure),
    medianOf(rows, (row) => scene.usual.of(row, measure)),
  );
  const where = kind === "timer" ? `in ${subject}` : "outside any call that is counted";
  return {
    kind,
    subject: subject || (route ?? null),
    sentences: [`Their time goes ${where} (${times})${route ? `, on ${route}` : ""}.`],
    evidence: [],
  };
}

/** Which requests it hits, of those that do the same work. */
function whomItHits(scene: Scene, { symptom, rows }: Shown): string[] {
  const [kind] = partsOf(symptom);
  const calls =
    kind.startsWith("db") || kind === "pool"
      ? "db_count"
      : kind === "upstream"
        ? "http_out_count"
        : kind === "redis"
          ? "redis_count"
          : undefined;
  const [routes, troubled] = [new Set(rows.map(({ route }) => route)), new Set(scene.troubled)];
  const least = calls ? medianOf(rows, measureOf(calls)) : 0;
  const rest = scene.rows.filter(
    (row) => routes.has(row.route) && !troubled.has(row) && (!calls || numberIn(row, calls) >= least),
  );
  const fields = [...scene.fields.values()].filter(({ role, name }) => role === "field" && !isRouteField(name));
  const [first] = search({ group: rows, rest }, fields, 1).explanations;
  if (!first || first.terms.some(({ value }) => value === null)) return [];
  const [share, restShare] = [first.hit / weightOf(rows), first.miss / weightOf(rest)];
  if (share < 0.7 || restShare > share / 2) return [];
  return [
    `It hits ${conditionOf(findingOf(first.terms))} (${percent(share)} of them, ${percent(restShare)} of the others).`,
  ];
}

/** The symptoms by how much trouble they stand for, without what the calm has too. */
function shownIn(scene: Scene, symptoms: Symptoms, background: Row[]): Shown[] {
  const { troubled, usual, rows } = scene;
  const before = groupsBy(background, (row) => symptoms.of(row));
  const scale = weightOf(rows) / (weightOf(usual.rows) + weightOf(background) || 1);
  // Around any fault, many requests are a little late. They count for less than those that bear it.
  const typical = Math.max(
    ...[...groupsBy(troubled, (row) => symptoms.of(row)).values()]
      .filter((own) => own.length >= 0.05 * troubled.length)
      .map((own) => medianOf(own, (row) => usual.excess(row, duration))),
    1,
  );
  const gravity = (row: Row): number =>
    row.failed || row.failedCall || row.unfinished
      ? 1
      : Math.min(Math.max(usual.excess(row, duration), 0) / Math.min(typical, 200), 1);
  const troubleOf = (own: Row[] = []): number => own.reduce((sum, row) => sum + row.w * gravity(row), 0);
  return [...groupsBy(troubled, (row) => symptoms.of(row))]
    .map(([symptom, own]) => ({ symptom, rows: own, weight: troubleOf(own) - scale * troubleOf(before.get(symptom)) }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight);
}

/** The symptom that most of these requests have. */
export function leadingSymptom(scene: Scene): Symptom | undefined {
  return shownIn(scene, new Symptoms(scene), [])[0]?.symptom;
}

/** `background` is the requests in trouble outside the incident. */
export function diagnose(scene: Scene, background: Row[]): Diagnosed[] {
  const symptoms = new Symptoms(scene);
  const all = shownIn(scene, symptoms, background);
  const whole = all.reduce((sum, { weight }) => sum + weight, 0);
  const excessOf = ({ rows }: Shown): number => medianOf(rows, (row) => scene.usual.excess(row, duration));
  const isMild = (each: Shown): boolean =>
    excessOf(each) < MILD_MS && each.rows.every((row) => !row.failed && !row.failedCall && !row.unfinished);
  const shown = all.filter(
    ({ weight, rows }, i) => i === 0 || (weight >= LEAST_SHARE * whole && rows.length >= LEAST_LINES),
  );
  const found = shown
    .map((each) => ({ ...each, cause: causeOf(scene, symptoms, each) }))
    .filter((each) => each.cause.kind !== "database" || !isMild(each) || isMild(all[0] as Shown));
  const loop = found.find(({ symptom }) => symptom === "loop");
  // After a stall, the requests that it held up all come at once, and queue for whatever they need.
  const isLoops = (each: (typeof found)[number]): boolean =>
    loop !== undefined &&
    (each.cause.through === "loop" ||
      (each.rows.every((row) => !row.failed && !row.failedCall) && excessOf(each) <= 1.5 * excessOf(loop)));
  // A pool's holders are part of the pool's story, and one database that is down is one cause.
  const ownerOf = (each: (typeof found)[number]): typeof each =>
    found.find(({ cause }) => cause.through === each.symptom && each.symptom !== "loop") ??
    (isLoops(each) ? loop : undefined) ??
    found.find(({ cause }) => cause.kind === "database" && each.cause.kind === "database") ??
    each;
  let causes: Diagnosed[] = [...groupsBy(found, ownerOf)]
    .map(([owner, members]) => {
      const { through, ...cause } = owner.cause;
      const share = members.reduce((sum, { weight }) => sum + weight, 0) / whole;
      return { ...cause, share, sentences: [...cause.sentences, ...whomItHits(scene, owner)] };
    })
    .sort((a, b) => b.share - a.share);
  // Without a CPU, the process is late for every answer, so each kind of call looks slow.
  const slow = scene.troubled.filter(scene.isSlow);
  const isScattered = (causes[0]?.share ?? 0) < 0.6 && shareOf(slow, (row) => numberIn(row, "starved_ms") > 0) >= 0.25;
  // It does not make a call fail, though, or take many times as long as the request's stalls.
  const isBeyondStalls = (each: Shown & { cause: Cause }): boolean =>
    each.rows.every((row) => row.failed || row.failedCall) ||
    (!OF_THE_PROCESS.has(each.cause.kind) &&
      excessOf(each) >= GRAVE_MS + 2 * medianOf(each.rows, measureOf("stall_ms")));
  const ownCauses = new Set(found.filter(isBeyondStalls).map(({ cause }) => cause.subject));
  const starved =
    causes.find(({ kind }) => kind === "starved") ?? (isScattered ? starvedCause(scene, scene.troubled) : undefined);
  if (starved && (isScattered || causes[0] === starved)) {
    const others = causes.filter(({ subject }) => subject !== null && ownCauses.has(subject));
    const share = others.reduce((sum, cause) => sum + cause.share, 0);
    const rest = { ...starved, share: 1 - share };
    causes = share >= 0.25 ? [...others, rest] : [rest, ...others];
  }
  const services = causes.filter(({ kind }) => kind === "database" || kind === "redis" || kind === "upstream");
  if (services.length >= 3 && shown.every(isMild)) causes = [ALL_SLOWER];
  const [first, ...others] = causes.slice(0, MOST_CAUSES);
  if (!first) return [];
  const surge = flood(scene);
  const root = surge ? (surge.subject !== null || OF_ANY_LOAD.has(first.kind) ? surge : undefined) : newRelease(scene);
  if (!root) return [first, ...others];
  // Beside a flood, a pool of the usual size is not too small, and who is hit says nothing more.
  const effects = first.sentences.filter((text) => !/^(?:It hits|The pool is too small)/.test(text));
  const rest = others.filter(({ kind, sentences }) =>
    surge ? !OF_LOAD.has(kind) : !sentences.join().includes(`It hits ${root.subject} `),
  );
  return [
    {
      ...root,
      share: first.share,
      sentences: [...root.sentences, ...effects],
      evidence: [...root.evidence, ...first.evidence],
    },
    ...rest,
  ];
}
