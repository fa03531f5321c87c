// A test's fake timers replace the functions of `node:timers` too, and forget their callbacks when
// they are taken away. Delivery must outlive them, so it keeps the real ones.
import timers from "node:timers";

type Timers = Pick<typeof timers, "setImmediate" | "setTimeout" | "clearTimeout">;

let real: Timers | undefined;

/** The real timers, or the fake ones until the real ones have been seen. */
export function hostTimers(): Timers {
  if (real) return real;
  const { setImmediate, setTimeout, clearTimeout } = timers;
  const isFake = Object.entries({ setImmediate, setTimeout }).some(([name, fn]) => fn.name !== name || "clock" in fn);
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
