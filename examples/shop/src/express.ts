import { createServer, type Server } from "node:http";
import { canonicalLogger } from "canonlog/express";
import express, { type ErrorRequestHandler } from "express";
import { eachRoute, type Routes } from "./routes.ts";

export async function createShop(routes: Routes): Promise<Server> {
  const app = express();
  app.use(canonicalLogger());
  app.use(express.json());
  for (const [method, path, handle] of eachRoute(routes)) {
    app[method](path, async (req, res) => {
      const { status, body } = await handle(req.params, req.body);
      res.status(status).json(body);
    });
  }
  // The line has the error either way. Without a handler, Express would print its stack as well.
  app.use(
    ((error, _req, res, _next) =>
      void res
        .status(error.status ?? 500)
        .json({ error: error.expose ? "bad request" : "internal error" })) satisfies ErrorRequestHandler,
  );
  return createServer(app);
}
