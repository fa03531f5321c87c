import { listenOn } from "@canonlog/core";
import { recognised } from "@canonlog/http";
import type { FastifyInstance } from "fastify";
import { addHooks, framework } from "./hooks.ts";

/** Follows the requests of every app that is made from now on. */
export function recogniseFastify(): void {
  const settings = recognised(framework);
  listenOn("fastify.initialization", ({ fastify }: { fastify: FastifyInstance }) => addHooks(fastify, settings()));
}
