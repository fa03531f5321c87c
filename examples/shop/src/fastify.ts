import type { Server } from "node:http";
import { canonicalLogger } from "canonlog/fastify";
import Fastify from "fastify";
import { eachRoute, type Routes } from "./routes.ts";

export async function createShop(routes: Routes): Promise<Server> {
  const app = Fastify();
  app.register(canonicalLogger);
  for (const [method, path, handle] of eachRoute(routes)) {
    app[method]<{ Params: Record<string, string> }>(path, async (request, reply) => {
      const { status, body } = await handle(request.params, request.body);
      return reply.code(status).send(body);
    });
  }
  await app.ready();
  return app.server;
}
