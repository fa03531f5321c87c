import {
  type AdapterOptions,
  type AnySettings,
  defineOwnAdapter,
  type Registration,
  watchServersOf,
} from "@canonlog/http";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { addHooks, framework } from "./hooks.ts";

const byHandler = new WeakMap<object, AnySettings>();
const findSettings = (listener: object): AnySettings | undefined => byHandler.get(listener);

function install(fastify: FastifyInstance, adapter: Registration<FastifyRequest>): void {
  const { settings } = adapter;
  addHooks(fastify, settings);
  // Inside an encapsulated plugin, which inherits from its parent, only that plugin's routes are logged.
  if (!Object.hasOwn(fastify, "routing")) return;
  adapter.watchServer(fastify.server);
  // For "localhost", Fastify opens a further server for each further address.
  byHandler.set(fastify.routing, settings);
  watchServersOf(findSettings);
}

type Install = (fastify: FastifyInstance) => void;

/** Checks the options, and returns the function that applies them to an app. */
export const fastifyInstaller: (options?: AdapterOptions<FastifyRequest>) => Install = defineOwnAdapter({
  ...framework,
  findsServer: true,
  middleware: (adapter) => (fastify: FastifyInstance) => install(fastify, adapter),
});
