// Node answers some requests itself, and emits no `request` for them: one with no `Host`, one with
// an unknown `Expect`, and one past `maxRequestsPerSocket`.
import type { IncomingMessage, Server as NodeServer, ServerResponse } from "node:http";
import { listenOn, shared, sharedSymbol } from "@canonlog/core";
import type { AnySettings } from "../unit/http-unit.ts";
import { openRequest } from "./open-request.ts";

const SETTINGS: unique symbol = sharedSymbol("serverSettings");
const CONTINUE = /(?:^|\W)100-continue(?:$|\W)/i;
const USUAL_HOST = /^(?:[a-z\d_.-]+|\[[\da-f:.]+\])(?::\d{1,4}|:[1-5]\d{4})?$/i;

type Server = NodeServer & { requireHostHeader?: boolean; [SETTINGS]?: AnySettings };

interface Start {
  request: IncomingMessage;
  response: ServerResponse;
  server: Server;
}

const state = shared("refusedRequests", () => ({
  listening: false,
  /** The latest registration of an adapter that is never told of its server. */
  unplaced: undefined as WeakRef<AnySettings> | undefined,
  /** The servers that have passed a request on, and those whose `dropRequest` is heard. */
  served: new WeakSet<Server>(),
  limited: new WeakSet<Server>(),
  responses: new WeakMap<IncomingMessage, ServerResponse>(),
}));

function isRefused({ headers, httpVersion }: IncomingMessage, server: Server): boolean {
  if (headers.host === undefined) return httpVersion === "1.1" && server.requireHostHeader === true;
  if (headers.expect === undefined || httpVersion !== "1.1") return false;
  return !CONTINUE.test(headers.expect) && server.listenerCount("checkExpectation") === 0;
}

let lastUsualHost: string | undefined;

/** Whether the host and the path are sure to make a URL. */
function isUsual({ url, headers: { host = "" } }: IncomingMessage): boolean {
  if (host !== lastUsualHost && !USUAL_HOST.test(host)) return false;
  lastUsualHost = host;
  return url?.[0] === "/";
}

function onDrop(this: Server, request: IncomingMessage): void {
  const settings = this[SETTINGS];
  const response = state.responses.get(request);
  if (settings && response) openRequest(settings, request, response);
}

function onStart(message: unknown): void {
  const { request, response, server } = message as Start;
  const own = server[SETTINGS];
  if (isRefused(request, server)) {
    // A server that has passed requests on, and none of them to an adapter, is not the adapter's.
    const settings = own ?? (state.served.has(server) ? undefined : state.unplaced?.deref());
    if (settings) openRequest(settings, request, response);
    return;
  }
  if (!own) state.served.add(server);
  else if (own.framework.parsesUrl && !isUsual(request)) openRequest(own, request, response);
  if (!own || !server.maxRequestsPerSocket) return;
  state.responses.set(request, response);
  if (!state.limited.has(server)) server.prependListener("dropRequest", onDrop);
  state.limited.add(server);
}

function listen(): void {
  if (!state.listening) listenOn("http.server.request.start", onStart);
  state.listening = true;
}

/** Logs the requests that a server refuses, unless another registration does. */
export function logRefusalsOf(server: object | undefined, settings: AnySettings): void {
  if (!server || ((server as Server)[SETTINGS]?.priority ?? -1) >= settings.priority) return;
  (server as Server)[SETTINGS] = settings;
  listen();
}

/** The same for a server that has yet to show whose it is, by passing a request on. */
export function logEarlyRefusals(settings: AnySettings): void {
  state.unplaced = new WeakRef(settings);
  listen();
}
