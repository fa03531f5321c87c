// The private parts of Fastify that are read, as they are in Fastify 4 and 5.
import { checkOnce, type Integration, install } from "@canonlog/integrations";
import { checkPino, privateReader } from "@canonlog/loggers";

const hooksOf = privateReader<{ onRequest?: unknown[] }>("fastify.hooks");
const childrenOf = privateReader<object[]>("fastify.children");

/** Whether an `onRequest` hook may run before one that is added now. If Fastify's insides have changed, it says yes. */
export function mayHaveEarlierHooks(instance: object): boolean {
  const children = childrenOf(instance);
  return hooksOf(instance)?.onRequest?.length !== 0 || !Array.isArray(children) || children.some(mayHaveEarlierHooks);
}

export const optionsOf: (instance: object) => { genReqId?: unknown } | undefined = privateReader("fastify.options");

/** A route's settings and hooks. */
export type RouteContext = Record<string, unknown> & { logLevel?: string };

const contextOf = privateReader<RouteContext>("fastify.context");

export function routeContextOf(request: object): RouteContext | undefined {
  const context = contextOf(request);
  if (!context)
    checkOnce(fastifyIntegration, "routes", request, (request as { server?: { version?: string } }).server?.version);
  return context;
}

// The channel `fastify.request.handler` starts after the hooks, and skips a 404 and a request that a hook answers.
// `initialConfig` has no `genReqId`, and `onRoute` shows none of the hooks that a route inherits.
export const fastifyIntegration: Integration<"app" | "routes"> = {
  name: "fastify",
  versions: { from: "4", to: "5" },
  hooks: {
    app: {
      touches:
        "Adds hooks, patches `child` of the app's logger, and reads the symbols `fastify.options`, `fastify.hooks` and `fastify.children`",
      // Without the other two symbols, one more hook is added, and nothing is lost.
      lacks: "an id from genReqId that looks like Fastify's own",
      optional: true,
      check: (app: object) => (optionsOf(app) ? undefined : "the app has no fastify.options"),
    },
    routes: {
      touches: "Reads the symbol `fastify.context`, and wraps the hooks in a route's lists",
      lacks: "a route's logLevel, and what follows a hook that calls done from a shared connection",
      optional: true,
      check: (request: object) => (contextOf(request) ? undefined : "a request has no fastify.context"),
    },
  },
};

/** Lists an app's Fastify and its pino in the status. */
export function checkFastify(app: { version: string; log: object }): void {
  install(fastifyIntegration, { app }, { version: app.version });
  if (Symbol.for("pino.serializers") in app.log) checkPino(app.log);
}
