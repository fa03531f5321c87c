import { currentUnit, type Method, patch, shared, type Undo } from "@canonlog/core";
import {
  type AnySettings,
  type HttpUnit,
  type NodeRequest,
  type NodeResponse,
  openRequest,
  runInUnit,
  unitOf,
} from "@canonlog/http";
import { type HookContext, type Integration, missingMethods, watchFor } from "@canonlog/integrations";
import { hookRouteErrors, onServerError, watchAfterTasks } from "./errors.ts";

// Next.js has no public way to learn the template of a request that succeeds.
const META = Symbol.for("NextInternalRequestMeta");
const NOT_ROUTES = new Set<unknown>(["/_not-found", "/_error", "/404", "/500"]);

type Marked = { [META]?: { match?: { definition?: { pathname?: string } } } };
type Wrapper = { originalRequest?: NodeRequest & Marked; originalResponse?: NodeResponse };

/** The route of each request that Next.js has since sent on to an error page. */
const firstRoutes = shared("next.routes", () => new WeakMap<object, string>());

function routeOf(req: Marked | undefined): string | undefined {
  const route = req?.[META]?.match?.definition?.pathname;
  return route && !NOT_ROUTES.has(route) ? route : req && firstRoutes.get(req);
}

export function nextRoute(unit: HttpUnit): string | undefined {
  return routeOf(unit.transport.nodeRequest as Marked | undefined);
}

export function isNextRequest({ transport: { nodeRequest } }: HttpUnit): boolean {
  return nodeRequest !== undefined && META in nodeRequest;
}

function keepRoute(req: Marked | undefined): void {
  const route = routeOf(req);
  if (req && route) firstRoutes.set(req, route);
}

const prototypeIn = (exports: unknown): object => (exports as { default: { prototype: object } }).default.prototype;

function hookRequests(exports: unknown, { options: settings }: HookContext<AnySettings | undefined>): Undo[] {
  const onRequest = (handle: Method, server: object, args: unknown[]): unknown => {
    const [{ originalRequest: req }, { originalResponse: res }] = args as [Wrapper, Wrapper];
    keepRoute(req);
    // With a middleware, a request comes by here twice. One that was held back is outside its unit both times.
    const opened = req && unitOf(req);
    if (opened) return runInUnit(opened, () => handle.apply(server, args));
    if (!settings || !req?.socket || !res?.socket) return handle.apply(server, args);
    const unit = openRequest(settings, req, res);
    unit.adopt(req);
    return runInUnit(unit, () => handle.apply(server, args));
  };
  const onErrorPage = (render: Method, server: object, args: unknown[]): unknown => {
    const [{ req, res }, error] = args as [{ req?: Wrapper; res?: { statusCode?: number } }, unknown];
    keepRoute(req?.originalRequest);
    // What a proxy or a middleware throws comes by nowhere else.
    if (error && (res?.statusCode ?? 0) >= 500 && !currentUnit()?.failed) currentUnit()?.markFailed(error);
    return render.apply(server, args);
  };
  const prototype = prototypeIn(exports);
  return [
    patch(prototype, "renderErrorToResponseImpl", onErrorPage),
    patch(prototype, "handleRequestImpl", onRequest),
    watchAfterTasks(),
  ];
}

export const nextIntegration: Integration<"requests" | "serverErrors" | "routeErrors"> = {
  name: "next",
  versions: { from: "15", to: "16" },
  hooks: {
    requests: {
      files: ["dist/server/base-server.js"],
      touches:
        "Patches `handleRequestImpl` and `renderErrorToResponseImpl` of its server and `console.error`, and reads a request's `NextInternalRequestMeta`",
      lacks: "the route of a page that fails, and the first requests may have no line",
      optional: true,
      install: hookRequests,
    },
    serverErrors: {
      files: ["dist/server/base-server.js"],
      touches: "Under the flag, patches `instrumentationOnRequestError` of its server",
      lacks: "the error",
      optional: true,
      install: (exports: unknown) => [patch(prototypeIn(exports), "instrumentationOnRequestError", onServerError)],
    },
    routeErrors: {
      files: ["dist/server/lib/router-utils/instrumentation-globals.external.js"],
      touches: "Under the flag, replaces the export `instrumentationOnRequestError`",
      lacks: "the error",
      optional: true,
      check: (exports: unknown) => missingMethods("it", exports, "instrumentationOnRequestError"),
      install: hookRouteErrors,
    },
  },
};

/**
 * Follows requests into Next.js's server. It accepts some before it has run `instrumentation.ts`, and holds them
 * back. Their units open as they go on.
 */
export function watchNextServer(settings: AnySettings): void {
  watchFor(nextIntegration, { options: settings, only: ["requests"] });
}

/** Also hears of errors where Next.js would hand them to an `instrumentation.ts`. */
export function recogniseNext(): void {
  watchFor(nextIntegration);
}
