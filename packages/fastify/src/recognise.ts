import { subscribe } from "node:diagnostics_channel";
import { recognised } from "@canonlog/http";
import type { FastifyInstance } from "fastify";
import { addHooks, framework } from "./hooks.ts";

/** Follows the requests of every app that is made from now on. */
export function recogniseFastify(): void {
  const settings = recognised(framework);
  subscribe("fastify.initialization", (message) =>
    addHooks((message as { fastify: FastifyInstance }).fastify, settings()),
  );
}
