// The lists of middleware inside an app's own. An error handler in one of them hides an error from all that is further out.
import type { Method } from "@canonlog/core";
import { variableOf } from "@canonlog/integrations";

interface Router {
  stack?: { methods?: unknown[]; stack?: Method[] }[];
}

/** A router with no middleware, and one handler for each route, catches nothing. */
function listsOfRouter({ stack }: Router): Method[][] {
  if (!Array.isArray(stack) || stack.every((layer) => layer.methods?.length && layer.stack?.length === 1)) return [];
  return stack.map((layer) => layer.stack).filter((list) => Array.isArray(list));
}

/** koa-mount and koa-compose keep what they wrap in a closure, which only the inspector shows. */
function closedOver(middleware: Method): unknown {
  const source = Function.prototype.toString.call(middleware);
  const isMount = source.includes("ctx.mountPath = prefix");
  if (!isMount && !(source.includes("dispatch(0)") && source.includes("middleware[i]"))) return undefined;
  try {
    return variableOf(middleware, isMount ? "downstream" : "middleware");
  } catch {
    return undefined;
  }
}

/** The lists that a middleware runs. Each is read anew for each request. */
export function listsInside(middleware: Method): Method[][] {
  const { router } = middleware as { router?: Router };
  if (router) return listsOfRouter(router);
  const inner = closedOver(middleware);
  if (typeof inner === "function") return listsInside(inner as Method);
  return Array.isArray(inner) && inner.every((each) => typeof each === "function") ? [inner] : [];
}
