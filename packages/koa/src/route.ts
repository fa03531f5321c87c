import type { Framework, HttpUnit } from "@canonlog/http";
import type { Context } from "koa";
import { type Layer, routersOf } from "./routers.ts";

interface Routed {
  app: Context["app"];
  method: string;
  originalUrl: string;
  /** What fits the path, by any method, in the routers that the request has reached. */
  matched?: Layer[];
  /** The path of the last layer that was entered, which may be a middleware. */
  _matchedRoute?: unknown;
  /** koa-mount's prefix; of nested mounts, the innermost. */
  mountPath?: string;
}

// Each try reads the rest of the path, and a client can repeat the mount's text.
const MOST_PLACES = 8;

/** Splits a path where the innermost mount ends. A mount is plain text, so that part is its own template. */
function atMount(mountPath: string, path: string, layer: Layer): [prefix: string, rest: string] {
  const mount = mountPath.replace(/\/$/, "");
  let at = mount ? path.indexOf(mount) : -1;
  for (let tries = 0; at >= 0 && tries < MOST_PLACES; tries++, at = path.indexOf(mount, at + 1)) {
    const rest = path.slice(at + mount.length) || "/";
    if (layer.match(rest)) return [path.slice(0, at + mount.length), rest];
  }
  return ["", path];
}

/** A router that has no layers may still set `_matchedRoute`, as that of oidc-provider does. */
function templateOfOtherRouter({ _matchedRoute: route, mountPath = "", originalUrl }: Routed): string | undefined {
  if (typeof route !== "string") return undefined;
  const mount = mountPath.replace(/\/$/, "");
  const prefix = originalUrl.slice(0, Math.max(originalUrl.indexOf(mount), 0) + mount.length);
  return route === "/" && prefix ? prefix : prefix + route;
}

function routeOf(context: Routed): string | undefined {
  const { matched, method, _matchedRoute: last } = context;
  if (!Array.isArray(matched)) return templateOfOtherRouter(context);
  const routes = matched.filter(({ methods }) => methods?.includes(method));
  const route = routes.find(({ path }) => path === last) ?? routes[0];
  if (!route || context.mountPath === undefined) return route && String(route.path);
  const [prefix] = atMount(context.mountPath, context.originalUrl.split("?")[0] as string, route);
  return route.path === "/" && prefix ? prefix : prefix + String(route.path);
}

function paramsOfPath(context: Routed, path: string): object[] {
  const reached = { stack: context.matched ?? [], mountPath: context.mountPath ?? "" };
  return [reached, ...routersOf(context.app)].flatMap(({ stack, mountPath }) =>
    stack.flatMap((layer) => {
      const [, rest] = atMount(mountPath, path, layer);
      return layer.match(rest) ? layer.params(rest, layer.captures(rest), {}) : [];
    }),
  );
}

export const koa: Framework<Context, HttpUnit> = {
  clearsHeaders: true,
  ip: (context) => context.ip,
  trustsPeer: (context) => context.app.proxy,
  route: (context) => routeOf(context as Routed),
  paramsOfPath: (context, path) => paramsOfPath(context as Routed, path),
};
