import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import type { Duplex } from "node:stream";
import { isThenable } from "@canonlog/core";
import { type AdapterOptions, Settings } from "../settings.ts";
import { runInUnit } from "./message.ts";
import { openRequest } from "./open-request.ts";
import { logEarlyRefusals, logRefusalsOf } from "./refused-requests.ts";

export type CanonicalLoggerOptions = AdapterOptions<IncomingMessage | Http2ServerRequest>;

/** Runs `next` as the request's unit and returns what it does. In an `upgrade` listener, pass the socket as `res`. */
export type Middleware = <T>(
  req: IncomingMessage | Http2ServerRequest,
  res: ServerResponse | Http2ServerResponse | Duplex,
  next: () => T,
) => T;

/**
 * One line per request on plain `node:http` and `node:http2`, or in any Connect-style framework.
 *
 * @example
 * const logged = canonicalLogger();
 * createServer((req, res) => logged(req, res, () => handle(req, res)));
 */
export function canonicalLogger(options?: CanonicalLoggerOptions): Middleware {
  const settings = new Settings({}, options);
  logEarlyRefusals(settings);
  return (req, res, next) => {
    logRefusalsOf((req.socket as { server?: object } | undefined)?.server, settings);
    const unit = openRequest(settings, req, res);
    const fail = (error: unknown): never => {
      unit.noteError(error);
      unit.handlerEnd();
      throw error;
    };
    return runInUnit(unit, () => {
      unit.adopt(req);
      try {
        const result = next();
        return (isThenable(result) ? result.then(undefined, fail) : result) as typeof result;
      } catch (error) {
        return fail(error);
      }
    });
  };
}
