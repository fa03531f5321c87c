import { shared } from "./shared.ts";

/** Takes a hook away again. Calling it twice does no more than calling it once. */
export type Undo = () => void;

// biome-ignore lint/suspicious/noExplicitAny: a wrapper passes on whatever the method takes and returns.
export type Method = (this: any, ...args: any[]) => any;

const installed = shared("installed", () => new WeakMap<object, { users: number; undo: Undo[] }>());

const attempt = shared("patch.attempt", () => ({ steps: undefined as Undo[] | undefined }));

/** Has a change undone if the `allOrNothing` around it fails. `patch` and `installOnce` do this themselves. */
export function undoOnFailure(undo: Undo): Undo {
  attempt.steps?.push(undo);
  return undo;
}

/** Runs `install`. If that throws halfway, the changes that it has made are undone first. */
export function allOrNothing(install: () => Undo[]): Undo[] {
  const outer = attempt.steps;
  const steps: Undo[] = [];
  attempt.steps = steps;
  try {
    return install();
  } catch (error) {
    for (const undo of steps.toReversed()) undo();
    throw error;
  } finally {
    attempt.steps = outer;
  }
}

/** Runs `install` for the first user of `target`, and its undo steps when the last one has left. */
export function installOnce(target: object, install: () => Undo[]): Undo {
  const entry = installed.get(target) ?? { users: 0, undo: allOrNothing(install) };
  installed.set(target, entry);
  entry.users++;
  let active = true;
  return undoOnFailure(() => {
    if (!active) return;
    active = false;
    if (--entry.users > 0) return;
    installed.delete(target);
    for (const undo of entry.undo.toReversed()) undo();
  });
}

/** How shimmer, and so OpenTelemetry and Sentry, marks a wrapper. */
interface Shimmed {
  __original?: Method;
  __unwrap?: () => void;
  __wrapped?: boolean;
}

type PatchHook<This> = (original: Method, self: This, args: unknown[]) => unknown;

/** The spies of Jest, Vitest, `node:test` and Sinon. */
function isSpy(method: unknown): boolean {
  const { mock, isSinonProxy } = (method ?? {}) as { mock?: unknown; isSinonProxy?: unknown };
  return typeof method === "function" && (mock !== undefined || isSinonProxy === true);
}

const repairs = shared("patch.repairs", () => new Set<() => void>());

/** A test that restores its spy takes away what was put on top of it. This puts those hooks back. */
export function repairPatches(): void {
  if (repairs.size > 0) for (const repair of [...repairs]) repair();
}

/** Calls `hook` in place of a method, with the method, the receiver and the arguments. It throws if it cannot. */
export function patch<This>(target: object, name: string | symbol, hook: PatchHook<This>): Undo {
  const methods = target as Record<string | symbol, Method>;
  const below = methods[name] as Method;
  let undo = wrapMethod(target, name, hook);
  if (!isSpy(below)) return undo;
  // The test goes on using the method as its spy.
  const wrapper = Object.setPrototypeOf(methods[name], below);
  const repair = (): void => {
    if (methods[name] === wrapper || typeof methods[name] !== "function") return;
    repairs.delete(repair);
    undo();
    undo = patch(target, name, hook);
  };
  repairs.add(repair);
  return undoOnFailure(() => {
    repairs.delete(repair);
    undo();
  });
}

function wrapMethod<This>(target: object, name: string | symbol, hook: PatchHook<This>): Undo {
  const methods = target as Record<string | symbol, Method>;
  const before = Object.getOwnPropertyDescriptor(target, name);
  let original = methods[name] as Method & Shimmed;
  if (typeof original !== "function") throw new TypeError(`it has no method ${String(name)}`);
  let active = true;
  function wrapper(this: This, ...args: unknown[]): unknown {
    return active ? hook(original, this, args) : original.apply(this, args);
  }
  Object.defineProperties(wrapper, { name: { value: original.name }, length: { value: original.length } });
  // A tracer takes its wrapper away by what it finds on top. So ours answers for the one below it, and stays.
  if (before && original.__wrapped) {
    const unwrap = (): void => {
      original = original.__original ?? original;
    };
    Object.defineProperties(wrapper, {
      __wrapped: { get: () => original.__wrapped },
      __original: { get: () => original.__original },
      __unwrap: { get: () => original.__unwrap && unwrap },
    });
  }
  Object.defineProperty(target, name, {
    value: wrapper,
    writable: true,
    configurable: true,
    enumerable: before?.enumerable ?? false,
  });
  return undoOnFailure(() => {
    // If a tracer has wrapped the method since, its wrapper stays, and ours only passes calls on.
    active = false;
    if (methods[name] !== wrapper) return;
    if (before) Object.defineProperty(target, name, "value" in before ? { ...before, value: original } : before);
    else delete methods[name];
  });
}
