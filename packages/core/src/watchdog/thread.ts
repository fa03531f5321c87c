// The watchdog's thread. The build turns this file into text, so that it needs no path of its own and works in a
// bundle. It can import only Node's modules, and types.
import { writeSync } from "node:fs";
import { Session } from "node:inspector";
import { parentPort, workerData } from "node:worker_threads";
import type { ThreadData } from "./board.ts";

interface Signal {
  onsignal: () => void;
  start(signal: number): void;
  close(): void;
}

interface Remote {
  name?: string;
  objectId?: string;
  value?: Remote;
}

const { slots, SLOT, epoch, handle, signals, reportMs, pauseMs } = workerData as ThreadData;
const OVERDUE_MS = 20;
const POLL_MS = 10;
/** For how long a signal waits for the stall to end by itself, and then for the main thread's last lines. */
const GRACE_MS = 1000;
const LAST_LINES_MS = 5000;

const clock = (): number => Number(((process.hrtime.bigint() - epoch) / 1_000_000n) & 0xffffffffn) | 0;
const read = (slot: number): number => Atomics.load(slots, slot);
/** The clock wraps around, so times are only ever subtracted. */
const since = (time: number): number => (clock() - time) | 0;

/** A pause may begin while this thread works, so each plan holds until the next is made. */
function planToWake(ms: number): void {
  const late = since(read(SLOT.wakes));
  if (late >= pauseMs) Atomics.add(slots, SLOT.paused, late);
  Atomics.store(slots, SLOT.wakes, clock() + ms);
}

async function waitWhile(slot: number, value: number, ms: number): Promise<void> {
  const { waitAsync } = Atomics as unknown as { waitAsync(...args: unknown[]): { value: unknown } };
  planToWake(ms);
  await waitAsync(slots, slot, value, ms).value;
  planToWake(0);
}

/** A worker's `console` goes through the main thread. */
function writeRecord(level: string, msg: string, fields: object = {}): void {
  try {
    writeSync(2, `${JSON.stringify({ time: new Date().toISOString(), level, msg, ...fields })}\n`);
  } catch {
    // Nobody is left to tell.
  }
}

/** The session ends with the call, since a process that exits waits for its debuggers. */
function runOnMainThread(call: string): void {
  const session = new Session();
  session.connectToMainThread();
  const expression = `void globalThis[Symbol.for("${handle}")]?.${call}`;
  // If a debugger's pause, step or breakpoint stopped the process inside the call, Node could not resume it.
  session.post("Runtime.evaluate", { expression, silent: true, disableBreaks: true });
  session.disconnect();
}

/** Node gives workers no signals, though libuv does. Its class for them is among the variables that `process.binding` sees. */
function findSignalClass(): (new () => Signal) | undefined {
  const session = new Session();
  session.connect();
  const post = (method: string, params: object): { result?: Remote & Remote[]; internalProperties?: Remote[] } => {
    let answer = {};
    session.post(method, params, (_, result) => {
      answer = result ?? {};
    });
    return answer;
  };
  const inside = (object?: Remote): ReturnType<typeof post> =>
    post("Runtime.getProperties", { objectId: object?.objectId, ownProperties: true });
  const fn = post("Runtime.evaluate", { expression: "process.binding" }).result;
  const scopes = inside(fn).internalProperties?.find(({ name }) => name === "[[Scopes]]")?.value;
  // The last scope is the global one, whose getters would load half of Node.
  const closures =
    inside(scopes)
      .result?.filter(({ name }) => name !== "length")
      .slice(0, -1) ?? [];
  const found = closures
    .flatMap(({ value }) => inside(value).result ?? [])
    .find(({ name }) => name === "internalBinding");
  const functionDeclaration = 'function () { globalThis.Signal = this("signal_wrap").Signal; }';
  post("Runtime.callFunctionOn", { objectId: found?.value?.objectId, functionDeclaration });
  session.disconnect();
  return (globalThis as { Signal?: new () => Signal }).Signal;
}

const SignalWatcher = findSignalClass();
const watchers = new Map<string, Signal>();
let received: { name: string; at: number } | undefined;

const isHeld = (name: string): boolean => (read(SLOT.held) & (1 << (signals[name] ?? 0))) !== 0;

/** Listens for the signals that are held now. The blocked code can add and remove listeners of its own. */
function listen(): void {
  if (!SignalWatcher) return;
  Atomics.store(slots, SLOT.listening, 1);
  if (received && !isHeld(received.name)) received = undefined;
  for (const [name, number] of Object.entries(signals)) {
    if (!isHeld(name)) {
      watchers.get(name)?.close();
      watchers.delete(name);
    } else if (!watchers.has(name)) {
      const watcher = new SignalWatcher();
      watcher.onsignal = () => {
        received ??= { name, at: clock() };
      };
      watcher.start(number);
      watchers.set(name, watcher);
    }
  }
}

function stopListening(): void {
  for (const watcher of watchers.values()) watcher.close();
  watchers.clear();
  received = undefined;
  Atomics.store(slots, SLOT.listening, 0);
  Atomics.notify(slots, SLOT.listening);
}

async function endProcess(signal: string, answering: boolean): Promise<void> {
  if (answering) runOnMainThread(`die("${signal}")`);
  await waitWhile(SLOT.dying, 0, answering ? LAST_LINES_MS : 0);
  if (read(SLOT.dying) !== 0 || !isHeld(signal)) return;
  writeRecord("critical", `canonlog: ${signal} came while the process was stuck outside JavaScript, so it is killed`);
  process.kill(process.pid, "SIGKILL");
}

/** Probes the main thread until it beats again. */
async function followStall(due: number): Promise<void> {
  let asked: { at: number; answers: number; paused: number } | undefined;
  let reported = false;
  while (read(SLOT.due) === due && read(SLOT.dying) === 0) {
    listen();
    const unanswered =
      asked?.answers === read(SLOT.answers) ? since(asked.at) - (read(SLOT.paused) - asked.paused) : undefined;
    if (received && since(received.at) >= GRACE_MS) await endProcess(received.name, (unanswered ?? 0) < GRACE_MS / 2);
    else if (unanswered === undefined && (!asked || since(read(SLOT.nextProbe)) >= 0)) {
      asked = { at: clock(), answers: read(SLOT.answers), paused: read(SLOT.paused) };
      runOnMainThread(`look(${asked.at})`);
    } else if (!reported && (unanswered ?? 0) >= reportMs) {
      reported = true;
      writeRecord("error", "the event loop is blocked, in a call outside JavaScript", { stall_ms: since(due) });
    }
    await waitWhile(SLOT.due, due, POLL_MS);
  }
  stopListening();
}

async function watch(): Promise<void> {
  while (read(SLOT.dying) === 0) {
    const due = read(SLOT.due);
    const left = OVERDUE_MS - since(due);
    await (left > 0 ? waitWhile(SLOT.due, due, left) : followStall(due));
  }
}

// Its listener keeps the thread alive, which a wait does not.
parentPort?.on("message", () => {});
if (!SignalWatcher)
  parentPort?.postMessage("signals cannot be watched on this Node, so they do not end a stuck process");
Atomics.store(slots, SLOT.wakes, clock());
void watch();
