import { badOption, whenSettled } from "@canonlog/core";
import { openOnNode, peerOf, type RuntimeEnv, waitUntil } from "./fetch-runtime.ts";
import { FetchUnit } from "./fetch-unit.ts";
import type { AnySettings, HttpUnit } from "./http-unit.ts";
import { type NodeRequest, type NodeResponse, runInUnit } from "./node/message.ts";
import { logEarlyRefusals } from "./node/refused-requests.ts";
import { readBodyInUnit } from "./node/streamed-body.ts";
import { currentRequest } from "./recognise.ts";
import { type AdapterOptions, Settings } from "./settings.ts";

export type FetchHandlerOptions = AdapterOptions<Request>;

type Answer = Response | undefined;

/** What a server on Node has for the request, as @hono/node-server, srvx and @whatwg-node/server pass it. */
function nodeParts(request: Request, env: RuntimeEnv): RuntimeEnv {
  if (env.incoming) return env;
  const { req, res } = ((request as { runtime?: { node?: object } }).runtime?.node ?? env) as {
    req?: NodeRequest;
    res?: NodeResponse;
  };
  return { incoming: req, outgoing: res };
}

/** The unit that `canonlog/register` has opened, on a server that passes nothing on. */
function takeCurrent(settings: AnySettings): HttpUnit | undefined {
  const unit = currentRequest();
  return unit?.handOver(settings) ? unit : undefined;
}

function handle(unit: HttpUnit, request: Request, call: () => Answer | Promise<Answer>): Answer | Promise<Answer> {
  const done = (failed: boolean, result: unknown): void => {
    if (failed) unit.noteError(result);
    else if (result && !(unit instanceof FetchUnit)) readBodyInUnit(result as Response, unit);
    unit.handlerEnd();
  };
  return runInUnit(unit, () => {
    unit.adopt(request);
    return whenSettled(call, done);
  });
}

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
  const settings = new Settings<Request, HttpUnit>({ usesWriteHead: true, parsesUrl: true }, options);
  logEarlyRefusals(settings);
  return async function (request, ...rest) {
    const call = (): Res | Promise<Res> => handler.call(this, request, ...rest);
    const env = (rest[0] ?? {}) as RuntimeEnv;
    const onNode = openOnNode(settings, nodeParts(request, env)) ?? takeCurrent(settings);
    if (onNode) return handle(onNode, request, call) as Res;

    const unit = new FetchUnit(settings, request, peerOf(request, env));
    unit.watch(request.signal);
    waitUntil(
      () => rest[1],
      () => unit.delivered(),
    );
    try {
      const response = await handle(unit, request, call);
      if (response) return (await runInUnit(unit, () => unit.respond(response))) as Res;
      // On Bun, that is how a handler says that it has upgraded the connection.
      if (env.requestIP && request.headers.has("upgrade")) unit.switched();
      else unit.unanswered();
      return response as Res;
    } catch (error) {
      unit.unanswered();
      throw error;
    }
  };
}
