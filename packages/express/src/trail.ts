// A request's way through the routers. Express unwinds its own record of that when a handler throws.
import { type App, isApp, type Layer, type Route, stackOf, tryMatch } from "./internals.ts";
import { mountTemplate } from "./mount-template.ts";
import { mountedApps } from "./other-params.ts";

export interface RoutedRequest {
  method: string;
  url: string;
  originalUrl: string;
  baseUrl: string;
  /** The `next` of the router that has the request. Each run of a router makes its own. */
  next?: unknown;
  app?: unknown;
  route?: Route;
}

/** A mount that a request is inside of. `baseUrl` includes the outer mounts. */
interface Mount {
  layer: Layer | undefined;
  baseUrl: string;
  outer: Mount | undefined;
}

/** One run of one router. */
interface Run {
  next: unknown;
  mount: Mount | undefined;
  /** The layer that led into it. */
  entrance: Layer | undefined;
  outer: Run | undefined;
}

function isRouter(layer: Layer): boolean {
  return layer.handle.stack !== undefined || isApp(layer.handle) || mountedApps.has(layer);
}

/** Whether a layer of `stack`, which has matched this text, stands where `app` is mounted. */
function isMountOf(app: App, stack: Layer[], layer: Layer, matched: string): boolean {
  if (mountedApps.has(layer)) return mountedApps.get(layer) === app;
  if (layer.handle.stack || !app.parent || stackOf(app.parent) !== stack) return false;
  const depth = (path: string): number => path.split("/").filter(Boolean).length;
  const fits = (path: unknown): boolean =>
    typeof path === "string" && !/[*?+({]/.test(path) ? depth(path) === depth(matched) : matched !== "";
  return [app.mountpath].flat().some(fits);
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
      app && isMountOf(app, stack, layer, matched)
        ? findMounts(stackOf(app), deeper, baseUrl, mount)
        : findMounts(layer.handle.stack ?? [], apps, baseUrl, mount);
    if (found) return found;
  }
  return undefined;
}

const isCatchAll = ({ path }: Route): boolean =>
  [path].flat(2).some((each) => typeof each !== "string" || each.includes("*"));

const pathOf = (url: string): string => url.replace(/\/?(?:\?.*)?$/, "");

/** The mount that put the whole path back into `req.url`, so that what is inside it names the prefix again. */
function resetBy(mount: Mount | undefined, req: RoutedRequest): Mount | undefined {
  if (!mount || req.baseUrl.length + req.url.length <= req.originalUrl.length + 1) return undefined;
  const [seen, original] = [pathOf(req.baseUrl + req.url), pathOf(req.originalUrl)];
  let found: Mount | undefined = mount;
  while (found && seen.slice(found.baseUrl.length) !== original) found = found.outer;
  return found;
}

function prefixOf(mount: Mount | undefined, upTo: Mount | undefined): string {
  if (!mount || mount === upTo) return "";
  const matched = mount.baseUrl.slice(mount.outer?.baseUrl.length ?? 0);
  return prefixOf(mount.outer, upTo) + (mount.layer ? mountTemplate(mount.layer, matched) : "/*");
}

export class Trail {
  private run: Run | undefined = undefined;
  /** The last layer that was entered, if it is no route, and the mount that the request is in there. */
  private layer: Layer | undefined = undefined;
  private mount: Mount | undefined = undefined;
  private route: Route | undefined = undefined;
  private routeMount: Mount | undefined = undefined;
  private reset: Mount | undefined = undefined;
  /** `req.route` when it was last looked at. */
  private matched: Route | undefined = undefined;
  /** Set while a mounted middleware has the request: whether the path goes on past its mount. */
  private handler: { mount: Mount; reset: Mount | undefined; more: boolean } | undefined = undefined;

  /** For a request whose unit was only opened on the way, inside a mount or a route. `apps` starts with the outermost. */
  catchUp(req: RoutedRequest, [root, ...apps]: App[]): void {
    const { baseUrl } = req;
    if (baseUrl && root)
      this.mount = findMounts(stackOf(root), apps, baseUrl, undefined) ?? {
        layer: undefined,
        baseUrl,
        outer: undefined,
      };
    // The routers that it is inside of already are known by their `baseUrl` alone.
    this.run = { next: req.next, mount: this.mount, entrance: undefined, outer: undefined };
    if (req.route) this.noteRoute(req.route, this.mount, req);
  }

  private runOf(req: RoutedRequest, layer: Layer | undefined): Run {
    const { next } = req;
    let run = this.run;
    while (run && run.next !== next) run = run.outer;
    if (!run) {
      let { mount } = this;
      // The request may have come out into a router that it was inside of before its unit was opened.
      while (mount && !req.baseUrl.startsWith(mount.baseUrl)) mount = mount.outer;
      run = { next, mount, entrance: this.layer, outer: this.run };
    }
    // A mount that was caught up with can be the one that is being entered, or one beside it.
    if (!run.entrance) run.mount = this.outside(run.mount, req, layer);
    return run;
  }

  private outside(start: Mount | undefined, req: RoutedRequest, layer: Layer | undefined): Mount | undefined {
    if (!start) return start;
    const adds = layer && !layer.route && !(layer.slash || layer.regexp?.fast_slash);
    let mount: Mount | undefined = start;
    while (mount && mount.baseUrl.length > req.baseUrl.length - (adds ? 1 : 0)) mount = mount.outer;
    return mount;
  }

  private noteRoute(route: Route, mount: Mount | undefined, req: RoutedRequest): void {
    this.matched = route;
    // Express sends a HEAD request into routes that have no handler for it.
    if (req.method === "HEAD" && !route.methods.head && !route.methods.get && !route.methods._all) return;
    this.route = route;
    this.routeMount = mount;
    this.reset = resetBy(mount, req);
    this.handler = undefined;
  }

  /** A router gives the request to one of its layers. */
  enter(layer: Layer, req: RoutedRequest, res: { headersSent: boolean }): void {
    const run = this.runOf(req, layer);
    if (run.entrance && !isRouter(run.entrance)) noteMountedApp(run.entrance, req);
    this.run = run;
    this.layer = layer.route ? undefined : layer;
    this.mount = run.mount;
    if (layer.route) {
      this.noteRoute(layer.route, run.mount, req);
      return;
    }
    this.matched = req.route;
    const { baseUrl } = req;
    if (baseUrl.length > (run.mount?.baseUrl.length ?? 0)) this.mount = { layer, baseUrl, outer: run.mount };
    if ((!this.mount && !this.handler) || res.headersSent) return;
    const { mount } = this;
    // After a route for this very path, a middleware only sends that route's reply.
    const handles = mount && !isRouter(layer) && layer.handle.length < 4 && (!this.route || isCatchAll(this.route));
    this.handler = handles ? { mount, reset: resetBy(mount, req), more: pathOf(req.url) !== "" } : undefined;
  }

  /** A router gives an error to one of its layers. A route that no layer showed has failed in an `app.param` loader. */
  enterWithError(req: RoutedRequest): void {
    const { route } = req;
    if (!route || route === this.matched) return;
    const places = [{ entrance: this.layer, mount: this.mount }];
    for (let run = this.run; run; run = run.outer) places.push(run);
    const stacks = places.map(({ entrance }, i) => {
      const app = entrance ? mountedApps.get(entrance) : i > 0 ? rootOf(req) : undefined;
      return app ? stackOf(app) : entrance?.handle.stack;
    });
    const holder = stacks.findIndex((stack) => stack?.some((layer) => layer.route === route));
    // A route that is in no stack which can be seen is in the app that the last layer has mounted.
    const place = places[holder] ?? (this.layer && (stacks[1] || isRouter(this.layer)) ? places[0] : this.run);
    this.noteRoute(route, place?.mount, req);
  }

  /** The full template of the last route that the request entered, or of the mount whose middleware kept it. */
  template(req: RoutedRequest): string | undefined {
    // An `app.param` loader has answered, or is still at work.
    if (req.route && req.route !== this.matched && req.baseUrl !== undefined)
      this.noteRoute(req.route, this.runOf(req, undefined).mount, req);
    const { handler, route } = this;
    if (handler) return prefixOf(handler.mount, handler.reset) + (handler.more ? "/*" : "") || undefined;
    if (!route) return undefined;
    const prefix = prefixOf(this.routeMount, this.reset);
    const full = (path: unknown): string => (path === "/" && prefix ? prefix : prefix + String(path));
    return Array.isArray(route.path) ? route.path.flat().map(full).join(",") : full(route.path);
  }
}

function noteMountedApp(layer: Layer, req: RoutedRequest): void {
  const app = req.app as App | undefined;
  if (app?.parent && stackOf(app.parent).includes(layer)) mountedApps.set(layer, app);
}

/** The app that has the request and those that it is mounted in, the outermost first. */
export function appsOf(req: { app?: unknown }): App[] {
  const apps: App[] = [];
  for (let app = req.app as App | undefined; app; app = app.parent) apps.unshift(app);
  return apps;
}

function rootOf(req: RoutedRequest): App | undefined {
  return appsOf(req)[0];
}
