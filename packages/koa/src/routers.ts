// The routers of an app, for a request that a middleware answered before it reached one.
import { shared } from "@canonlog/core";
import type { Context } from "koa";

/** A route or a middleware of `@koa/router` or `koa-router`. */
export interface Layer {
  path: string | RegExp;
  methods: string[];
  match(path: string): boolean;
  captures(path: string): string[];
  params(path: string, captures: string[], known: object): object;
}

export interface MountedRouter {
  stack: Layer[];
  mountPath: string;
}

interface WithRouter {
  router?: { stack?: unknown };
  mountPath?: string;
}

// An app may make a router for each request.
const MOST_SEEN = 100;
const seen = shared("koa.routers", () => new WeakMap<object, Map<unknown, MountedRouter>>());

/** koa-mount and koa-compose keep what they wrap to themselves, so a router in there is known once a request has met it. */
export function noteRouter(context: Context): void {
  const { router, mountPath = "" } = context as WithRouter;
  const stack = router?.stack;
  if (!Array.isArray(stack)) return;
  const routers = seen.get(context.app) ?? new Map<unknown, MountedRouter>();
  if (routers.has(stack) || routers.size >= MOST_SEEN) return;
  seen.set(context.app, routers.set(stack, { stack, mountPath }));
}

export function routersOf(app: Context["app"]): MountedRouter[] {
  // `router.routes()` leaves the router on the middleware that it makes.
  const stacks = new Set(app.middleware.map((middleware) => (middleware as WithRouter).router?.stack));
  const own = [...stacks].flatMap((stack) => (Array.isArray(stack) ? { stack, mountPath: "" } : []));
  const met = [...(seen.get(app)?.values() ?? [])];
  return [...own, ...met.filter(({ stack, mountPath }) => mountPath !== "" || !stacks.has(stack))];
}
