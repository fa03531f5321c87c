import { whenSettled } from "@canonlog/core";
import type { NodeRequest, NodeResponse } from "../node/message.ts";
import { readBodyInUnit } from "../node/streamed-body.ts";
import { currentRequest } from "../unit/current-request.ts";
import { type AnySettings, type HttpUnit, runInUnit } from "../unit/http-unit.ts";
import { FetchTransport } from "./fetch-transport.ts";
import { openOnNode, peerOf, type RuntimeEnv, waitUntil } from "./runtime.ts";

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

function handle<T>(unit: HttpUnit, request: unknown, call: () => T): T {
  const done = (failed: boolean, result: unknown): void => {
    if (failed) unit.noteError(result);
    else if (result && unit.transport.nodeRequest) readBodyInUnit(result as Response, unit);
    unit.handlerEnd();
  };
  return runInUnit(unit, () => {
    unit.adopt(request);
    return whenSettled(call, done);
  });
}

/** Runs a fetch handler as one request, and gives the response to send. */
export async function serveFetch<Answer extends Response | undefined>(
  settings: AnySettings,
  request: unknown,
  raw: Request,
  handler: () => Answer | Promise<Answer>,
  runtimeArgs: readonly unknown[],
): Promise<Answer> {
  const env = (runtimeArgs[0] ?? {}) as RuntimeEnv;
  const onNode = openOnNode(settings, nodeParts(raw, env)) ?? takeCurrent(settings);
  if (onNode) return handle(onNode, request, handler);

  const transport = new FetchTransport(settings, raw, peerOf(raw, env));
  const { unit } = transport;
  waitUntil(
    () => runtimeArgs[1],
    () => transport.delivered(),
  );
  try {
    const response = await handle(unit, request, handler);
    if (response) return (await runInUnit(unit, () => transport.respond(response))) as Answer;
    // On Bun, that is how a handler says that it has upgraded the connection.
    if (env.requestIP && raw.headers.has("upgrade")) transport.switched();
    else transport.unanswered();
    return response;
  } catch (error) {
    transport.unanswered();
    throw error;
  }
}
