import { isWorkerd } from "../host/runtime.ts";
import { lastThrow } from "../host/scope.ts";
import { shared } from "../host/shared.ts";
import { setImmediate } from "../host/timers.ts";
import { defaultPipeline } from "../logger/pipeline.ts";
import { drainAllSync } from "../output/exit-drain.ts";
import { FieldList } from "../values/field-list.ts";
import { currentUnit } from "./current.ts";
import { countDroppedStuck } from "./stuck-requests.ts";
import { openUnits, type Unit } from "./unit.ts";

type Listener = (...args: never[]) => void;

const WINDOWS = process.platform === "win32";
// On Windows these are Ctrl-C, Ctrl-Break and the closing of the console.
const SIGNALS: readonly string[] = WINDOWS
  ? ["SIGINT", "SIGBREAK", "SIGHUP"]
  : ["SIGTERM", "SIGINT", "SIGHUP", "SIGQUIT", "SIGUSR2"];
const events = process as NodeJS.EventEmitter;
const state = shared<{ wanted: boolean; remove?: () => void }>("processHooks", () => ({ wanted: true }));

/** The signals that only our listener keeps from ending the process, each with that listener. */
export const heldSignals: Map<string, (signal: NodeJS.Signals) => void> = shared("heldSignals", () => new Map());

/** The watchdog, whose thread listens for the held signals too. */
export interface SignalObserver {
  /** Called at once, since the loop may block before its next turn. */
  heldChanged(): void;
  /** The signal is about to be raised again. */
  beforeRaise(signal: NodeJS.Signals): void;
}
export const signalWatch: { observer?: SignalObserver | undefined } = shared("signalWatch", () => ({}));

function setHeld(event: string, held: boolean): void {
  if (held) heldSignals.set(event, onSignal);
  else heldSignals.delete(event);
  signalWatch.observer?.heldChanged();
}

function onExit(): void {
  countDroppedStuck();
  for (const unit of openUnits.toSorted((a, b) => a.start - b.start)) unit.interrupt();
  drainAllSync();
}

export function logCrash(thrown: unknown, origin: string): void {
  const unit = (lastThrow.unit as Unit | undefined) ?? currentUnit();
  // The app may have a handler and live on, so the unit stays open until the process really exits.
  if (unit?.open) unit.noteUncaughtError(thrown);
  else {
    const pipeline = unit?.pipeline ?? defaultPipeline();
    const fields = new FieldList();
    fields.add(pipeline.cleaner.key("error"), pipeline.cleaner.error(thrown));
    pipeline.writeRecord(
      "critical",
      origin === "unhandledRejection" ? "unhandled rejection" : "uncaught exception",
      fields,
      unit,
    );
  }
}

function onRejection(reason: unknown): void {
  logCrash(reason, "unhandledRejection");
}

function onSignal(signal: NodeJS.Signals): void {
  // The app may also emit the event itself, which ends no process.
  if (!heldSignals.has(signal) || events.listenerCount(signal) > 1) return;
  onExit();
  signalWatch.observer?.beforeRaise(signal);
  state.remove?.();
  // Windows cannot raise the other two. For SIGINT, libuv terminates the process.
  process.kill(process.pid, WINDOWS ? "SIGINT" : signal);
}

/** PID 1 is not ended by a signal that it does not handle, so its units are not interrupted by one. */
function fatalSignals(): readonly string[] {
  return process.pid === 1 ? [] : SIGNALS;
}

/**
 * A listener changes what Node does, so ours is there only when it makes no difference: for a
 * signal while the app has none (and we end the process as the signal would have), and for
 * unhandled rejections while the app has one (so that Node no longer raises them as exceptions).
 */
function balance(event: string): void {
  const isSignal = fatalSignals().includes(event);
  if (state.remove !== removeHooks || (!isSignal && event !== "unhandledRejection")) return;
  const ours: Listener = isSignal ? onSignal : onRejection;
  const listeners = events.listeners(event);
  const present = listeners.includes(ours);
  const appListens = listeners.length > Number(present);
  const needed = isSignal !== appListens;
  if (isSignal) setHeld(event, needed);
  if (needed && !present) events.prependListener(event, ours as () => void);
  if (!needed && present) events.removeListener(event, ours as () => void);
}

function onNewListener(event: string, listener: Listener): void {
  if (listener !== onSignal && heldSignals.has(event)) setHeld(event, false);
  // The listener is not added yet. Removing ours now would leave the signal unheard for a moment.
  if (event === "unhandledRejection" || SIGNALS.includes(event)) queueMicrotask(() => balance(event));
}

function onRemoveListener(event: string, listener: Listener): void {
  if (listener === onSignal || listener === onRejection) return;
  balance(event);
  // An app often drops its handler and then raises the signal again to die by it. That signal now
  // waits for our listener, so the event loop must poll once more.
  if (SIGNALS.includes(event)) setImmediate(() => setImmediate(() => {}));
}

const FIXED: [string, Listener][] = [
  ["exit", onExit],
  ["uncaughtExceptionMonitor", logCrash],
  ["newListener", onNewListener],
  ["removeListener", onRemoveListener],
];

function removeHooks(): void {
  state.remove = undefined;
  for (const signal of heldSignals.keys()) setHeld(signal, false);
  for (const [event, listener] of FIXED) events.removeListener(event, listener as () => void);
  for (const signal of SIGNALS) events.removeListener(signal, onSignal);
  events.removeListener("unhandledRejection", onRejection);
}

/** Makes sure that the end of the process leaves its lines, unless the user switched that off. */
export function watchProcess(): void {
  if (state.remove || !state.wanted || isWorkerd) return;
  state.remove = removeHooks;
  for (const [event, listener] of FIXED) events.on(event, listener as () => void);
  for (const event of [...SIGNALS, "unhandledRejection"]) balance(event);
}

export function setProcessHooks(wanted: boolean): void {
  state.wanted = wanted;
  if (wanted) watchProcess();
  else state.remove?.();
}

export function watchesProcess(): boolean {
  return state.remove !== undefined;
}
