import type { Framework, HttpUnit } from "@canonlog/http";
import type { Context } from "hono";
import { paramsOfPath } from "./known-routes.ts";
import { isEndpoint, isMount, type MatchedRoute, matchedRoutes } from "./matched-routes.ts";

/** The routes that fit a request, and the place among them of the last one that it has entered. */
interface Progress {
  routes: MatchedRoute[];
  reached: number;
}

/** Whether the line's route is the last one's, however far the request gets. That is the usual case. */
function hasOneEnd(routes: MatchedRoute[]): boolean {
  const last = routes.at(-1);
  return !last || (isEndpoint(last) && routes.every((route) => route.path === last.path || !answers(route)));
}

const answers = (route: MatchedRoute): boolean => isEndpoint(route) || isMount(route);

/** Takes the routes of an app that is mounted in the unit's own. It may see only the end of the path. */
export function noteMountedContext(unit: HttpUnit, c: Context): void {
  if (!unit.open) return;
  const templates = matchedRoutes(c).map(({ path }) => `/*${path}`);
  unit.otherRoutes = [...new Set([...(unit.otherRoutes ?? []), ...templates])];
}

/** Gives the unit its context, and follows the request through its routes. */
export function adoptContext(unit: HttpUnit, c: Context): void {
  if (unit.open && unit.request === undefined) {
    let current = c.req.routeIndex;
    const progress: Progress = { routes: matchedRoutes(c), reached: current };
    unit.routing = progress;
    // Hono 5 sets the index back as each middleware returns, so at the end it no longer tells who answered.
    if (!hasOneEnd(progress.routes)) {
      unit.otherRoutes = progress.routes.map(({ path }) => path);
      Object.defineProperty(c.req, "routeIndex", {
        get: () => current,
        set(index: number) {
          current = index;
          progress.reached = Math.max(progress.reached, index);
        },
      });
    }
  } else if (unit.request !== c) noteMountedContext(unit, c);
  unit.adopt(c);
}

/** The route that answered, the one that a middleware answered in front of, or else that middleware's own path. */
function routeOf({ routes, reached }: Progress, status: number | undefined): string | undefined {
  const next = routes.find((route, i) => i >= reached && answers(route));
  if (next) return next.path;
  // Hono does not say whether the last middleware answered or passed the request on, but then it is a 404.
  const last = routes[reached];
  const answered = status !== 404 && last?.path !== "/*" && last?.path !== "*" ? last : undefined;
  return (answered ?? routes.findLast(isEndpoint))?.path;
}

export const hono: Framework<Context, HttpUnit> = {
  usesWriteHead: true,
  parsesUrl: true,
  requestId: (c) => c.get("requestId" as never),
  route: (_c, unit) => (unit.routing ? routeOf(unit.routing as Progress, unit.traffic.status) : undefined),
  paramsOfPath: (_c, path, unit) => paramsOfPath((unit.routing as Progress | undefined)?.routes[0], path),
};
