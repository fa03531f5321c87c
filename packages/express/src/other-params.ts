import { type Method, shared } from "@canonlog/core";
import { type App, isApp, type Layer, stackOf, tryMatch } from "./internals.ts";

const MAX_DEPTH = 16;

/** The apps that were seen to be mounted or entered. Express keeps a mounted app where nothing can read it. */
export const mountedApps: WeakMap<Layer, App> = shared("express.mountedApps", () => new WeakMap());

/** A hook for `app.use`, which adds one layer for each function that it is given. */
export function noteMounts(use: Method, app: App, args: unknown[]): unknown {
  const result = use.apply(app, args);
  const handlers = args.flat(Infinity).filter((each) => typeof each === "function");
  const layers = stackOf(app).slice(-handlers.length);
  for (const [i, layer] of layers.entries()) {
    const handler = handlers[i];
    if (isApp(handler)) mountedApps.set(layer, handler);
  }
  return result;
}

function paramsIn(stack: Layer[], path: string, depth: number): object[] {
  return stack.flatMap((layer) => {
    const match = tryMatch(layer, path);
    if (!match) return [];
    // A router takes an app as it is.
    const app = isApp(layer.handle) ? layer.handle : mountedApps.get(layer);
    const inner = layer.route || depth >= MAX_DEPTH ? undefined : app ? stackOf(app) : layer.handle.stack;
    const rest = path.slice(match.path.replace(/\/$/, "").length) || "/";
    return [match.params, ...(inner ? paramsIn(inner, rest, depth + 1) : [])];
  });
}

/** The parameters of every route and mount that a path matches, by any method. */
export function paramsOfPath(start: App | undefined, path: string): object[] {
  let app = start;
  while (app?.parent) app = app.parent;
  // Express refuses to match a malformed escape, and says so in an error that quotes it.
  const matchable = path.replace(/[^/]+/g, (part) => (isWellFormed(part) ? part : part.replaceAll("%", "%25")));
  return app ? paramsIn(stackOf(app), matchable, 0) : [];
}

function isWellFormed(part: string): boolean {
  if (!part.includes("%")) return true;
  try {
    decodeURIComponent(part);
    return true;
  } catch {
    return false;
  }
}
