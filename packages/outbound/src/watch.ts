import { errorMonitor } from "node:events";
import type { Agent, ClientRequest, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import {
  bindToScope,
  builtIn,
  listenOn,
  type Method,
  patch,
  setImmediate,
  type Undo,
  untilSandboxEnds,
} from "@canonlog/core";
import { failureCode } from "./failure-code.ts";

/** An outgoing request as it is made, in its caller's async context. */
export interface Outgoing {
  method: string;
  /** In lower case, with the port if the client names one. */
  host: string;
  /** With its query. It must never reach a line. */
  path: string;
  hasHeader(name: string): boolean;
  /** Adds a header, unless the request has it or has left. */
  addHeader(name: string, value: string): void;
}

export interface OutgoingObserver {
  onSocket?(socket: Socket): void;
  /** `isBodyAwaited` tells whether the app has taken all of the body that has come. */
  onResponse?(status: number, isBodyAwaited: () => boolean): void;
  /** The response's headers have come, by their names in lower case. */
  onHeaders?(headers: Record<string, unknown>): void;
  /** A part of the response's body, before the app has it. It may be compressed, and is the app's to keep. It must not throw. */
  onData?(chunk: Uint8Array): void;
  /** The body has ended, the app has cancelled, or the request has failed with this code. Only the first call is true. */
  onEnd?(failure?: string): void;
}

type Observe = (request: Outgoing) => OutgoingObserver | undefined;
type Listeners = Record<string, (message: never) => void>;

interface UndiciRequest {
  method: string;
  origin: string | URL;
  path: string;
  headers: string | unknown[];
  addHeader(name: string, value: string): void;
}
type UndiciMessage = {
  request: UndiciRequest;
  socket: Socket;
  response: { statusCode: number; headers: object };
  error: unknown;
};

// How a client tells a request of its answer, in undici 5 to 7 and from 8.
const ANSWERS = "onHeaders onComplete onError onResponseStart onResponseEnd onResponseError".split(" ");

/** An answer comes in the context of whoever opened the socket, and a retry or a redirect would go on from there. */
function answerInScope(request: object): void {
  const methods = request as Record<string, Method | undefined>;
  for (const name of ANSWERS) {
    const method = methods[name];
    if (method) methods[name] = bindToScope(method);
  }
}

/** When the app does not read, undici pauses its parser, and leaves what comes in the socket. */
function isParserPaused(socket: Socket): boolean {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === "parser");
  return key !== undefined && Reflect.get(socket, key)?.paused === true;
}

/** undici has a list of names and values, or for HTTP/2 an object. */
function headersOf(given: object): Record<string, unknown> {
  if (!Array.isArray(given)) return { ...given };
  const pairs = given.flatMap((name, i) => (i % 2 === 0 ? [[String(name).toLowerCase(), String(given[i + 1])]] : []));
  return Object.fromEntries(pairs);
}

/** Shows the observer the first argument of each call, which is a part of a body. */
function tap(target: object, method: string, observer: OutgoingObserver): void {
  patch(target, method, (original, self, args) => {
    if (args[0] instanceof Uint8Array) observer.onData?.(args[0]);
    return original.apply(self, args);
  });
}

function undiciListeners(observe: Observe): Listeners {
  const observers = new WeakMap<object, OutgoingObserver | undefined>();
  const sockets = new WeakMap<object, Socket>();
  return {
    "undici:request:create"({ request }: UndiciMessage) {
      answerInScope(request);
      const { headers } = request;
      const names = (): unknown[] =>
        Array.isArray(headers) ? headers.filter((_, i) => i % 2 === 0) : headers.split(/:.*\r\n/);
      const hasHeader = (name: string): boolean => names().some((given) => String(given).toLowerCase() === name);
      const addHeader = (name: string, value: string): void => {
        if (!hasHeader(name)) request.addHeader(name, value);
      };
      const host = String(request.origin)
        .replace(/^\w+:\/\/|\/$/g, "")
        .toLowerCase();
      const observer = observe({ method: request.method, host, path: request.path, hasHeader, addHeader });
      observers.set(request, observer);
      // Only newer versions have a channel for the body.
      const onData = observer?.onData && ["onResponseData", "onData"].find((name) => name in request);
      if (onData) tap(request, onData, observer);
    },
    "undici:client:sendHeaders"({ request, socket }: UndiciMessage) {
      const observer = observers.get(request);
      if (observer) sockets.set(request, socket);
      observer?.onSocket?.(socket);
    },
    "undici:request:headers"({ request, response: { statusCode, headers } }: UndiciMessage) {
      if (statusCode < 200 && statusCode !== 101) return;
      const [observer, socket] = [observers.get(request), sockets.get(request)];
      observer?.onResponse?.(statusCode, () => socket?.readableLength === 0 && !isParserPaused(socket));
      observer?.onHeaders?.(headersOf(headers));
      if (statusCode === 101 || request.method === "CONNECT") observer?.onEnd?.();
    },
    "undici:request:trailers": ({ request }: UndiciMessage) => observers.get(request)?.onEnd?.(),
    "undici:request:error": ({ request, error }: UndiciMessage) => observers.get(request)?.onEnd?.(failureCode(error)),
  };
}

