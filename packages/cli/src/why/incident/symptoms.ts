// What each request in trouble shows by itself: the call that failed, or the part of its time that grew.
import { VARYING } from "../../filter/condition-text.ts";
import { numberIn, type Row, textIn } from "../row.ts";
import { medianOf } from "../weighed.ts";
import type { Scene } from "./scene.ts";
import { duration, measureOf, ownTime } from "./usual.ts";

export type SymptomKind =
  "loop" | "pool" | "db" | "db_down" | "db_error" | "redis" | "upstream" | "timer" | "code" | "error" | "given_up";

/** A kind, and after a line break the host, timer or message that it is about. */
export type Symptom = SymptomKind | `${SymptomKind}\n${string}`;

/** A failure that took this much longer than usual is first of all a wait. */
const LONG_MS = 100;
const UNREACHABLE =
  /^(?:E(?:CONN|HOST|NET|PIPE|TIMEDOUT|NOTFOUND|AI_)|CONNECT|PROTOCOL_CONNECTION|08...$|57P0|53300|ER_CON_COUNT|ER_SERVER_SHUTDOWN)|connection (?:terminated|ended|closed|lost|is closed)|ECONN|server selection|topology is closed/i;

export function partsOf(symptom: Symptom): [kind: SymptomKind, subject: string] {
  const at = symptom.indexOf("\n");
  return (at < 0 ? [symptom, ""] : [symptom.slice(0, at), symptom.slice(at + 1)]) as [SymptomKind, string];
}

const patternOf = (text = ""): string => text.slice(0, 300).replace(new RegExp(VARYING, "g"), "0");

export const hostOf = (row: Row): string | undefined =>
  textIn(row, "waiting_on.host") ?? textIn(row, "http_out_slowest.host");

function ofFailure(row: Row): Symptom | undefined {
  const [code, message] = [textIn(row, "db_error.code"), textIn(row, "db_error.message")];
  if (numberIn(row, "db_errors") > 0) {
    const isDown = UNREACHABLE.test(code ?? "") || UNREACHABLE.test(message ?? textIn(row, "error.message") ?? "");
    return isDown ? "db_down" : `db_error\n${code ?? patternOf(message ?? textIn(row, "error.message"))}`;
  }
  const host = textIn(row, "http_out_error.host");
  if (host !== undefined || numberIn(row, "http_out_errors") > 0) return `upstream\n${host ?? ""}`;
  if (numberIn(row, "redis_errors") > 0) return "redis";
  return row.failed
    ? `error\n${textIn(row, "error.type") ?? ""} ${patternOf(textIn(row, "error.message"))}`
    : undefined;
}

const callsOf = (row: Row): number =>
  1 + numberIn(row, "db_count") + numberIn(row, "redis_count") + numberIn(row, "http_out_count");

/** Reads the symptoms of a scene's requests. */
export class Symptoms {
  private readonly scene: Scene;
  private readonly timers: string[];
  /** By how much each turn of the event loop is late, as the typical request shows. */
  private readonly turnDelay: number;

  constructor(scene: Scene) {
    const { fields, rows, usual } = scene;
    this.scene = scene;
    this.timers = [...fields.values()]
      .filter(({ role, name }) => role === "part" && !/^(?:db|db_wait|redis|http_out|stall|starved|gc)_ms$/.test(name))
      .map(({ name }) => name);
    this.turnDelay = medianOf(rows, (row) => usual.excess(row, duration) / callsOf(row));
  }

  /** A busy loop makes every call look slow. But a call that is slow by itself is far later than the others' are. */
  private isLoops(row: Row, excess: number): boolean {
    if (numberIn(row, "stall_ms") >= 0.5 * excess) return true;
    const busy = numberIn(row, "loop_busy_ms");
    const isOwn = this.scene.usual.excess(row, ownTime) >= 0.7 * excess && busy >= 0.9 * excess && excess >= 20;
    return isOwn || (busy >= 0.75 * row.ms && excess <= 6 * this.turnDelay * callsOf(row));
  }

  /** Where its extra time went. `whileHolding` leaves out its own wait for the pool. */
  ofTime(row: Row, whileHolding = false): Symptom {
    const { usual } = this.scene;
    const grown = (name: string): number => (whileHolding ? numberIn(row, name) : usual.excess(row, measureOf(name)));
    const excess = whileHolding ? duration(row) - numberIn(row, "db_wait_ms") : usual.excess(row, duration);
    if (this.isLoops(row, excess)) return "loop";
    const parts: [Symptom, number][] = [
      ["pool", whileHolding ? 0 : grown("db_wait_ms")],
      ["db", grown("db_ms")],
      ["redis", grown("redis_ms")],
      [`upstream\n${hostOf(row) ?? ""}`, grown("http_out_ms")],
    ];
    const [call, most] = parts.reduce((a, b) => (b[1] > a[1] ? b : a));
    if (most >= 0.4 * excess) return call;
    // A timer that holds another has gained as much, and is longer.
    const [timer] = this.timers
      .filter((name) => grown(name) >= 0.5 * excess)
      .sort((a, b) => numberIn(row, a) - numberIn(row, b));
    if (timer) return `timer\n${timer}`;
    return most > (whileHolding ? ownTime(row) : usual.excess(row, ownTime)) ? call : "code";
  }

  of(row: Row): Symptom {
    const failure = ofFailure(row);
    const isSlow = this.scene.isSlow(row);
    if (!failure) return isSlow ? this.ofTime(row) : "given_up";
    const waited = isSlow && this.scene.usual.excess(row, duration) >= LONG_MS ? this.ofTime(row) : undefined;
    // Some drivers try again and again before they say that the server is down.
    if (failure === "db_down" && textIn(row, "db_held_by.ms") === undefined) return failure;
    return waited === undefined || waited === "code" || waited.startsWith("timer") ? failure : waited;
  }
}
