import type { Log } from "@canonlog/core";
import { type AdapterOptions, defineOwnAdapter, type Registration } from "@canonlog/http";
import type { Context, Middleware } from "koa";
import { koa } from "./route.ts";
import { afterChain, runWatched, watchApp } from "./watch-app.ts";

declare module "koa" {
  interface DefaultContext {
    /** This request's `ctx.log`. */
    log: Log;
  }
}

/** The options of this adapter. Their functions get the framework's own request. */
export type CanonicalLoggerOptions = AdapterOptions<Context>;

function middleware(adapter: Registration<Context>): Middleware {
  return function canonlog(context, next) {
    watchApp(context.app);
    const unit = adapter.open(context, context.req, context.res);
    context.log = unit.log;
    return runWatched(unit, context, next).finally(() => afterChain(unit, context));
  };
}

/**
 * One line per request on Koa 2 and 3, with the template of its router. Register it first.
 *
 * @example
 * app.use(canonicalLogger({ ignore: ["/health"] }));
 */
export const canonicalLogger: (options?: CanonicalLoggerOptions) => Middleware = defineOwnAdapter({
  ...koa,
  middleware,
});
