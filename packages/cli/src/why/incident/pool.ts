// Those who wait for a connection are victims. This goes on to who has the connections, and why.
import { routeLabel } from "../../analysis/routes.ts";
import { timeText } from "../../output/numbers.ts";
import { numberIn, type Row, textIn } from "../row.ts";
import { medianOf, ranked, shareOf, sumOf } from "../weighed.ts";
import { type Lead, redisCause, slowDatabase, upstreamCause } from "./calls.ts";
import { loopCause } from "./loop.ts";
import { againstUsual, type Cause, evidenceOf, type Scene } from "./scene.ts";
import { partsOf, type Symptom, type Symptoms } from "./symptoms.ts";
import { heldTime, measureOf } from "./usual.ts";

const WAITING = "They wait for a database connection.";
const NAMED_FROM_MS = 50;
const LEAK_MS = 1000;

/** A cause, and the symptom of the holders, which is no further cause. */
export type PoolCause = Cause & { through?: Symptom };

const holderOf = (row: Row): string | undefined => textIn(row, "db_held_by.route") ?? textIn(row, "db_held_by.name");

/** Whether the holders' own lines show that they ended well, long before they let go. `undefined` if those are not there. */
function isLeak({ open, usual }: Scene, waiters: Row[]): boolean | undefined {
  const lines = new Map([...usual.rows, ...open].map((row) => [textIn(row, "request_id"), row]));
  const holderLine = (row: Row): Row | undefined => lines.get(textIn(row, "db_held_by.request_id"));
  const joined = waiters.filter(holderLine);
  const outlives = (row: Row): boolean => {
    const line = holderLine(row) as Row;
    const isOver = !line.unfinished && textIn(line, "waiting_on.type") === undefined;
    return isOver && numberIn(row, "db_held_by.ms") > line.ms + LEAK_MS / 2;
  };
  return joined.length > 0 ? shareOf(joined, outlives) >= 0.5 : undefined;
}

function whyHeld(scene: Scene, symptoms: Symptoms, holders: Row[], route: string): PoolCause {
  const [top] = ranked(
    holders,
    (row) => {
      // A query's time includes a stall in which its answer could not be read.
      if (numberIn(row, "stall_ms") >= 0.5 * heldTime(row)) return "loop";
      return numberIn(row, "db_ms") >= 0.5 * heldTime(row) ? "db" : symptoms.ofTime(row, true);
    },
    heldTime,
  );
  const { key: through = "code", rows = holders } = top ?? {};
  const [kind, subject] = partsOf(through);
  const heldBy = `The pool is held by ${route}`;
  const lead: Lead = (verb) => `${heldBy}, which ${kind === "db" ? "" : "keeps a connection while it "}${verb}s`;
  if (kind === "loop") return { ...loopCause(scene, rows, "Its holders wait for the event loop."), through };
  if (kind === "db") return { ...slowDatabase(scene, rows, lead), through };
  if (kind === "upstream") return { ...upstreamCause(scene, rows, subject, lead), through };
  if (kind === "redis") return { ...redisCause(scene, rows, lead), through };
  const held = againstUsual(
    medianOf(rows, heldTime),
    medianOf(rows, (row) => scene.usual.of(row, heldTime)),
  );
  const sentence = `${heldBy}, which keeps a connection (${held}) while it runs no query${kind === "timer" ? `, in ${subject}` : ""}.`;
  return { kind: "pool", subject: route, sentences: [sentence], evidence: [], through };
}

