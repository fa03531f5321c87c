import { AsyncLocalStorage } from "node:async_hooks";
import { channel } from "node:diagnostics_channel";
import type { Undo } from "./patch.ts";
import { untilSandboxEnds } from "./sandbox.ts";
import { shared } from "./shared.ts";

/** What async context carries. A unit is its own scope. The file that defines a part has the function that reads it. */
export interface Scope {
  readonly unit: object | undefined;
  /** Set inside `captureLogs`. */
  readonly capture: object | undefined;
  /** Set inside `withFields`. */
  readonly scoped: object | undefined;
  /** True in a sink's own work, while the console is captured. */
  readonly inSink?: boolean;
  /** Set inside a query that is counted as a whole: no driver counts it again, and with `all`, nor are its requests. */
  readonly counted?: "queries" | "all" | undefined;
  /** Set inside an ORM's call whose source line is wanted: collects the repeated statements that it sends. */
  readonly repeatedRuns?: Set<object>;
}

const storage = shared("storage", () => {
  const made = new AsyncLocalStorage<Scope | undefined>();
  untilSandboxEnds(() => made.disable());
  return made;
});

/** The unit that the last synchronous throw left. Async context is already unwound when Node reports the crash. */
export const lastThrow: { unit: object | undefined } = shared("lastThrow", () => ({ unit: undefined }));

export function scopeNow(): Scope | undefined {
  return storage.getStore();
}

function noteThrow(unit: object | undefined): void {
  lastThrow.unit = unit;
  queueMicrotask(() => {
    lastThrow.unit = undefined;
  });
}

export function runInScope<T>(scope: Scope | undefined, fn: () => T): T {
  // No `catch`: after a rethrow, Node would print this line as the place of the crash.
  let returned = false;
  try {
    const result = storage.run(scope, fn);
    returned = true;
    return result;
  } finally {
    if (!returned) noteThrow(scope?.unit);
  }
}

/** Makes a callback run in the scope that is current now, whoever calls it. */
export function bindToScope<This, Args extends unknown[], T>(
  callback: (this: This, ...args: Args) => T,
): (this: This, ...args: Args) => T {
  const scope = storage.getStore();
  return function (...args) {
    return runInScope(scope, () => callback.apply(this, args));
  };
}

/** Whether the runtime's diagnostics channels can set async context. */
export function isTracingSupported(): boolean {
  return typeof channel("canonlog").bindStore === "function";
}

/** Makes what a library runs under a message of this channel run in the scope that `choose` gives. */
export function bindChannelToScope(name: string, choose: (message: object) => Scope | undefined): Undo {
  const bound = channel(name);
  bound.bindStore(storage, choose as (message: unknown) => unknown);
  return untilSandboxEnds(() => void bound.unbindStore(storage));
}

/** The current scope with some of its parts replaced. */
export function innerScope(parts: Partial<Scope>): Scope {
  const outer = storage.getStore();
  return { unit: outer?.unit, capture: outer?.capture, scoped: outer?.scoped, counted: outer?.counted, ...parts };
}

/** The scope of a sink's own work, which belongs to no unit. */
export const IN_SINK: Scope = { unit: undefined, capture: undefined, scoped: undefined, inSink: true };

/** Runs delivery, whose sockets and timers must not belong to the request that happened to log first. */
export function runAsSink<T>(fn: () => T): T {
  // Entering a scope switches async context on, which a process that has no unit need not pay for.
  return storage.getStore() === undefined ? fn() : runInScope(IN_SINK, fn);
}
