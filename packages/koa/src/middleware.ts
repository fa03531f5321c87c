import type { Log } from "@canonlog/core";
import { type AdapterOptions, logEarlyRefusals, logRefusalsOf, openRequest, Settings } from "@canonlog/http";
import type { Context, Middleware } from "koa";
import { koa } from "./route.ts";
import { afterChain, runWatched, watchApp } from "./watch-app.ts";

declare module "koa" {
  interface DefaultContext {
    /** This request's `ctx.log`. */
    log: Log;
  }
}

export type CanonicalLoggerOptions = AdapterOptions<Context>;

/**
 * One line per request on Koa 2 and 3, with the template of its router. Register it first.
 *
 * @example
 * app.use(canonicalLogger({ ignore: ["/health"] }));
 */
export function canonicalLogger(options?: CanonicalLoggerOptions): Middleware {
  const settings = new Settings(koa, options);
  logEarlyRefusals(settings);
  return function canonlog(context, next) {
    logRefusalsOf((context.req.socket as { server?: object } | undefined)?.server, settings);
    const unit = openRequest(settings, context.req, context.res);
    context.log = unit.log;
    watchApp(context.app);
    return runWatched(unit, context, () => {
      unit.adopt(context);
      return next();
    }).finally(() => afterChain(unit, context));
  };
}
