// Express has no public way to learn a request's error or its mount paths from one middleware.
// These are the parts of its router that we read, as they are in Express 4 and 5.

export type Params = Record<string, string | string[] | undefined>;

export interface Route {
  path: unknown;
  methods: Record<string, boolean | undefined>;
}

/** One `use` or one route of a router. */
export interface Layer {
  /** A tracer may have put its own function here. `name` is still that of the app's. */
  handle: { stack?: Layer[]; length: number };
  name: string;
  route?: Route;
  /** The mount path as it was written. Only the router of Express 5.3 and later keeps it. */
  rawPath?: unknown;
  /** Whether it is mounted at `/`: `slash` in Express 5, `regexp.fast_slash` in Express 4. */
  slash?: boolean;
  regexp?: RegExp & { fast_slash?: boolean };
  /** Older routers return a boolean and leave the result on the layer. */
  match(path: string): boolean | Match;
}

export interface Match {
  path: string;
  params: Params;
  pattern?: unknown;
}

export interface App {
  parent?: App;
  mountpath?: unknown;
  handle?: unknown;
  defaultConfiguration?: unknown;
  lazyrouter?: unknown;
  _router?: { stack: Layer[] };
  router: { stack: Layer[] };
  use(handler: unknown): void;
}

export function stackOf(app: App): Layer[] {
  // In Express 4, reading `app.router` throws.
  return (app.lazyrouter ? app._router : app.router)?.stack ?? [];
}

/** By the same test as Express's own. */
export function isApp(handler: unknown): handler is App {
  const { handle, set } = (handler ?? {}) as { handle?: unknown; set?: unknown };
  return typeof handle === "function" && typeof set === "function";
}

/** Whether a server's listener is an app of Express itself, and not of a library that is like it. */
export function isExpressApp(listener: object): listener is App {
  const { handle, defaultConfiguration } = listener as App;
  return typeof handle === "function" && typeof defaultConfiguration === "function";
}

/** Matches a path against a layer, and leaves the layer as it is. */
export function tryMatch(layer: Layer, path: string): Match | undefined {
  const scratch = Object.create(layer) as Layer & Match;
  try {
    const result = scratch.match(path);
    return result === true ? scratch : result || undefined;
  } catch {
    return undefined;
  }
}
