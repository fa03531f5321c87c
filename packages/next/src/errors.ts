// The ways in which Next.js tells of an error.
import { currentUnit, installOnce, type Method, patch, shared, type Undo } from "@canonlog/core";
import type { HookContext } from "@canonlog/integrations";

const AFTER_FAILED = /^(?:A promise|An error occurred in a function) passed to `after\(\)`/;

/** `context` is the third argument of `onRequestError`. */
export function noteNextError(error: unknown, context: unknown): void {
  const unit = currentUnit();
  // The client may have had its page from the cache. If it gets a 500 instead, this is the line's error.
  if ((context as { revalidateReason?: unknown } | undefined)?.revalidateReason === "stale")
    unit?.log.error("revalidation failed", { error });
  // A page that fails after its shell has left is still a 200, so the error decides the outcome.
  else unit?.markFailed(error);
}

export function onServerError(report: Method, server: object, args: unknown[]): unknown {
  noteNextError(args[0], args[2]);
  return report.apply(server, args);
}

export function hookRouteErrors(exports: { instrumentationOnRequestError: Method }, { module }: HookContext): Undo[] {
  const { instrumentationOnRequestError: report } = exports;
  if (!module) return [];
  const value = (...args: unknown[]): unknown => {
    noteNextError(args[2], args[4]);
    return report(...args);
  };
  // Its exports cannot be redefined, so the module gets a copy of them.
  module.exports = Object.create(Object.prototype, {
    ...Object.getOwnPropertyDescriptors(exports),
    instrumentationOnRequestError: { value, enumerable: true },
  });
  return [() => void Object.assign(module, { exports })];
}

function onConsoleError(print: Method, self: unknown, args: unknown[]): unknown {
  if (typeof args[0] === "string" && AFTER_FAILED.test(args[0]))
    currentUnit()?.log.error("after() failed", { error: args[1] });
  return print.apply(self, args);
}

/** Next.js only prints what a task of `after()` throws, from code that is built into each app. */
export function watchAfterTasks(): Undo {
  return installOnce(
    shared("next.afterTasks", () => ({})),
    () => [patch(console, "error", onConsoleError)],
  );
}
