// A hook that calls `done` from a shared socket's callback hands on some other request's context.
// So each of a route's hooks starts in its request's unit, and goes on in it.
import type { Method } from "@canonlog/core";
import { runInUnit, unitOf } from "@canonlog/http";
import type { RouteContext } from "./internals.ts";

const STEPS = [
  "onRequest",
  "preParsing",
  "preValidation",
  "preHandler",
  "preSerialization",
  "onSend",
  "onError",
  "onResponse",
  "onTimeout",
  "onRequestAbort",
];
const watched = new WeakSet<object>();

function inUnit(hook: Method): Method {
  const entering: Method = function (...args) {
    const unit = unitOf(args[0].raw);
    if (!unit) return hook.apply(this, args);
    const done: unknown = args.at(-1);
    if (typeof done === "function")
      args[args.length - 1] = (...result: unknown[]) => runInUnit(unit, () => done(...result));
    return runInUnit(unit, () => hook.apply(this, args));
  };
  // `printRoutes` shows the names.
  return Object.defineProperty(entering, "name", { value: hook.name });
}

/** Fastify gives each route its own lists of hooks, bound to the instance. */
export function keepStepsInUnit(route: RouteContext): void {
  if (watched.has(route)) return;
  watched.add(route);
  for (const step of STEPS) {
    const hooks = route[step];
    // A route's only `onRequest` hook is ours, which enters the unit itself.
    if (!Array.isArray(hooks) || (step === "onRequest" && hooks.length === 1)) continue;
    for (const [i, hook] of hooks.entries()) hooks[i] = inUnit(hook);
  }
}
