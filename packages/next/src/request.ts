import { currentUnit, type Method, patch, shared } from "@canonlog/core";
import {
  type AnySettings,
  type HttpUnit,
  type NodeRequest,
  type NodeResponse,
  openRequest,
  runInUnit,
  unitOf,
} from "@canonlog/http";
import { hookModules, type Wanted } from "@canonlog/modules";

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

function keepRoute(req: Marked | undefined): void {
  const route = routeOf(req);
  if (req && route) firstRoutes.set(req, route);
}

/** A page that fails after its shell has left is still a 200, so the error decides the outcome. */
export function noteNextError(error: unknown): void {
  currentUnit()?.markFailed(error);
}

const next = (file: string): Wanted => ({ package: "next", files: [`dist/server/${file}.js`] });
const prototypeIn = (exports: unknown): object => (exports as { default: { prototype: object } }).default.prototype;

/**
 * Follows requests into Next.js's server. It accepts some before it has run `instrumentation.ts`, and holds them
 * back. With `settings`, their units open as they go on.
 */
export function watchNextServer(settings?: AnySettings): void {
  const onRequest = (handle: Method, server: object, args: unknown[]): unknown => {
    const [{ originalRequest: req }, { originalResponse: res }] = args as [Wrapper, Wrapper];
    keepRoute(req);
    if (!settings || !req?.socket || !res?.socket || unitOf(req)) return handle.apply(server, args);
    const unit = openRequest(settings, req, res);
    unit.adopt(req);
    return runInUnit(unit, () => handle.apply(server, args));
  };
  const onErrorPage = (render: Method, server: object, args: unknown[]): unknown => {
    keepRoute((args[0] as { req?: Wrapper }).req?.originalRequest);
    return render.apply(server, args);
  };
  hookModules(next("base-server"), ({ exports }) => {
    patch(prototypeIn(exports), "renderErrorToResponseImpl", onErrorPage);
    return patch(prototypeIn(exports), "handleRequestImpl", onRequest);
  });
}

/** Hears of errors where Next.js would hand them to an `instrumentation.ts`. */
export function recogniseNext(): void {
  watchNextServer();
  hookModules(next("base-server"), ({ exports }) => {
    const prototype = prototypeIn(exports);
    if (!("instrumentationOnRequestError" in prototype)) throw new TypeError("its errors are seen from version 15");
    return patch(prototype, "instrumentationOnRequestError", (report, server, args) => {
      noteNextError(args[0]);
      return report.apply(server, args);
    });
  });
  hookModules(next("lib/router-utils/instrumentation-globals.external"), ({ exports, module }) => {
    const { instrumentationOnRequestError: report } = exports as { instrumentationOnRequestError: Method };
    const value = (...args: unknown[]): unknown => {
      noteNextError(args[2]);
      return report(...args);
    };
    // Its exports cannot be redefined, so the module gets a copy of them.
    const copy = {
      ...Object.getOwnPropertyDescriptors(exports),
      instrumentationOnRequestError: { value, enumerable: true },
    };
    if (module) module.exports = Object.create(Object.prototype, copy);
    return undefined;
  });
}
