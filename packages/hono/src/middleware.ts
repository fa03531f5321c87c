import type { Log } from "@canonlog/core";
import {
  type AdapterOptions,
  type AnySettings,
  defineOwnAdapter,
  FetchTransport,
  type HttpUnit,
  openOnNode,
  peerOf,
  type Registration,
  type RuntimeEnv,
  readBodyInUnit,
  runInUnit,
  waitUntil,
} from "@canonlog/http";
import type { Context, MiddlewareHandler, Next } from "hono";
import { adoptContext, hono } from "./route.ts";
import { watchStreamErrors } from "./stream-errors.ts";

declare module "hono" {
  interface Context {
    /** This request's `ctx.log`. */
    log: Log;
  }
  interface ContextVariableMap {
    log: Log;
  }
}

/** The options of this adapter. Their functions get the framework's own request. */
export type CanonicalLoggerOptions = AdapterOptions<Context>;

const NO_ENV: RuntimeEnv = {};

function afterChain(c: Context, unit: HttpUnit): void {
  if (c.error) unit.noteError(c.error);
  unit.handlerEnd();
}

/** Runs the rest of the chain in the unit. Not `async`: under async context, each further promise runs hooks. */
function handle(c: Context, next: Next, unit: HttpUnit): Promise<void> {
  c.log = unit.log;
  c.set("log", unit.log);
  adoptContext(unit, c);
  return runInUnit(unit, next).then(
    () => {
      afterChain(c, unit);
      if (!c.finalized) unit.noteError(new Error("the handler returned no response"));
      else if (unit.transport.nodeRequest) readBodyInUnit(c.res, unit);
    },
    (thrown: unknown) => {
      // Hono turns an Error into a response and leaves it in `c.error`. In Hono 4, anything else comes through here.
      unit.noteError(thrown);
      afterChain(c, unit);
      throw thrown;
    },
  );
}

async function handleFetch(c: Context, next: Next, env: RuntimeEnv, settings: AnySettings): Promise<void> {
  const transport = new FetchTransport(settings, c.req.raw, peerOf(c.req.raw, env));
  const { unit } = transport;
  // The getter throws where there is no execution context.
  const staysAwake = waitUntil(
    () => c.executionCtx,
    () => transport.delivered(),
  );
  let answered = false;
  try {
    await handle(c, next, unit);
    if (!c.finalized) return;
    const response = await runInUnit(unit, () => transport.respond(c.res));
    answered = true;
    if (response === c.res) return;
    // Cleared first, or Hono would copy the old response's headers over the new one's.
    c.res = undefined;
    c.res = response;
  } finally {
    if (!answered) transport.unanswered();
    // Lambda freezes the process once it has the response.
    if (!staysAwake && env.requestContext && !unit.open) await transport.delivered();
  }
}

function middleware({ settings }: Registration<Context>): MiddlewareHandler {
  watchStreamErrors();
  return function canonlog(c, next) {
    if ((c.log as { isCanonlog?: true } | undefined)?.isCanonlog) return next();
    const env = (c.env as RuntimeEnv | undefined) ?? NO_ENV;
    const unit = openOnNode(settings, env);
    return unit ? handle(c, next, unit) : handleFetch(c, next, env, settings);
  };
}

/**
 * One line per request on Hono 4 and 5, on any runtime. `c.log` and `c.var.log` are that request's `ctx.log`.
 *
 * @example
 * app.use(canonicalLogger({ ignore: ["/health"] }));
 */
export const canonicalLogger: (options?: CanonicalLoggerOptions) => MiddlewareHandler = defineOwnAdapter({
  ...hono,
  middleware,
});
