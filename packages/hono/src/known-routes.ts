// A context shows only the routes of its own method. Under the flag, the router that has them is known too.
import { shared } from "@canonlog/core";

/** A match has its parameters, or else their places in a list that all share. */
type Matches = [[unknown, Record<string, string | number>][], string[]?];

interface Router {
  match(method: string, path: string): Matches;
}

const { routers, methods } = shared("hono.routers", () => ({
  routers: new WeakMap<object, Router>(),
  methods: new Set<string>(),
}));

/** Takes the arguments of a router's `add`. */
export function noteRoute(router: unknown, [method, , entry]: unknown[]): void {
  const route: unknown = Array.isArray(entry) ? entry[1] : undefined;
  if (typeof route !== "object" || route === null || typeof method !== "string") return;
  routers.set(route, router as Router);
  methods.add(method);
}

/** The parameters that a path has by any method, in the router that has the route `matched`. */
export function paramsOfPath(matched: object | undefined, path: string): object[] {
  const router = matched && routers.get(matched);
  if (!router) return [];
  return [...methods].flatMap((method) => {
    const [matches, values] = router.match(method, path);
    return matches.map(([, params]) =>
      Object.fromEntries(Object.entries(params).map(([name, value]) => [name, values?.[value as number] ?? value])),
    );
  });
}
