import { type HttpUnit, runInUnit, unitOf } from "@canonlog/http";
import { type App, type Layer, type Route, stackOf, tryMatch } from "./internals.ts";
import { mountTemplate } from "./mount-template.ts";
import { mountedApps } from "./other-params.ts";

const WATCHED: unique symbol = Symbol.for("canonlog.watched");

/** A mount that a request is inside of. `baseUrl` includes the outer mounts. */
interface Mount {
  layer: Layer | undefined;
  baseUrl: string;
  outer: Mount | undefined;
}

/** A request's way through the routers. Express unwinds its own record of that when a handler throws. */
interface Trail {
  mount: Mount | undefined;
  route: Route | undefined;
  routeMount: Mount | undefined;
}

interface RoutedRequest {
  method: string;
  baseUrl: string;
  app?: unknown;
  route?: Route;
}

type Next = (error?: unknown) => void;
type Handle = (this: Layer, ...args: unknown[]) => void;

function noteError(unit: HttpUnit, error: unknown): void {
  if (error && error !== "route" && error !== "router") unit.pass(error);
}

/** Kept on the unit. Express gives each request a hidden class of its own, which makes any use of `req` slow. */
function trailOf(unit: HttpUnit): Trail {
  unit.routing ??= { mount: undefined, route: undefined, routeMount: undefined } satisfies Trail;
  return unit.routing as Trail;
}

function noteRoute(trail: Trail, route: Route, method: string): void {
  // Express sends a HEAD request into routes that have no handler for it.
  if (method === "HEAD" && !route.methods.head && !route.methods.get && !route.methods._all) return;
  trail.route = route;
  trail.routeMount = trail.mount;
}

function noteMountedApp(layer: Layer, req: RoutedRequest): void {
  const app = req.app as App | undefined;
  if (!mountedApps.has(layer) && app?.parent && stackOf(app.parent).includes(layer)) mountedApps.set(layer, app);
}

/** Wraps a layer method whose last arguments are `req, res, next`. Throws and rejections all reach that `next`. */
function watched(handle: Handle, requestAt: number): Handle {
  return function (...args) {
    const req = args[requestAt] as RoutedRequest;
    const unit = unitOf(req);
    if (!unit) return handle.apply(this, args);
    if (requestAt > 0) noteError(unit, args[0]);
    const trail = trailOf(unit);
    const outer = trail.mount;
    if (this.route) noteRoute(trail, this.route, unit.method);
    // A route's own handlers are layers with a method, and no mounts.
    else if (!("method" in this) && req.baseUrl.length > (outer?.baseUrl.length ?? 0))
      trail.mount = { layer: this, baseUrl: req.baseUrl, outer };
    if (outer?.layer?.handle.name === "mounted_app" && outer.layer !== this) noteMountedApp(outer.layer, req);
    // A router can come from another copy of Express.
    watchLayers(this.handle.stack);
    const next = args[requestAt + 2] as Next;
    args[requestAt + 2] = (error?: unknown): void => {
      trail.mount = outer;
      noteError(unit, error);
      next(error);
    };
    // A middleware that calls `next` from a pooled callback hands on some other request's context.
    return runInUnit(unit, () => handle.apply(this, args));
  };
}

function watchLayers(stack: Layer[] | undefined): void {
  const layer = stack?.[0] as (Layer & { [WATCHED]?: true }) | undefined;
  if (typeof layer?.match !== "function" || layer[WATCHED]) return;
  const prototype = Object.getPrototypeOf(layer);
  prototype[WATCHED] = true;
  for (const [name, requestAt] of Object.entries({
    handleRequest: 0,
    handle_request: 0,
    handleError: 1,
    handle_error: 1,
  })) {
    if (typeof prototype[name] === "function") prototype[name] = watched(prototype[name], requestAt);
  }
}

const watchedApps = new WeakSet<App>();

export function watchApp(app: App): void {
  if (watchedApps.has(app)) return;
  watchedApps.add(app);
  watchLayers(stackOf(app));
  // An error from `app.param` or from decoding a parameter passes no layer unless one comes after it.
  app.use(function canonlog(error: unknown, _req: unknown, _res: unknown, next: Next) {
    next(error);
  });
}

/** Finds the mounts that lead to `baseUrl` by trying the layers in Express's own order. */
function findMounts(stack: Layer[], apps: App[], baseUrl: string, outer: Mount | undefined): Mount | undefined {
  const done = outer?.baseUrl.length ?? 0;
  for (const layer of stack) {
    const match = layer.route ? undefined : tryMatch(layer, baseUrl.slice(done) || "/");
    if (!match) continue;
    const matched = match.path.replace(/\/$/, "");
    const mount = matched ? { layer, baseUrl: baseUrl.slice(0, done + matched.length), outer } : outer;
    if (mount?.baseUrl === baseUrl) return mount;
    const [app, ...deeper] = apps;
    const found =
      app && layer.handle.name === "mounted_app"
        ? findMounts(stackOf(app), deeper, baseUrl, mount)
        : findMounts(layer.handle.stack ?? [], apps, baseUrl, mount);
    if (found) return found;
  }
  return undefined;
}

/** Starts to follow a request whose unit was only opened on the way, inside a mount or a route. */
export function catchUp(req: RoutedRequest, unit: HttpUnit): void {
  if (unit.routing || !req.app) return;
  const apps = [req.app as App];
  for (let app = apps[0]?.parent; app; app = app.parent) apps.unshift(app);
  const root = apps.shift() as App;
  watchApp(root);
  const trail = trailOf(unit);
  const { baseUrl } = req;
  if (baseUrl)
    trail.mount = findMounts(stackOf(root), apps, baseUrl, undefined) ?? {
      layer: undefined,
      baseUrl,
      outer: undefined,
    };
  if (req.route) noteRoute(trail, req.route, req.method);
}

function prefixOf(mount: Mount | undefined): string {
  if (!mount) return "";
  const matched = mount.baseUrl.slice(mount.outer?.baseUrl.length ?? 0);
  return prefixOf(mount.outer) + (mount.layer ? mountTemplate(mount.layer, matched) : "/*");
}

/** The full template of the last route that the request entered. */
export function routeOf(unit: HttpUnit): string | undefined {
  const trail = unit.routing as Trail | undefined;
  if (!trail?.route) return undefined;
  const prefix = prefixOf(trail.routeMount);
  const full = (path: unknown): string => (path === "/" && prefix ? prefix : prefix + String(path));
  const { path } = trail.route;
  return Array.isArray(path) ? path.flat().map(full).join(",") : full(path);
}
