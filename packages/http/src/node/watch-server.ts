import type { EventEmitter } from "node:events";
import { listenOn, runInScope, shared, sharedSymbol } from "@canonlog/core";
import type { AnySettings } from "../unit/http-unit.ts";
import { SettingsPriority } from "../unit/settings.ts";
import type { NodeRequest, NodeResponse } from "./message.ts";
import { openRequest } from "./open-request.ts";
import { logRefusalsOf } from "./refused-requests.ts";

const WATCHED: unique symbol = sharedSymbol("watched");
const REQUEST_EVENTS = new Set<unknown>(["request", "upgrade", "connect", "checkContinue", "checkExpectation"]);

type Server = EventEmitter & { [WATCHED]?: AnySettings };
/** Says whose settings apply to a server with this `request` listener, if anyone's. */
type Finder = (listener: object) => AnySettings | undefined;

/**
 * Opens each request's unit as the server announces it. That covers what no middleware sees:
 * malformed URLs, upgrades, and replies from anything that was registered earlier.
 */
export function watchServer(server: Server, given: AnySettings): void {
  const before = server[WATCHED];
  if (before && before.priority >= given.priority) return;
  server[WATCHED] = given;
  logRefusalsOf(server, given);
  if (before) return;
  const { emit } = server;
  server.emit = function (this: Server, ...args: [string, ...unknown[]]): boolean {
    if (!REQUEST_EVENTS.has(args[0]) || args[2] === undefined) return emit.apply(this, args);
    const settings = server[WATCHED] as AnySettings;
    const unit = openRequest(settings, args[1] as NodeRequest, args[2] as NodeResponse);
    settings.framework.onAnnounce?.(args[1] as NodeRequest, unit, args[2] as object);
    return runInScope(unit, () => emit.apply(this, args));
  };
}

const state = shared("servers", () => ({
  finders: new Set<Finder>(),
  /** For the servers that no finder recognises. */
  otherwise: undefined as (() => AnySettings) | undefined,
  considered: new WeakSet<Server>(),
  listening: false,
}));

function consider(server: Server | undefined): void {
  if (!server || server[WATCHED]?.priority === SettingsPriority.app) return;
  for (const listener of server.listeners("request")) {
    for (const find of state.finders) {
      const settings = find(listener as object);
      if (settings) watchServer(server, settings);
    }
  }
  const servesHttp = server.listenerCount("request") > 0 || server.listenerCount("upgrade") > 0;
  if (state.otherwise && servesHttp) watchServer(server, state.otherwise());
}

function onRequest(message: unknown): void {
  const { server } = message as { server: Server };
  if (state.considered.has(server)) return;
  state.considered.add(server);
  consider(server);
}

function listen(): void {
  if (state.listening) return;
  state.listening = true;
  listenOn("net.server.socket", ({ socket }: { socket: { server?: Server } }) => consider(socket.server));
}

/** Watches the servers that `find` recognises, from their first connection. A middleware is never told of its server. */
export function watchServersOf(find: Finder): void {
  listen();
  state.finders.add(find);
}

/** Watches all other HTTP servers of the process. Of several calls, the last one counts. */
export function watchEveryServer(settings: () => AnySettings): void {
  listen();
  // For a connection that is open already, or that the app hands to its server itself.
  if (!state.otherwise) listenOn("http.server.request.start", onRequest);
  state.otherwise = settings;
  state.considered = new WeakSet();
}
