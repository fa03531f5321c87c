// Without its middleware, a Hono app shows a request's context only to its handlers. A router keeps each
// beside its route, and Hono calls the one but shows the other, so the one that it calls can be ours.
import { type Method, whenSettled } from "@canonlog/core";
import { currentRequest, readBodyInUnit, recognised } from "@canonlog/http";
import { watchFor } from "@canonlog/integrations";
import type { Context } from "hono";
import { honoIntegration } from "./integration.ts";
import { adoptContext, hono, noteMountedContext } from "./route.ts";
import { watchStreamErrors } from "./stream-errors.ts";

type Entry = [handler: Method, route: { handler: unknown }];

const settings = recognised(hono);
/** The contexts of apps inside the one that a request came to. */
const mounted = new WeakSet<Context>();

function watched(handler: Method): Method {
  watchStreamErrors();
  return function (...args) {
    const unit = currentRequest();
    const c = args[0] as Context;
    if (!unit || unit.request === c || mounted.has(c)) return handler.apply(this, args);
    const isOutermost = unit.handOver(settings());
    if (isOutermost) adoptContext(unit, c);
    else if (unit.settings !== settings()) return handler.apply(this, args);
    else {
      mounted.add(c);
      noteMountedContext(unit, c);
    }
    // The first handler ends last. An error that Hono has answered on the way is in `c.error`.
    const done = (failed: boolean, result: unknown): void => {
      if (c.error) unit.noteError(c.error);
      const response = c.finalized ? c.res : result;
      if (failed) unit.noteError(result);
      if (!isOutermost) return;
      if (!failed && typeof response === "object" && response) readBodyInUnit(response as Response, unit);
      unit.handlerEnd();
    };
    return whenSettled(() => handler.apply(this, args), done);
  };
}

/** Finds the entries in what a router was given, has built or has matched. */
function watchEntries(value: unknown, depth = 0): void {
  if (typeof value !== "object" || value === null || depth > 7) return;
  const entry = value as Entry;
  if (typeof entry[0] !== "function") for (const inner of Object.values(value)) watchEntries(inner, depth + 1);
  else if (entry[0] === entry[1]?.handler) entry[0] = watched(entry[0]);
}

export function recogniseHono(): void {
  watchFor(honoIntegration, { options: watchEntries });
}
