import { errorMonitor } from "node:events";
import { isThenable, type Method, patch, shared, type Undo } from "@canonlog/core";
import { type AnySettings, type HttpUnit, runInUnit, unitOf } from "@canonlog/http";
import { type HookContext, type Integration, install } from "@canonlog/integrations";
import type { Context } from "koa";
import { listsInside } from "./inner-middleware.ts";
import { noteRouter } from "./routers.ts";

/** Apps, and the proxies around their middleware. */
const watched = shared("koa.apps", () => new WeakSet<object>());

function noteError(unit: HttpUnit, context: Context, error: unknown): void {
  // Koa reports a client that has left as an error, of the socket or of the stream that was being sent.
  const { socket } = context.req;
  const ofConnection =
    error === socket?.errored || (error as { code?: unknown } | null)?.code === "ERR_STREAM_PREMATURE_CLOSE";
  if (!(ofConnection && !context.writable)) unit.noteErrorArgument(error);
}

/** Runs a middleware in the unit, and notes what it throws before one further out can catch that. */
export function runWatched<T>(unit: HttpUnit, context: Context, run: () => T): T {
  const fail = (error: unknown): never => {
    noteError(unit, context, error);
    throw error;
  };
  try {
    const result = runInUnit(unit, run);
    return (isThenable(result) ? result.then(undefined, fail) : result) as T;
  } catch (error) {
    return fail(error);
  }
}

const WATCH: ProxyHandler<Method> = {
  apply(middleware, self, args: [Context, ...unknown[]]) {
    const unit = unitOf(args[0].req);
    return unit ? runWatched(unit, args[0], () => middleware.apply(self, args)) : middleware.apply(self, args);
  },
};

/** An app's own error handler is a middleware that catches, and Koa never hears of what it has answered. */
export function watchApp(app: Context["app"]): void {
  if (watched.has(app)) return;
  watched.add(app);
  install(koaIntegration, { middleware: app });
  // `errorMonitor` hears of an error without handling it.
  app.on(errorMonitor, (error: unknown, context: Context | undefined) => {
    const unit = context?.req && unitOf(context.req);
    // What is no error comes by here once more, inside one that Koa has made.
    if (unit && !/^non-error thrown/.test((error as Error | null)?.message ?? "")) noteError(unit, context, error);
  });
}

/** For a client that has left, Koa sends nothing, so the end of the middlewares is the only sign that the handler is done. */
export function afterChain(unit: HttpUnit, context: Context): void {
  noteRouter(context);
  if (context.respond !== false) unit.handlerEnd();
}

function watchList(list: Method[]): void {
  for (const [i, each] of list.entries()) {
    if (watched.has(each)) continue;
    // A proxy keeps a middleware's name and properties.
    list[i] = new Proxy(each, WATCH);
    watched.add(list[i]);
    for (const inner of listsInside(each)) watchList(inner);
  }
}

function hookMiddleware({ middleware }: Context["app"]): Undo[] {
  // Koa reads this list anew for each request.
  watchList(middleware);
  return [];
}

function hookApps({ prototype }: { prototype: object }, { options: settings }: HookContext<() => AnySettings>): Undo[] {
  const onRequest = (handle: Method, app: Context["app"], args: unknown[]): unknown => {
    const context = args[0] as Context;
    const unit = unitOf(context.req);
    if (!unit?.handOver(settings())) return handle.apply(app, args);
    unit.adopt(context);
    watchApp(app);
    return handle.apply(app, args).finally(() => afterChain(unit, context));
  };
  return [patch(prototype, "handleRequest", onRequest)];
}

export const koaIntegration: Integration<"apps" | "middleware"> = {
  name: "koa",
  versions: { from: "2", to: "3" },
  hooks: {
    apps: {
      files: ["lib/application.js"],
      touches: "Under the flag, patches `handleRequest` of apps",
      lacks: "the route and the error",
      cure: "Use canonicalLogger from canonlog/koa.",
      install: hookApps,
    },
    middleware: {
      touches:
        "Puts a proxy around each middleware of the app, of its routers, and of what koa-mount and koa-compose wrap, which it finds with the inspector",
      lacks: "the errors that a middleware catches",
      optional: true,
      check: (app: Context["app"]) => (Array.isArray(app.middleware) ? undefined : "the app has no list of middleware"),
      install: hookMiddleware,
    },
  },
};
