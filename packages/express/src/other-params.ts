import { type App, type Layer, stackOf, tryMatch } from "./internals.ts";

const MAX_DEPTH = 16;

/** The apps that requests have been seen to enter. Express keeps a mounted app where nothing can read it. */
export const mountedApps: WeakMap<Layer, App> = new WeakMap();

function paramsIn(stack: Layer[], path: string, depth: number): object[] {
  return stack.flatMap((layer) => {
    const match = tryMatch(layer, path);
    if (!match) return [];
    const app = mountedApps.get(layer);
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
  const matchable = path.replace(/[^/]*%[^/]*/g, (part) => (isWellFormed(part) ? part : part.replaceAll("%", "%25")));
  return app ? paramsIn(stackOf(app), matchable, 0) : [];
}

function isWellFormed(part: string): boolean {
  try {
    decodeURIComponent(part);
    return true;
  } catch {
    return false;
  }
}
