import type { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import type { Duplex } from "node:stream";
import { badOption, checkNames, checkOptional, type Log, watchProcess } from "@canonlog/core";
import { chooseCounting } from "./counting.ts";
import { serveFetch } from "./fetch/serve-fetch.ts";
import { type NodeRequest, type NodeResponse, serverOf, unitOf } from "./node/message.ts";
import { openRequest } from "./node/open-request.ts";
import { logEarlyRefusals, logRefusalsOf } from "./node/refused-requests.ts";
import { watchServer } from "./node/watch-server.ts";
import { type AnySettings, type HttpUnit, runInUnit } from "./unit/http-unit.ts";
import { type AdapterOptions, type Framework, type RequestReaders, Settings } from "./unit/settings.ts";

/** A request whose line is yet to be written. */
export interface OpenRequest {
  /** Its `ctx.log`. */
  readonly log: Log;
  /** Runs `handler` with this request's `ctx`. It returns or rethrows what that does, and notes what is thrown. */
  run<T>(handler: () => T): T;
  /** Puts an error on the line that the framework has caught. The status decides the outcome. */
  noteError(error: unknown): void;
}

/** One registration of an adapter, with the user's options applied. */
export interface Adapter<FrameworkRequest> {
  /** Opens a request on Node, or finds it if it is open already. For an upgrade, `res` is the socket. */
  open(
    request: FrameworkRequest,
    req: IncomingMessage | Http2ServerRequest,
    res: ServerResponse | Http2ServerResponse | Duplex,
  ): OpenRequest;
  /** Opens each request as this Node server announces it, so that `ctx` works in all that the framework does. */
  watchServer(server: EventEmitter): void;
  /** Runs a fetch handler as one request, on any runtime. `runtimeArgs` are those that came after the `Request`. */
  fetch<Answer extends Response | undefined>(
    request: FrameworkRequest,
    raw: Request,
    handler: () => Answer | Promise<Answer>,
    runtimeArgs?: readonly unknown[],
  ): Promise<Answer>;
}

/** What `defineAdapter` must know of a framework. */
export interface AdapterDefinition<FrameworkRequest, Middleware> extends RequestReaders<FrameworkRequest> {
  /** Makes what the user gives to the framework, such as a middleware or a plugin. */
  middleware(adapter: Adapter<FrameworkRequest>): Middleware;
}

/** What canonlog's own adapters get: the same, with the whole unit. */
export class Registration<FrameworkRequest> implements Adapter<FrameworkRequest> {
  readonly settings: AnySettings;

  constructor(settings: AnySettings) {
    this.settings = settings;
  }

  open(request: FrameworkRequest, req: NodeRequest, res: NodeResponse | Duplex): HttpUnit {
    const { settings } = this;
    let unit = unitOf(req);
    if (unit?.settings !== settings) {
      logRefusalsOf(serverOf(req), settings);
      unit = openRequest(settings, req, res);
    }
    const opened = unit;
    if (opened.request === undefined) runInUnit(opened, () => opened.adopt(request));
    return opened;
  }

  watchServer(server: EventEmitter): void {
    watchServer(server, this.settings);
  }

  fetch<Answer extends Response | undefined>(
    request: FrameworkRequest,
    raw: Request,
    handler: () => Answer | Promise<Answer>,
    runtimeArgs: readonly unknown[] = [],
  ): Promise<Answer> {
    return serveFetch(this.settings, request, raw, handler, runtimeArgs);
  }
}

export interface OwnDefinition<FrameworkRequest, Middleware> extends Framework<FrameworkRequest, HttpUnit> {
  /** True if it finds its server before the first request. */
  findsServer?: boolean;
  middleware(adapter: Registration<FrameworkRequest>): Middleware;
}

/** `defineAdapter`, with the further hooks that canonlog's own adapters need. */
export function defineOwnAdapter<FrameworkRequest, Middleware>(
  definition: OwnDefinition<FrameworkRequest, Middleware>,
): (options?: AdapterOptions<FrameworkRequest>) => Middleware {
  return (options) => {
    const settings = new Settings(definition, options);
    watchProcess();
    chooseCounting(options?.instrument ?? true);
    if (!definition.findsServer) logEarlyRefusals(settings);
    return definition.middleware(new Registration(settings));
  };
}

const READERS = ["route", "paramsOfPath", "requestId", "ip", "trustsPeer"] as const;

/**
 * Makes the `canonicalLogger` of a further framework. It takes the same options as the others.
 *
 * @example
 * export const canonicalLogger = defineAdapter({
 *   route: (context: Context) => context.routePattern,
 *   middleware: (adapter) => (context: Context, next: () => unknown) =>
 *     adapter.open(context, context.req, context.res).run(next),
 * });
 */
export function defineAdapter<FrameworkRequest, Middleware>(
  definition: AdapterDefinition<FrameworkRequest, Middleware>,
): (options?: AdapterOptions<FrameworkRequest>) => Middleware {
  const where = "defineAdapter";
  checkNames(where, definition, ["middleware", ...READERS]);
  if (typeof definition.middleware !== "function") badOption(where, "middleware", "a function", definition.middleware);
  for (const name of READERS) checkOptional(where, name, definition[name], "function");
  // Some frameworks remove the headers that were set when they answer an error.
  return defineOwnAdapter({ ...definition, clearsHeaders: true });
}
