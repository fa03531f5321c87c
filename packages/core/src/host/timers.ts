// A test's fake timers replace the functions of `node:timers` too, and forget their callbacks when
// they are taken away. Delivery must outlive them, so it keeps the real ones.
import timers from "node:timers";

type Timers = Pick<typeof timers, "setImmediate" | "setTimeout" | "clearTimeout">;

const PROMISIFIED = Symbol.for("nodejs.util.promisify.custom");

let real: Timers | undefined;

/** The real timers, or the fake ones until the real ones have been seen. */
export function hostTimers(): Timers {
  if (real) return real;
  const { setImmediate, setTimeout, clearTimeout } = timers;
  // Node's own have a form for `util.promisify`. So do Sinon's fakes, which Jest and Vitest use, but they show their clock.
  const isFake = [setImmediate, setTimeout].some((fn) => !(PROMISIFIED in fn) || "clock" in fn);
  if (isFake) return timers;
  real = { setImmediate, setTimeout, clearTimeout };
  return real;
}

hostTimers();

export function setImmediate(callback: (...args: never[]) => void): NodeJS.Immediate {
  return hostTimers().setImmediate.call(undefined, callback as () => void) as NodeJS.Immediate;
}

export function setTimeout(callback: (...args: never[]) => void, ms: number): NodeJS.Timeout {
  return hostTimers().setTimeout.call(undefined, callback as () => void, ms) as NodeJS.Timeout;
}

export function clearTimeout(timer: NodeJS.Timeout | undefined): void {
  hostTimers().clearTimeout.call(undefined, timer);
}

/** Resolves after `ms`, or with no `ms` on the next turn of the event loop. It rejects if `signal` has aborted by then. */
export async function sleep(ms?: number, signal?: AbortSignal): Promise<void> {
  await new Promise<void>((resolve) => (ms === undefined ? setImmediate(resolve) : setTimeout(resolve, ms)));
  signal?.throwIfAborted();
}
