import { type Method, patch } from "@canonlog/core";
import { type HttpUnit, runInUnit, unitOf } from "@canonlog/http";
import { type App, type Layer, stackOf } from "./internals.ts";
import { appsOf, type RoutedRequest, Trail } from "./trail.ts";

const WATCHED: unique symbol = Symbol.for("canonlog.watched.3");

type Next = (...args: unknown[]) => void;

function noteError(unit: HttpUnit, error: unknown): void {
  if (error && error !== "route" && error !== "router") unit.noteErrorArgument(error);
}

/** Kept on the unit. Express gives each request a hidden class of its own, which makes any use of `req` slow. */
function trailOf(unit: HttpUnit): Trail {
  if (unit.routing) return unit.routing as Trail;
  // Before any span that a tracer opens for a layer.
  unit.noteSpan();
  unit.routing = new Trail();
  return unit.routing as Trail;
}

/**
 * A router's `next` is `req.next` too, so its layers get it as it is, and their errors are seen on
 * the way to the next error handler. That can be a turn later, when the response may have ended. A
 * route's `next` is its handlers' alone, so their errors are taken at once.
 */
function watchedNext(unit: HttpUnit, next: Next): Next {
  return (...args) => {
    noteError(unit, args[0]);
    return next(...args);
  };
}

function onRequest(handle: Method, layer: Layer, args: unknown[]): unknown {
  const req = args[0] as RoutedRequest;
  const unit = unitOf(req);
  if (!unit) return handle.apply(layer, args);
  // A route's own handlers are layers with a method.
  if ("method" in layer) args[2] = watchedNext(unit, args[2] as Next);
  else {
    if (unit.open) trailOf(unit).enter(layer, req, args[1] as { headersSent: boolean });
    // A router can come from another copy of Express.
    if (!layer.route) watchLayers(layer.handle.stack);
  }
  // A middleware that calls `next` from a pooled callback hands on some other request's context.
  return runInUnit(unit, () => handle.apply(layer, args));
}

function onError(handle: Method, layer: Layer, args: unknown[]): unknown {
  const req = args[1] as RoutedRequest;
  const unit = unitOf(req);
  if (!unit) return handle.apply(layer, args);
  noteError(unit, args[0]);
  if ("method" in layer) args[3] = watchedNext(unit, args[3] as Next);
  else if (unit.open) trailOf(unit).enterWithError(req);
  return runInUnit(unit, () => handle.apply(layer, args));
}

export function watchLayers(stack: Layer[] | undefined): void {
  const layer = stack?.[0] as (Layer & { [WATCHED]?: true }) | undefined;
  if (typeof layer?.match !== "function" || layer[WATCHED]) return;
  const prototype = Object.getPrototypeOf(layer);
  prototype[WATCHED] = true;
  const hooks = { handleRequest: onRequest, handle_request: onRequest, handleError: onError, handle_error: onError };
  for (const [name, hook] of Object.entries(hooks))
    if (typeof prototype[name] === "function") patch(prototype, name, hook);
}

const watchedApps = new WeakSet<App>();

export function watchApp(app: App): void {
  if (watchedApps.has(app)) return;
  watchedApps.add(app);
  watchLayers(stackOf(app));
  // An error passes no layer unless one comes after the place where it arose.
  app.use(function canonlogErrors(error: unknown, _req: unknown, _res: unknown, next: Next) {
    next(error);
  });
}

/** Starts to follow a request whose unit was only opened on the way. */
export function catchUp(req: RoutedRequest, unit: HttpUnit): void {
  if (unit.routing || !req.app) return;
  const apps = appsOf(req);
  watchApp(apps[0] as App);
  if (unit.open) trailOf(unit).catchUp(req, apps);
}

export function routeOf(unit: HttpUnit): string | undefined {
  return (unit.routing as Trail | undefined)?.template(unit.request as RoutedRequest);
}
