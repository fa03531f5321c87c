import { type AdapterOptions, type AnySettings, Settings, watchServer, watchServersOf } from "@canonlog/http";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { addHooks, framework } from "./hooks.ts";

const byHandler = new WeakMap<object, AnySettings>();
const findSettings = (listener: object): AnySettings | undefined => byHandler.get(listener);

export function install(fastify: FastifyInstance, settings: AnySettings): void {
  addHooks(fastify, settings);
  // Inside an encapsulated plugin, which inherits from its parent, only that plugin's routes are logged.
  if (!Object.hasOwn(fastify, "routing")) return;
  watchServer(fastify.server, settings);
  // For "localhost", Fastify opens a further server for each further address.
  byHandler.set(fastify.routing, settings);
  watchServersOf(findSettings);
}

export function installOnFastify(fastify: FastifyInstance, options: AdapterOptions<FastifyRequest> | undefined): void {
  install(fastify, new Settings(framework, options));
}