export function poolCause(scene: Scene, symptoms: Symptoms, waiters: Row[]): PoolCause {
  const { open, usual, ms, calmMs, fields } = scene;
  const [named] = ranked(waiters, holderOf);
  const waited = measureOf("db_wait_ms");
  // A short wait never names a holder.
  const isLong = medianOf(waiters, waited) >= NAMED_FROM_MS * 1.5;
  if (isLong && fields.has("db_held_ms") && shareOf(waiters, (row) => numberIn(row, "db_held_by.ms") > 0) < 0.2) {
    const sentence = `The database is slow to accept connections (${timeText(medianOf(waiters, waited))}). No request holds the pool.`;
    return { kind: "database", subject: null, sentences: [WAITING, sentence], evidence: [] };
  }
  const byHolder = (name: unknown): Cause["evidence"] =>
    ["db_held_by.route", "db_held_by.name"]
      .filter((field) => waiters.some((row) => textIn(row, field) === name))
      .flatMap((field) => evidenceOf(scene, [field, "=", name as string | undefined]));
  const itsLines = [...open, ...usual.rows].filter(({ route }) => route.keys[2] === named?.key);
  const heldFor = named ? medianOf(named.rows, measureOf("db_held_by.ms")) : 0;
  // A line names its holder's route without the method.
  const [likeliest] = ranked(itsLines, ({ route }) => route, heldTime);
  const label = likeliest ? routeLabel(likeliest.key.keys) : (named?.key ?? "");
  const leaks = named && named.share >= 0.5 && isLeak(scene, named.rows);
  if (named && leaks) {
    const sentence = `The pool is held by ${label}, which does not give its connections back: one was still out after ${timeText(heldFor)}, though its request had ended.`;
    return { kind: "leak", subject: label, sentences: [WAITING, sentence], evidence: byHolder(named.key) };
  }
  // A holder that is merely slow would have others like it among the lines.
  if (named && leaks === undefined && heldFor >= LEAK_MS && open.every((row) => heldTime(row) < heldFor / 5)) {
    const sentence = `The pool is held by ${label} (${timeText(heldFor)}), whose line is not here. It still hangs, or it has ended and kept its connection.`;
    return { kind: "pool", subject: label, sentences: [WAITING, sentence], evidence: byHolder(named.key) };
  }
  const inUse = sumOf(open, heldTime) / ms;
  const longer = (row: Row): boolean => heldTime(row) >= Math.max(3 * usual.of(row, heldTime), 20);
  // With no calm time nothing is known to be usual, and the waiters' own word counts.
  const isBlamed = (row: Row): boolean => row.route.keys[2] === named?.key && heldTime(row) >= NAMED_FROM_MS;
  const holders = open.filter(calmMs === 0 && named && named.share >= 0.8 ? isBlamed : longer);
  const [most] = ranked(holders, ({ route }) => route, heldTime);
  if (most && sumOf(holders, heldTime) >= 0.4 * sumOf(open, heldTime)) {
    const own = whyHeld(scene, symptoms, holders, most.share >= 0.4 ? routeLabel(most.key.keys) : "several routes");
    const evidence = [...(own.kind === "database" ? [] : byHolder(most.key.keys[2] ?? undefined)), ...own.evidence];
    // One request that holds a lock makes many others hold the pool.
    const first = own.kind === "statement" && named && named.share >= 0.5 && named.key !== most.key.keys[2];
    if (!first) return { ...own, sentences: [WAITING, ...own.sentences], evidence };
    const longest = `The request that has held a connection longest is ${label} (${timeText(heldFor)}).`;
    return { ...own, sentences: [WAITING, ...own.sentences, longest], evidence: [...byHolder(named.key), ...evidence] };
  }
  if (named && named.share >= 0.5 && itsLines.length === 0) {
    const sentence = `The pool is held by ${label} (${timeText(heldFor)}), which is not among these lines.`;
    return { kind: "pool", subject: label, sentences: [WAITING, sentence], evidence: byHolder(named.key) };
  }
  const [busiest] = ranked(open, ({ route }) => route, heldTime);
  if (!busiest || inUse === 0) return { kind: "pool", subject: null, sentences: [WAITING], evidence: [] };
  const before =
    calmMs > 0
      ? sumOf(
          usual.rows.filter(({ route }) => route.id === busiest.key.id),
          heldTime,
        ) / calmMs
      : Infinity;
  if (busiest.share >= 0.6 && busiest.share * inUse >= 3 * before) {
    const route = routeLabel(busiest.key.keys);
    const sentence = `The pool is held by ${route}, which is called more often than usual, and holds a connection for ${timeText(medianOf(busiest.rows, heldTime))}.`;
    return {
      kind: "pool",
      subject: route,
      sentences: [WAITING, sentence],
      evidence: byHolder(busiest.key.keys[2] ?? undefined),
    };
  }
  const size = Math.max(Math.round(inUse), 1);
  const sentence = `The pool is too small: no request holds a connection for longer than usual, and about ${size} ${size === 1 ? "is" : "are"} in use at a time.`;
  const each = medianOf(busiest.rows, heldTime);
  const user = `Most of its time goes to ${routeLabel(busiest.key.keys)}, which holds one for ${timeText(each)}.`;
  const users = busiest.share >= 0.6 && each >= NAMED_FROM_MS ? [user] : [];
  return { kind: "pool", subject: null, sentences: [WAITING, sentence, ...users], evidence: [] };
}
