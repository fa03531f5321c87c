import type { IncomingMessage } from "node:http";
import type { Log } from "@canonlog/core";
import {
  type AdapterOptions,
  type AnySettings,
  defineOwnAdapter,
  type Registration,
  runInUnit,
  watchServersOf,
} from "@canonlog/http";
import type { Request, RequestHandler } from "express";
import { express } from "./framework.ts";
import { isExpressApp, stackOf } from "./internals.ts";
import { register, settingsOf } from "./registrations.ts";
import { catchUp, watchApp } from "./watch-router.ts";

/** pino-http's types give every Node request a `log`, and a second declaration has to agree with them. */
type DeclaredLog<Otherwise> = IncomingMessage extends { log: infer Theirs } ? Theirs : Otherwise;

declare global {
  namespace Express {
    interface Request {
      log: DeclaredLog<Log>;
    }
  }
}

declare module "express-serve-static-core" {
  interface Request {
    /** This request's `ctx.log`. */
    log: Log & DeclaredLog<unknown>;
  }
}

/** The options of this adapter. Their functions get the framework's own request. */
export type CanonicalLoggerOptions = AdapterOptions<Request>;

/** The settings of the logger that an app uses for all its paths. */
function findSettings(app: object): AnySettings | undefined {
  if (!isExpressApp(app)) return undefined;
  const layer = stackOf(app).find((each) => (each.slash || each.regexp?.fast_slash) && settingsOf(each));
  if (layer) watchApp(app);
  return layer && settingsOf(layer);
}

function middleware(adapter: Registration<Request>): RequestHandler {
  const canonlog: RequestHandler = (req, res, next) => {
    const unit = adapter.open(req, req, res);
    if (req.log !== unit.log) req.log = unit.log;
    catchUp(req, unit);
    runInUnit(unit, next);
  };
  register(canonlog, adapter.settings);
  watchServersOf(findSettings);
  return canonlog;
}

/**
 * One line per request on Express 4 and 5, with the route template and the thrown error.
 *
 * @example
 * app.use(canonicalLogger({ ignore: ["/health"] }));
 */
export const canonicalLogger: (options?: CanonicalLoggerOptions) => RequestHandler = defineOwnAdapter({
  ...express,
  findsServer: true,
  middleware,
});
