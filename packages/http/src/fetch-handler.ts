import { badOption } from "@canonlog/core";
import { type Adapter, defineOwnAdapter } from "./define-adapter.ts";
import type { AdapterOptions } from "./unit/settings.ts";

/** The options of `logFetchHandler`. Their functions get the fetch `Request`. */
export type FetchHandlerOptions = AdapterOptions<Request>;

type Answer = Response | undefined;

const fetchAdapter = defineOwnAdapter({
  usesWriteHead: true,
  parsesUrl: true,
  middleware: (adapter: Adapter<Request>) => adapter,
});

/**
 * One line per request for any `(request) => Response`. Further arguments are passed on.
 *
 * @example
 * export default { fetch: logFetchHandler((request) => new Response("ok")) };
 */
export function logFetchHandler<This, Req extends Request, Rest extends unknown[], Res extends Answer>(
  handler: (this: This, request: Req, ...rest: Rest) => Res | Promise<Res>,
  options?: FetchHandlerOptions,
): (this: This, request: Req, ...rest: Rest) => Promise<Res> {
  if (typeof handler !== "function") badOption("logFetchHandler", "handler", "a function", handler);
  const adapter = fetchAdapter(options);
  return function (request, ...rest) {
    return adapter.fetch(request, request, () => handler.call(this, request, ...rest), rest);
  };
}
