import { errorMonitor } from "node:events";
import type { Agent, ClientRequest, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { bindToScope, builtIn, listenOn, type Method, patch, type Undo, untilSandboxEnds } from "@canonlog/core";

/** An outgoing request as it is made, in its caller's async context. */
export interface Outgoing {
  /** In lower case, with the port if the client names one. */
  host: string;
  /** Adds a header, unless the request has it or has left. */
  addHeader(name: string, value: string): void;
}

export interface OutgoingObserver {
  onSocket?(socket: Socket): void;
  onResponse?(status: number): void;
  /** The body has ended, or the request has failed. It may be called more than once. */
  onEnd?(): void;
}

type Observe = (request: Outgoing) => OutgoingObserver | undefined;
type Listeners = Record<string, (message: never) => void>;

interface UndiciRequest {
  origin: string | URL;
  headers: string | unknown[];
  addHeader(name: string, value: string): void;
}
type UndiciMessage = { request: UndiciRequest; socket: Socket; response: { statusCode: number } };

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

function undiciListeners(observe: Observe): Listeners {
  const observers = new WeakMap<object, OutgoingObserver | undefined>();
  const onEnd = ({ request }: UndiciMessage): void => observers.get(request)?.onEnd?.();
  return {
    "undici:request:create"({ request }: UndiciMessage) {
      answerInScope(request);
      const { headers } = request;
      const names = (): unknown[] =>
        Array.isArray(headers) ? headers.filter((_, i) => i % 2 === 0) : headers.split(/:.*\r\n/);
      const addHeader = (name: string, value: string): void => {
        if (!names().some((given) => String(given).toLowerCase() === name)) request.addHeader(name, value);
      };
      const host = String(request.origin)
        .replace(/^\w+:\/\/|\/$/g, "")
        .toLowerCase();
      observers.set(request, observe({ host, addHeader }));
    },
    "undici:client:sendHeaders": ({ request, socket }: UndiciMessage) => observers.get(request)?.onSocket?.(socket),
    "undici:request:headers"({ request, response }: UndiciMessage) {
      if (response.statusCode >= 200 || response.statusCode === 101)
        observers.get(request)?.onResponse?.(response.statusCode);
    },
    "undici:request:trailers": onEnd,
    "undici:request:error": onEnd,
  };
}

function nodeListeners(observe: Observe): Listeners {
  const observers = new WeakMap<object, OutgoingObserver | undefined>();
  const onRequest = ({ request }: { request: ClientRequest }): void => {
    if (observers.has(request)) return;
    const addHeader = (name: string, value: string): void => {
      if (!request.headersSent && !request.hasHeader(name)) request.setHeader(name, value);
    };
    // The host that is connected to, not the `host` header, which a proxying app copies from its own client.
    const port = /:\d+$/.exec(String(request.getHeader("host")))?.[0] ?? "";
    const host = request.host?.includes(":") ? `[${request.host}]` : request.host;
    const observer = observe({ host: `${host}${port}`.toLowerCase(), addHeader });
    observers.set(request, observer);
    if (!observer) return;
    const onEnd = (): void => {
      // An upgrade or a tunnel is answered with no `response`. Listening for it would change what Node does with the socket.
      const { res } = request as { res?: IncomingMessage & { upgrade?: boolean } };
      if (res?.upgrade) observer.onResponse?.(res.statusCode ?? 0);
      observer.onEnd?.();
    };
    if (request.socket) observer.onSocket?.(request.socket);
    else request.once("socket", (socket) => observer.onSocket?.(socket));
    // `errorMonitor` hears of an error without handling it.
    request.once(errorMonitor, onEnd).once("close", onEnd);
  };
  return {
    "http.client.request.created": onRequest,
    // For a request that came by no earlier hook.
    "http.client.request.start": onRequest,
    "http.client.response.finish"({ request, response }: { request: ClientRequest; response: IncomingMessage }) {
      const observer = observers.get(request);
      observer?.onResponse?.(response.statusCode ?? 0);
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
  // it had to queue for one, in another request's context. Its agent hears of it at once.
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  const undo = Object.entries(listeners).map(([name, listener]) => listenOn(name, listener));
  const onAddRequest = (addRequest: Method, agent: Agent, args: unknown[]): unknown => {
    listeners["http.client.request.created"]?.({ request: args[0] });
    return addRequest.apply(agent, args);
  };
  if (major * 100 + minor < 2212)
    undo.push(untilSandboxEnds(patch(builtIn("http").Agent.prototype, "addRequest", onAddRequest)));
  return () => {
    for (const step of undo) step();
  };
}
