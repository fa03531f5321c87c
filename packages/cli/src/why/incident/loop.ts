// Those who wait for the event loop are victims. This goes on to what has the loop.
import { routeLabel } from "../../analysis/routes.ts";
import { percent, timeText } from "../../output/numbers.ts";
import { numberIn, type Row, textIn } from "../row.ts";
import { groupsBy, quantilesOf, ranked, sumOf, weightOf } from "../weighed.ts";
import { type Cause, commonest, evidenceOf, placeIn, type Scene } from "./scene.ts";
import { type Measure, measureOf, ownTime } from "./usual.ts";

const LEAST_CPU_MS = 10;
const [stalled, busy] = [measureOf("stall_ms"), measureOf("loop_busy_ms")];
const loopTime: Measure = (row) => Math.max(busy(row), stalled(row));
/** Time outside any call in which the loop was idle, as in a timer. */
const idleTime: Measure = (row) => Math.max(ownTime(row) - loopTime(row), 0);

/** The share of these requests' stalls that went to one part. */
function shareOfStalls(rows: Row[], name: "starved_ms" | "gc_ms"): number {
  return sumOf(rows, measureOf(name)) / (sumOf(rows, stalled) || 1);
}

/** Without the watchdog: the route whose requests all spend time outside their calls while the loop is busy. */
function heaviestRoute({ open, usual, ms }: Scene): { route: string; each: number } | undefined {
  const cpuOf = (row: Row): number => Math.min(ownTime(row) - usual.of(row, idleTime), loopTime(row));
  const [top] = [...groupsBy(open, ({ route }) => route)]
    .map(([route, rows]) => {
      // A victim has some requests that were spared.
      const [each = 0] = quantilesOf(rows, cpuOf, [0.3]);
      return { route: routeLabel(route.keys), each, total: each * weightOf(rows) };
    })
    .filter(({ each }) => each >= LEAST_CPU_MS)
    .sort((a, b) => b.total - a.total);
  // Requests that add up to more than the time that has passed were waiting side by side.
  return top && top.total >= 0.05 * ms && top.total <= 1.3 * ms ? top : undefined;
}

export function starvedCause(scene: Scene, rows: Row[]): Cause | undefined {
  const share = shareOfStalls(rows, "starved_ms");
  if (share < 0.5) return undefined;
  // No route is named: while the loop waits for a CPU, a request that only sleeps looks as busy as one that works.
  const advice = share >= 0.8 ? "Look at its machine or its limits." : "For the rest its own code runs.";
  const sentence = `The process is starved of CPU: for ${percent(share)} of its stalls it waits for one. ${advice}`;
  return {
    kind: "starved",
    subject: null,
    sentences: [sentence],
    evidence: evidenceOf(scene, ["starved_ms", ">=", 1]),
  };
}

export function loopCause(scene: Scene, rows: Row[], lead = "They wait for the event loop."): Cause {
  const starved = starvedCause(scene, rows);
  if (starved) return starved;
  const inGc = shareOfStalls(rows, "gc_ms");
  const gc = inGc >= 0.4 ? [`Collecting garbage takes ${percent(inGc)} of the stalls.`] : [];
  const blockers = scene.open.filter((row) => textIn(row, "stalled_at.file") !== undefined);
  const [seen] = ranked(blockers, ({ route }) => route, stalled);
  if (seen && seen.share >= 0.5) {
    const [route, [each = 0]] = [routeLabel(seen.key.keys), quantilesOf(seen.rows, stalled, [0.5])];
    const sentence = `It is blocked by ${route} (${timeText(each)} each)${placeIn(seen.rows, "stalled_at")}.`;
    const evidence = evidenceOf(scene, ["stalled_at.file", "=", commonest(seen.rows, "stalled_at.file")]);
    return { kind: "cpu", subject: route, sentences: [lead, sentence, ...gc], evidence };
  }
  const heavy = heaviestRoute(scene);
  if (heavy) {
    const sentence = `It is kept busy by ${heavy.route}, whose own code takes ${timeText(heavy.each)} each.`;
    return { kind: "cpu", subject: heavy.route, sentences: [lead, sentence, ...gc], evidence: [] };
  }
  if (gc.length > 0)
    return { kind: "gc", subject: null, sentences: [lead, ...gc], evidence: evidenceOf(scene, ["gc_ms", ">=", 1]) };
  const hasStalls = rows.some((row) => numberIn(row, "stall_ms") > 0);
  const sentence = hasStalls
    ? "No line shows whose code blocks it. The watchdog can tell."
    : "It has no time to spare, and no one route uses it up.";
  return { kind: "loop", subject: null, sentences: [lead, sentence], evidence: [] };
}
