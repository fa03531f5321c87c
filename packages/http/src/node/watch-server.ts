import { subscribe } from "node:diagnostics_channel";
import type { EventEmitter } from "node:events";
import { runInScope } from "@canonlog/core";
import type { AnySettings } from "../http-unit.ts";
import type { NodeRequest, NodeResponse } from "./message.ts";
import { openRequest } from "./open-request.ts";
import { logRefusalsOf } from "./refused-requests.ts";

const WATCHED: unique symbol = Symbol.for("canonlog.watched.2");
const REQUEST_EVENTS = new Set<unknown>(["request", "upgrade", "connect", "checkContinue", "checkExpectation"]);

type Server = EventEmitter & { [WATCHED]?: true };
/** Says whose settings apply to a server with this `request` listener, if anyone's. */
type Finder = (listener: object) => AnySettings | undefined;

/**
 * Opens each request's unit as the server announces it. That covers what no middleware sees:
 * malformed URLs, upgrades, and replies from anything that was registered earlier.
 */
export function watchServer(server: Server, settings: AnySettings): void {
  if (server[WATCHED]) return;
  server[WATCHED] = true;
  logRefusalsOf(server, settings);
  const { emit } = server;
  server.emit = function (this: Server, ...args: [string, ...unknown[]]): boolean {
    if (!REQUEST_EVENTS.has(args[0]) || args[2] === undefined) return emit.apply(this, args);
    const unit = openRequest(settings, args[1] as NodeRequest, args[2] as NodeResponse);
    settings.framework.prepare?.(args[1] as NodeRequest, unit);
    return runInScope(unit, () => emit.apply(this, args));
  };
}

const finders = new Set<Finder>();

function onConnection(message: unknown): void {
  const server = (message as { socket: { server?: Server } }).socket.server;
  if (!server || server[WATCHED]) return;
  for (const listener of server.listeners("request")) {
    for (const find of finders) {
      const settings = find(listener);
      if (settings) watchServer(server, settings);
    }
  }
}

/** Watches the servers that `find` recognises, from their first connection. A middleware is never told of its server. */
export function watchServersOf(find: Finder): void {
  if (finders.size === 0) subscribe("net.server.socket", onConnection);
  finders.add(find);
}
