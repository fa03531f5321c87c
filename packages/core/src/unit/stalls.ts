// While a unit is open, a timer beats. A beat that comes late, with the loop not idle meanwhile, shows a stall.
import { now, roundMs } from "../host/clock.ts";
import type { CallSite } from "../host/frames.ts";
import { isNode } from "../host/runtime.ts";
import { runAsSink } from "../host/scope.ts";
import { shared } from "../host/shared.ts";
import { setTimeout } from "../host/timers.ts";
import type { Cleaner } from "../values/cleaner.ts";
import type { FieldList } from "../values/field-list.ts";
import { KEYS } from "../values/key.ts";
import { addUnlessSet } from "./fields.ts";
import { type LostTime, LostTimeClock } from "./lost-time.ts";

export const STALL_MS = 50;
export const BEAT_MS = 20;
/** Code that has used this much time is to blame, however much more the process has lost besides. */
const CERTAIN_MS = 250;
const LEAST_PART_MS = 1;
const IDLE_PRECISION_MS = 0.5;

/** What a unit has lived through. The place and the culprit are each of the longest stall that has one. */
export interface Stalls {
  readonly ms: number;
  readonly starvedMs: number;
  readonly gcMs: number;
  readonly at?: { site: CallSite; ms: number };
  readonly by?: { id: string; ms: number };
}

/** A unit, as far as stalls go. */
export interface Stalled {
  readonly id: string;
  readonly start: number;
  readonly end: number | undefined;
  stalls: Stalls | undefined;
}

export interface Culprit {
  unit: Stalled;
  site: CallSite;
}

/** One time that the loop was blocked. */
export interface Blockage {
  ms: number;
  lost: LostTime;
  culprit: Culprit | undefined;
}

/** The watchdog, as far as the beat goes. */
export interface LoopObserver {
  /** The next beat is due within `BEAT_MS`. */
  beat(at: number): void;
  /** Who has certainly blocked the loop for the last `ms`. */
  blame(ms: number): Culprit | undefined;
  /** For how long in all the process has been stopped. */
  pausedMs(at: number): number;
}

export const loop: {
  beating: boolean;
  /** Whether a unit has opened since the last beat. */
  used: boolean;
  /** The time up to which stalls are accounted for, and the loop's idle time then. */
  seen: number;
  idle: number;
  observer: LoopObserver | undefined;
  lostTime?: LostTimeClock;
  servesRequests?: boolean;
  /** The live list of open units. */
  units: readonly Stalled[];
} = shared("loop", () => ({ beating: false, used: false, seen: 0, idle: 0, observer: undefined, units: [] }));

// A test's fake clock has none.
const timing = isNode
  ? ((performance as { nodeTiming?: { idleTime: number } }).nodeTiming as { idleTime: number } | undefined)
  : undefined;

const lastIdle = { at: -Infinity, ms: Number.NaN };

/** For how long in all the loop has waited for events, as of the time `at`. `NaN` where the runtime does not tell. */
export function loopIdleMs(at: number): number {
  // Asking Node costs a small request a few percent, and the answer cannot grow faster than the clock.
  if (Math.abs(at - lastIdle.at) >= IDLE_PRECISION_MS) {
    lastIdle.at = at;
    lastIdle.ms = timing?.idleTime ?? Number.NaN;
  }
  return lastIdle.ms;
}

/** A unit's stalls with one more, which ends at `at`. */
export function withStall(unit: Stalled, at: number, { ms: length, lost, culprit }: Blockage): Stalls | undefined {
  const before = unit.stalls;
  const ms = Math.min(unit.end ?? at, at) - Math.max(unit.start, at - length);
  if (ms < STALL_MS) return before;
  const share = ms / length;
  const after = {
    ...before,
    ms: ms + (before?.ms ?? 0),
    starvedMs: lost.starved * share + (before?.starvedMs ?? 0),
    gcMs: lost.gc * share + (before?.gcMs ?? 0),
  };
  if (culprit?.unit === unit) return ms > (before?.at?.ms ?? 0) ? { ...after, at: { site: culprit.site, ms } } : after;
  return culprit && ms > (before?.by?.ms ?? 0) ? { ...after, by: { id: culprit.unit.id, ms } } : after;
}

/** For how long the loop has been busy since stalls were last accounted for. */
function blockedMs(at: number): number {
  return loop.beating ? at - loop.seen - ((timing?.idleTime ?? 0) - loop.idle) : 0;
}

/** The stall that is under way. Whoever `blame` saw running is the culprit only if its own code used the time. */
export function blockageAt(at: number, blame: (ms: number) => Culprit | undefined): Blockage {
  const ms = blockedMs(at);
  const lost = loop.lostTime?.within(ms, loop.observer?.pausedMs(at) ?? 0) ?? { starved: 0, gc: 0, paused: 0 };
  const used = ms - lost.starved - lost.gc - lost.paused;
  const seen = blame(ms);
  return { ms, lost, culprit: used >= Math.max(STALL_MS, Math.min(ms / 2, CERTAIN_MS)) ? seen : undefined };
}

function markSeen(at: number): void {
  const { observer } = loop;
  loop.seen = at;
  loop.idle = timing?.idleTime ?? 0;
  loop.lostTime ??= new LostTimeClock();
  // V8 keeps some kB on each collection until it is asked. In a batch job that never lets the loop turn, only a probe asks.
  loop.lostTime.mark(observer?.pausedMs(at) ?? 0, loop.servesRequests || observer !== undefined);
}

/** Charges the open units with the stall that is under way, if one is. Its culprit's line comes before the next beat. */
export function noteStall(at: number): void {
  if (at - loop.seen < STALL_MS || !loop.beating) return;
  if (blockedMs(at) >= STALL_MS) {
    const blockage = blockageAt(at, (ms) => loop.observer?.blame(ms));
    for (const unit of loop.units) unit.stalls = withStall(unit, at, blockage);
  }
  markSeen(at);
}

/** Used again while the beat goes on, which costs less than a new one. */
let timer: NodeJS.Timeout | undefined;

function startBeat(at: number): void {
  markSeen(at);
  if (timer?.refresh) timer.refresh();
  else timer = runAsSink(() => setTimeout(onBeat, BEAT_MS).unref?.());
  loop.observer?.beat(at);
}

function onBeat(): void {
  const at = now();
  noteStall(at);
  loop.beating = loop.used || loop.units.length > 0;
  loop.used = false;
  if (loop.beating) startBeat(at);
  else {
    timer = undefined;
    loop.lostTime?.stop();
  }
}

/** A unit is about to open. */
export function watchLoop(at: number, units: readonly Stalled[], isRequest: boolean): void {
  loop.servesRequests ||= isRequest;
  loop.units = units;
  loop.used = true;
  if (loop.beating) noteStall(at);
  else if (timing) {
    loop.beating = true;
    startBeat(at);
  }
}

export function addStalls(fields: FieldList, user: FieldList, stalls: Stalls, cleaner: Cleaner): void {
  const { ms, starvedMs, gcMs, at, by } = stalls;
  addUnlessSet(fields, user, KEYS.stall_ms, roundMs(ms));
  if (starvedMs >= LEAST_PART_MS) addUnlessSet(fields, user, KEYS.starved_ms, roundMs(starvedMs));
  if (gcMs >= LEAST_PART_MS) addUnlessSet(fields, user, KEYS.gc_ms, roundMs(gcMs));
  addUnlessSet(fields, user, KEYS.stalled_at, at && cleaner.value(KEYS.stalled_at, at.site));
  addUnlessSet(fields, user, KEYS.stalled_by, by?.id);
}