/** The host that is connected to. Only its agent is told the port: a proxying app copies the `host` header from its own client. */
function hostOf(request: ClientRequest, port: unknown): string {
  const name = (request.host?.includes(":") ? `[${request.host}]` : String(request.host)).toLowerCase();
  if (port !== undefined) return Number(port) === (request.protocol === "https:" ? 443 : 80) ? name : `${name}:${port}`;
  const header = String(request.getHeader("host")).toLowerCase();
  return header.startsWith(name) && /^:\d+$/.test(header.slice(name.length)) ? header : name;
}

/** Node ends a request that the app destroys with the same error as one that the server resets. */
function followRequest(request: ClientRequest, observer: OutgoingObserver): void {
  let isTimingOut = false;
  const giveUp = (reason: unknown): void => observer.onEnd?.(isTimingOut ? "ETIMEDOUT" : failureCode(reason, true));
  const responseOf = (): (IncomingMessage & { upgrade?: boolean }) | undefined =>
    (request as { res?: IncomingMessage }).res;
  patch<ClientRequest>(request, "destroy", (destroy, self, args) => {
    if (responseOf()?.complete) observer.onEnd?.();
    else giveUp(args[0]);
    return destroy.apply(self, args);
  });
  const onTimeout = (): void => {
    isTimingOut = true;
    // The event alone ends nothing: Node's default agent has it after 5 s of any wait.
    setImmediate(() => {
      isTimingOut = request.socket?.destroyed === true;
    });
  };
  const onSocket = (socket: Socket): void => {
    observer.onSocket?.(socket);
    socket.prependListener("timeout", onTimeout);
    request.once("close", () => socket.off("timeout", onTimeout));
  };
  const onError = (error: unknown): void =>
    isTimingOut || responseOf()?.destroyed ? giveUp(error) : observer.onEnd?.(failureCode(error) ?? "ERR_UNKNOWN");
  const onClose = (): void => {
    const res = responseOf();
    // An upgrade or a tunnel is answered with no `response`. Listening for it would change what Node does with the socket.
    if (res?.upgrade) observer.onResponse?.(res.statusCode ?? 0, () => false);
    if (!res || res.upgrade || res.complete) observer.onEnd?.();
    else if (request.socket?.readableEnded) observer.onEnd?.("ECONNRESET");
    else giveUp(undefined);
  };
  if (request.socket) onSocket(request.socket);
  else request.once("socket", onSocket);
  // `errorMonitor` hears of an error without handling it.
  request.once(errorMonitor, onError).once("close", onClose);
}

function nodeListeners(observe: Observe): Listeners {
  const observers = new WeakMap<object, OutgoingObserver | undefined>();
  const onRequest = ({ request, port }: { request: ClientRequest; port?: unknown }): void => {
    if (observers.has(request)) return;
    const addHeader = (name: string, value: string): void => {
      if (!request.headersSent && !request.hasHeader(name)) request.setHeader(name, value);
    };
    const hasHeader = (name: string): boolean => request.hasHeader(name);
    const { method, path } = request;
    const observer = observe({ method, host: hostOf(request, port), path, hasHeader, addHeader });
    observers.set(request, observer);
    if (observer) followRequest(request, observer);
  };
  return {
    "http.client.request.created": onRequest,
    // For a request that came by no earlier hook.
    "http.client.request.start": onRequest,
    "http.client.response.finish"({ request, response }: { request: ClientRequest; response: IncomingMessage }) {
      const observer = observers.get(request);
      observer?.onResponse?.(response.statusCode ?? 0, () => !response.complete && response.readableLength === 0);
      observer?.onHeaders?.(response.headers);
      if (observer?.onData) tap(response, "push", observer);
      if (observer) response.prependOnceListener("end", () => observer.onEnd?.());
    },
  };
}

/** Calls `observe` for each request of `fetch`, undici and `node:http`. */
export function watchOutgoing(observe: Observe): Undo {
  const listeners = { ...undiciListeners(observe), ...nodeListeners(observe) } as Record<
    string,
    (message: unknown) => void
  >;
  // Node before 22.12 first publishes a request when it has a socket: too late for a header, and, when
  // it had to queue for one, in another request's context. Its agent hears of it at once, and of its port.
  const undo = Object.entries(listeners).map(([name, listener]) => listenOn(name, listener));
  const onAddRequest = (addRequest: Method, agent: Agent, args: unknown[]): unknown => {
    listeners["http.client.request.created"]?.({
      request: args[0],
      port: (args[1] as { port?: unknown } | undefined)?.port,
    });
    return addRequest.apply(agent, args);
  };
  undo.push(untilSandboxEnds(patch(builtIn("http").Agent.prototype, "addRequest", onAddRequest)));
  return () => {
    for (const step of undo) step();
  };
}
