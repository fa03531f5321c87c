import { createServer, type Server } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { canonicalLogger } from "canonlog/hono";
import { Hono } from "hono";
import { eachRoute, type Routes } from "./routes.ts";

export async function createShop(routes: Routes): Promise<Server> {
  const app = new Hono();
  app.use(canonicalLogger());
  for (const [method, path, handle] of eachRoute(routes)) {
    app[method](path, async (c) => {
      const given = method === "post" ? await c.req.json().catch(() => undefined) : undefined;
      const { status, body } = await handle(c.req.param(), given);
      return c.json(body, status);
    });
  }
  // The line has the error either way. Without a handler, Hono would print its stack as well.
  app.onError((_error, c) => c.json({ error: "internal error" }, 500));
  return createServer(getRequestListener(app.fetch));
}
