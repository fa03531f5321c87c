import type { Framework, HttpUnit } from "@canonlog/http";
import type { Context } from "hono";

type Matched = Context["req"]["matchedRoutes"][number];

/** A sub-app with its own error handler wraps its handlers, once per level. */
function handlerOf({ handler }: Matched): Matched["handler"] {
  let inner = handler as Matched["handler"] & { __COMPOSED_HANDLER?: Matched["handler"] };
  while (inner.__COMPOSED_HANDLER) inner = inner.__COMPOSED_HANDLER;
  return inner;
}

/** `app.use` and `app.all` are stored alike. As in Hono's own tools, taking `next` marks a middleware. */
function isEndpoint(matched: Matched): boolean {
  return matched.method !== "ALL" || handlerOf(matched).length < 2;
}

/** `app.mount` adds a middleware of this name. */
function isMount(matched: Matched): boolean {
  return matched.path.endsWith("*") && handlerOf(matched).name === "handler";
}

/** The route that answered, the one that a middleware answered in front of, or else that middleware's own path. */
function routeOf(c: Context, status: number | undefined): string | undefined {
  const { matchedRoutes, routeIndex } = c.req;
  const last = matchedRoutes[routeIndex];
  if (last && (isEndpoint(last) || isMount(last))) return last.path;
  const next = matchedRoutes.find((matched, i) => i > routeIndex && (isEndpoint(matched) || isMount(matched)));
  // Hono does not say whether the last middleware answered or passed the request on, but then it is a 404.
  const answered = status !== 404 && last?.path !== "/*" && last?.path !== "*" ? last : undefined;
  return (next ?? answered ?? matchedRoutes.findLast(isEndpoint))?.path;
}

export const hono: Framework<Context, HttpUnit> = {
  usesWriteHead: true,
  parsesUrl: true,
  idOf: (c) => c.get("requestId" as never),
  route: (unit) => routeOf(unit.request as Context, unit.status),
};
