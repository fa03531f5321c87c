import { resolve } from "node:path";
import type { Worker } from "node:worker_threads";
import { builtIn } from "../host/built-in.ts";
import { now } from "../host/clock.ts";
import { ownFolder } from "../host/frames.ts";
import { badOption, checkNames, checkText } from "../host/options.ts";
import { isNode } from "../host/runtime.ts";
import { runAsSink } from "../host/scope.ts";
import { shared } from "../host/shared.ts";
import { clearTimeout, setTimeout } from "../host/timers.ts";
import { reportOnce } from "../record/trouble.ts";
import { heldSignals, type SignalObserver, signalWatch } from "../unit/process-hooks.ts";
import { BEAT_MS, type Culprit, type LoopObserver, loop } from "../unit/stalls.ts";
import { type Probes, SLOT, type ThreadData } from "./board.ts";
import { Journal } from "./journal.ts";
import { REPORT_MS, Stall } from "./probes.ts";
import { recover } from "./recover.ts";

/** The options of the watchdog, which names the code that blocks the event loop. */
export interface WatchdogOptions {
  /** A folder in which long-open units are kept, so that the next start can write their lines after a kill. */
  journal?: string;
}

/** The build puts the code of `thread.ts` here. */
declare const WATCHDOG_THREAD: string;

const HANDLE = "canonlog.watchdog.1";
const SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGTERM: 15 };
/** The beat while no unit is open. */
const REST_MS = 250;
const PAUSE_MS = 30;

const host = globalThis as Record<symbol, Probes | undefined>;
const state = shared<{ watchdog?: Watchdog; folder?: string; journal?: Journal }>("watchdog", () => ({}));

/** The main thread's half: it beats, and answers the probes. */
class Watchdog implements LoopObserver, SignalObserver, Probes {
  private readonly slots = new Int32Array(new SharedArrayBuffer(4 * Object.keys(SLOT).length));
  private readonly epoch = process.hrtime.bigint();
  private readonly started = now();
  private readonly thread: Worker;
  private rest: NodeJS.Timeout | undefined = undefined;
  private lastBeat = 0;
  private due = 0;
  private pausedAtBeat = 0;
  private stall: Stall | undefined = undefined;

  constructor() {
    const { Worker, isMainThread } = builtIn("worker_threads");
    if (!isMainThread) throw new Error("it watches only the main thread");
    const { slots, epoch } = this;
    const workerData: ThreadData = {
      slots,
      SLOT,
      epoch,
      handle: HANDLE,
      signals: SIGNALS,
      reportMs: REPORT_MS,
      pauseMs: PAUSE_MS,
    };
    // Without the app's flags and NODE_OPTIONS, or the thread would load whatever those preload.
    const resourceLimits = { maxYoungGenerationSizeMb: 1 };
    this.thread = new Worker(WATCHDOG_THREAD, { eval: true, workerData, execArgv: [], env: {}, resourceLimits });
    this.thread.on("message", (problem) => reportOnce(state, problem));
    this.thread.on("error", (error) => {
      this.stop();
      reportOnce(state, "the watchdog cannot run here, and the app goes on without it", error);
    });
    this.thread.unref();
    Object.defineProperty(host, Symbol.for(HANDLE), { value: this, configurable: true });
    // Found now, since it takes what a probe must not use.
    ownFolder();
    loop.observer = signalWatch.observer = this;
    this.heldChanged();
    this.onRest();
  }

  private boardTime(at: number): number {
    return Math.round(at - this.started) | 0;
  }

  private onRest(): void {
    this.rest = setTimeout(() => this.onRest(), REST_MS).unref();
    this.beat(now(), loop.beating ? BEAT_MS : REST_MS);
  }

  beat(at: number, nextMs: number = BEAT_MS): void {
    const { slots } = this;
    const isSooner = at + nextMs < this.due;
    const wasStalled = this.stall !== undefined;
    [this.lastBeat, this.due, this.stall] = [at, at + nextMs, undefined];
    this.pausedAtBeat = this.pausedMs(at);
    Atomics.store(slots, SLOT.due, this.boardTime(this.due));
    if (isSooner || wasStalled) Atomics.notify(slots, SLOT.due);
    state.journal?.update(at);
    state.journal?.touch(at);
  }

  heldChanged(): void {
    let held = 0;
    for (const [name, number] of Object.entries(SIGNALS)) if (heldSignals.has(name)) held |= 1 << number;
    Atomics.store(this.slots, SLOT.held, held);
  }

  blame(ms: number): Culprit | undefined {
    return this.stall?.settle(ms);
  }

  pausedMs(at: number): number {
    const wakes = Atomics.load(this.slots, SLOT.wakes);
    // After a pause, this thread may run before the other has noticed it. That one plans nothing until it has started.
    const late = wakes === 0 ? 0 : (this.boardTime(at) - wakes) | 0;
    return Atomics.load(this.slots, SLOT.paused) + (late >= PAUSE_MS ? late : 0);
  }

  look(askedAt: number): void {
    let waitMs = 100;
    try {
      const at = now();
      const asked = at - ((this.boardTime(at) - askedAt) | 0);
      // A probe can arrive after the loop has turned again.
      if (asked < this.lastBeat) return;
      this.stall ??= new Stall(loop.beating ? this.lastBeat : this.due);
      waitMs = this.stall.look(asked, this.pausedMs(at) - this.pausedAtBeat, this.look, state.journal);
    } finally {
      Atomics.store(this.slots, SLOT.nextProbe, this.boardTime(now() + waitMs));
      Atomics.add(this.slots, SLOT.answers, 1);
    }
  }

  die(signal: NodeJS.Signals): void {
    heldSignals.get(signal)?.(signal);
  }

  /** A signal is about to be raised again, and ends the process only if the thread has stopped listening for it. */
  beforeRaise(signal: string): void {
    Atomics.store(this.slots, SLOT.dying, SIGNALS[signal as keyof typeof SIGNALS] ?? -1);
    Atomics.notify(this.slots, SLOT.dying);
    Atomics.wait(this.slots, SLOT.listening, 1, 2000);
  }

  stop(): void {
    clearTimeout(this.rest);
    delete host[Symbol.for(HANDLE)];
    loop.observer = signalWatch.observer = state.watchdog = undefined;
    void this.thread.terminate();
  }
}

/** Checks the option, and returns the journal's folder. */
export function readWatchdog(where: string, option: unknown): string | undefined {
  if (option === undefined || typeof option === "boolean") return undefined;
  if (typeof option !== "object") badOption(where, "watchdog", "true, false or { journal: folder }", option);
  checkNames(where, option, ["journal"], "watchdog");
  const { journal } = option as WatchdogOptions;
  return journal === undefined ? undefined : resolve(checkText(where, "watchdog.journal", journal));
}

export function setWatchdog(wanted: boolean, folder: string | undefined): void {
  try {
    if (!wanted) state.watchdog?.stop();
    else if (!isNode) throw new Error("it needs Node");
    else if (!process.features.inspector) throw new Error("this Node has no inspector");
    else state.watchdog ??= runAsSink(() => new Watchdog());
  } catch (error) {
    reportOnce(state, "the watchdog cannot run here, and the app goes on without it", error);
  }
  if (folder === state.folder || !isNode) return;
  state.journal?.close();
  [state.folder, state.journal] = [folder, folder === undefined ? undefined : new Journal(folder)];
  if (state.journal?.prepare()) recover(state.journal);
}
