// A line comes when its request ends, so a hang would not show while it lasts. One timer serves all requests.
import { now, roundMs } from "../host/clock.ts";
import { badOption } from "../host/options.ts";
import { isWorkerd } from "../host/runtime.ts";
import { untilSandboxEnds } from "../host/sandbox.ts";
import { runAsSink } from "../host/scope.ts";
import { shared } from "../host/shared.ts";
import { clearTimeout, setTimeout } from "../host/timers.ts";
import type { Pipeline } from "../logger/pipeline.ts";
import { reportOnce } from "../record/trouble.ts";
import { FieldList } from "../values/field-list.ts";
import { KEYS } from "../values/key.ts";
import { Meter } from "./meter.ts";
import { openUnits, type Unit } from "./unit.ts";
import { waitingOn } from "./waiting-on.ts";

const DEFAULT_MS = 30_000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** Each look goes through all open units, so requests that come due close together share one. */
const LEAST_WAIT_MS = 50;
const WINDOW_MS = 1000;
const RECORDS_IN_WINDOW = 10;

const state = shared("stuck", () => {
  const made = {
    ms: DEFAULT_MS as number | false,
    timer: undefined as NodeJS.Timeout | undefined,
    /** Requests that started up to this time have been looked at. */
    lookedUpTo: -Infinity,
    windowEnd: 0,
    written: 0,
    dropped: new Map<Pipeline, number>(),
  };
  untilSandboxEnds(() => clearTimeout(made.timer));
  return made;
});

function writeStuck(unit: Unit, at: number): void {
  const [{ method, path }, { route }] = [unit.peek(), unit.label()];
  const [fields, counted] = [new FieldList(), new FieldList()];
  Meter.addAll(unit, counted, at);
  fields.add(KEYS.method, method);
  fields.add(KEYS.path, route === undefined ? path : undefined);
  fields.add(KEYS.route, route);
  fields.add(KEYS.duration_ms, roundMs(at - unit.start));
  fields.add(KEYS.waiting_on, waitingOn(unit, at));
  fields.add(KEYS.db_held_by, counted.get("db_held_by"));
  unit.pipeline.writeRecord("warn", "a request is stuck", fields, unit);
}

/** Says how many stuck requests had no record of their own. */
export function countDroppedStuck(): void {
  for (const [pipeline, dropped] of state.dropped) {
    const fields = new FieldList();
    pipeline.cleaner.setAll(fields, { dropped });
    pipeline.writeRecord("warn", "canonlog: more requests are stuck", fields, undefined);
  }
  state.dropped.clear();
}

function noteStuck(unit: Unit, at: number): void {
  if (at >= state.windowEnd) [state.windowEnd, state.written] = [at + WINDOW_MS, 0];
  if (state.written++ < RECORDS_IN_WINDOW) writeStuck(unit, at);
  else state.dropped.set(unit.pipeline, (state.dropped.get(unit.pipeline) ?? 0) + 1);
}

function look(): void {
  const { ms, lookedUpTo } = state;
  const at = now();
  state.timer = undefined;
  if (at >= state.windowEnd || ms === false) countDroppedStuck();
  if (ms === false) return;
  state.lookedUpTo = Math.max(lookedUpTo, at - ms);
  const unanswered = openUnits.filter((unit) => unit.start > lookedUpTo && unit.isUnanswered);
  let next = Infinity;
  for (const unit of unanswered.sort((a, b) => a.start - b.start)) {
    try {
      if (unit.start <= state.lookedUpTo) noteStuck(unit, at);
      else next = Math.min(next, unit.start + ms);
    } catch (error) {
      reportOnce(state, "the record of a stuck request could not be made", error);
    }
  }
  if (state.dropped.size > 0) next = Math.min(next, state.windowEnd);
  if (next < Infinity) lookIn(Math.min(ms, next - at));
}

function lookIn(ms: number): void {
  const wait = Math.min(Math.max(ms, LEAST_WAIT_MS), LONGEST_TIMER_MS);
  clearTimeout(state.timer);
  state.timer = runAsSink(() => setTimeout(look, wait));
  state.timer.unref?.();
}

/** A request has opened. */
export function watchForStuck(): void {
  // There a timer belongs to the request that made it.
  if (!state.timer && state.ms !== false && !isWorkerd) lookIn(state.ms);
}

export function readStuckMs(where: string, option: unknown = DEFAULT_MS): number | false {
  if (option === false || (typeof option === "number" && option > 0 && option < Infinity)) return option;
  return badOption(where, "stuckMs", "a number of milliseconds above 0, or false", option);
}

export function setStuckMs(ms: number | false): void {
  state.ms = ms;
  if (state.timer || (openUnits.length > 0 && !isWorkerd)) lookIn(0);
}
