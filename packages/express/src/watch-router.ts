import type { ServerResponse } from "node:http";
import { type Method, patch, sharedSymbol, type Undo } from "@canonlog/core";
import { type AnySettings, type HttpUnit, runInUnit, unitOf } from "@canonlog/http";
import { type HookContext, type Integration, install, missingMethods } from "@canonlog/integrations";
import { type App, type Layer, stackOf } from "./internals.ts";
import { noteMounts } from "./other-params.ts";
import { appsOf, type RoutedRequest, Trail } from "./trail.ts";

const WATCHED: unique symbol = sharedSymbol("watched");
/** Express copies it to each app, with the methods that are patched. */
const FOLLOWED: unique symbol = sharedSymbol("followed");

type Next = (...args: unknown[]) => void;

function noteError(unit: HttpUnit, error: unknown, res: unknown): void {
  if (error && error !== "route" && error !== "router") unit.noteErrorArgument(error, res as ServerResponse);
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
function watchedNext(unit: HttpUnit, res: unknown, next: Next): Next {
  return (...args) => {
    noteError(unit, args[0], res);
    return next(...args);
  };
}

function onRequest(handle: Method, layer: Layer, args: unknown[]): unknown {
  const req = args[0] as RoutedRequest;
  const unit = unitOf(req);
  if (!unit) return handle.apply(layer, args);
  // A route's own handlers are layers with a method.
  if ("method" in layer) args[2] = watchedNext(unit, args[1], args[2] as Next);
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
  noteError(unit, args[0], args[2]);
  if ("method" in layer) args[3] = watchedNext(unit, args[2], args[3] as Next);
  else if (unit.open) trailOf(unit).enterWithError(req);
  return runInUnit(unit, () => handle.apply(layer, args));
}

function hookLayers(prototype: object): Undo[] {
  // Express 4 has the second pair of names.
  const [request, error] =
    "handleRequest" in prototype ? ["handleRequest", "handleError"] : ["handle_request", "handle_error"];
  const undo = [patch(prototype, request, onRequest), patch(prototype, error, onError)];
  Object.assign(prototype, { [WATCHED]: true });
  return undo;
}

function hookApps(application: object, { options: settings }: HookContext<() => AnySettings>): Undo[] {
  const onHandle = (handle: Method, app: App, args: unknown[]): unknown => {
    const unit = unitOf(args[0] as object);
    if (unit?.handOver(settings())) watchApp(app);
    // An app inside it can come from another copy of Express.
    else if (unit?.settings === settings()) watchLayers(stackOf(app));
    return handle.apply(app, args);
  };
  const undo = [patch(application, "handle", onHandle), patch(application, "use", noteMounts)];
  Object.defineProperty(application, FOLLOWED, { value: true });
  return undo;
}

/** Whether the flag follows an app's requests. */
export function isFollowed(app: App): boolean {
  return FOLLOWED in app;
}

export const expressIntegration: Integration<"apps" | "layers"> = {
  name: "express",
  versions: { from: "4", to: "5" },
  hooks: {
    apps: {
      files: ["lib/application.js"],
      touches: "Under the flag, patches `handle` and `use` of apps",
      lacks: "the route and the error",
      cure: "Use canonicalLogger from canonlog/express.",
      install: hookApps,
    },
    // The channel `express.router.request` is only in router 2.3, and leaves out the layer of a route.
    layers: {
      touches:
        "Patches `handleRequest` and `handleError` of the router's `Layer`, reads its stack, and adds one error handler to the app",
      lacks: "the route and the error",
      check: (prototype: object | undefined) => missingMethods("the router's Layer", prototype, "match"),
      install: hookLayers,
    },
  },
};

const triedLayers = new WeakSet<object>();

function tryLayers(prototype: object): void {
  if (triedLayers.has(prototype)) return;
  triedLayers.add(prototype);
  install(expressIntegration, { layers: prototype });
}

function watchLayers(stack: Layer[] | undefined): void {
  const layer = stack?.[0] as (Layer & { [WATCHED]?: true }) | undefined;
  if (typeof layer?.match !== "function" || layer[WATCHED]) return;
  // The stack of some other library may have entries with a `match` too.
  if ("handleRequest" in layer || "handle_request" in layer) tryLayers(Object.getPrototypeOf(layer));
}

const watchedApps = new WeakSet<App>();

export function watchApp(app: App): void {
  if (watchedApps.has(app)) return;
  watchedApps.add(app);
  // An error passes no layer unless one comes after the place where it arose.
  app.use(function canonlogErrors(error: unknown, _req: unknown, _res: unknown, next: Next) {
    next(error);
  });
  const [layer] = stackOf(app) as (Layer & { [WATCHED]?: true })[];
  const prototype = layer ? Object.getPrototypeOf(layer) : Object.prototype;
  if (!layer?.[WATCHED]) tryLayers(prototype);
}

/** Starts to follow a request whose unit was only opened on the way. */
export function catchUp(req: RoutedRequest, unit: HttpUnit): void {
  if (unit.routing || !req.app) return;
  const apps = appsOf(req);
  watchApp(apps[0] as App);
  if (unit.open) trailOf(unit).catchUp(req, apps);
}

export function routeOf(unit: HttpUnit): string | undefined {
  const req = unit.knownRequest as RoutedRequest;
  // Below a global prefix, Nest 12 answers "not found" from this route.
  if (unit.traffic.status === 404 && req.route?.path === "*path") return undefined;
  return (unit.routing as Trail | undefined)?.template(req);
}
