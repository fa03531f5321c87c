import { checkOnce } from "@canonlog/integrations";
import type { Context } from "hono";
import { honoIntegration } from "./integration.ts";

type Handler = ((...args: never[]) => unknown) & { __COMPOSED_HANDLER?: Handler };

/** A handler or a middleware whose path fits the request. */
export interface MatchedRoute {
  method: string;
  path: string;
  handler: Handler;
}

/** What a router gives for a request: each handler with its route, and then the parameters. */
type MatchResult = [[[unknown, MatchedRoute], unknown][], unknown?];

const isMatchResult = (value: unknown): value is MatchResult => Array.isArray(value) && Array.isArray(value[0]);

let matchKey: symbol | undefined;

/**
 * Hono 5 has only the helper in `hono/route`. Early versions of Hono 4 lack that file, and it knows only the requests
 * of its own copy of Hono. So this reads what the helper reads: the request's one getter under a symbol.
 */
function readMatches({ req }: Context): MatchedRoute[] | undefined {
  const request = req as unknown as Record<symbol, unknown> & { matchedRoutes?: MatchedRoute[] };
  if ("matchedRoutes" in request) return request.matchedRoutes ?? [];
  if (!matchKey || !(matchKey in request))
    matchKey = Object.getOwnPropertySymbols(Object.getPrototypeOf(req)).find((key) => isMatchResult(request[key]));
  return matchKey && (request[matchKey] as MatchResult)[0].map(([[, route]]) => route);
}

export function matchedRoutes(c: Context): MatchedRoute[] {
  const routes = readMatches(c);
  checkOnce(honoIntegration, "matches", routes);
  return routes ?? [];
}

/** A sub-app with its own error handler wraps its handlers, once per level. */
function handlerOf({ handler }: MatchedRoute): Handler {
  let inner = handler;
  while (inner.__COMPOSED_HANDLER) inner = inner.__COMPOSED_HANDLER;
  return inner;
}

/** `app.use` and `app.all` are stored alike. As in Hono's own tools, taking `next` marks a middleware. */
export function isEndpoint(route: MatchedRoute): boolean {
  return route.method !== "ALL" || handlerOf(route).length < 2;
}

// Hono gives a mount no mark. Its code, also when minified, hands the raw request to another app, returns that
// one's response if there is one, and else goes on.
const MOUNT_ENDING = /\bif ?\(([\w$]+)\)[\s{]*return \1[\s;}]+await [\w$]+\(\)[\s;}]*$/;
const mounts = new WeakMap<MatchedRoute, boolean>();

/** Whether it is another app, added by `app.mount` or by `mount` of `hono/mount`. */
export function isMount(route: MatchedRoute): boolean {
  if (!route.path.endsWith("*")) return false;
  if (!mounts.has(route)) {
    const code = String(handlerOf(route));
    mounts.set(route, code.includes(".req.raw") && MOUNT_ENDING.test(code));
  }
  return mounts.get(route) === true;
}
