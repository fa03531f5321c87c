import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import type { Duplex } from "node:stream";
import { type Adapter, defineOwnAdapter } from "./define-adapter.ts";
import type { AdapterOptions } from "./unit/settings.ts";

/** The options of this adapter. Their functions get the framework's own request. */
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
export const canonicalLogger: (options?: CanonicalLoggerOptions) => Middleware = defineOwnAdapter({
  middleware:
    (adapter: Adapter<IncomingMessage | Http2ServerRequest>): Middleware =>
    (req, res, next) =>
      adapter.open(req, req, res).run(next),
});
