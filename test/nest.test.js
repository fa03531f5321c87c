import "reflect-metadata";
import { Catch, Controller, Get, Module } from "@nestjs/common";
import { BaseExceptionFilter, NestFactory } from "@nestjs/core";
import { ExpressAdapter } from "@nestjs/platform-express";
import { FastifyAdapter } from "@nestjs/platform-fastify";
import { ctx } from "canonlog";
import { canonicalLogger as forExpress } from "canonlog/express";
import { canonicalLogger as forFastify } from "canonlog/fastify";
import { expect, it, onTestFinished } from "vitest";
import { recorder } from "./support/app.js";

// The decorators are called as functions, so that this file needs no compiler.
class Orders {
  async find() {
    ctx.log.set({ found: true });
    return "ok";
  }
  async pay() {
    throw new Error("boom");
  }
}
for (const [name, path] of Object.entries({ find: ":id", pay: ":id/pay" })) {
  Get(path)(Orders.prototype, name, Object.getOwnPropertyDescriptor(Orders.prototype, name));
}
Controller("orders")(Orders);
class Shop {}
Module({ controllers: [Orders] })(Shop);

class LogErrors extends BaseExceptionFilter {
  catch(error, host) {
    ctx.log.set({ error });
    super.catch(error, host);
  }
}
Catch()(LogErrors);

it.each([
  ["Express", () => new ExpressAdapter(), (app, options) => app.use(forExpress(options))],
  ["Fastify", () => new FastifyAdapter(), (app, options) => app.register(forFastify, options)],
])("NestJS works through the %s adapter", async (_, adapter, register) => {
  const { logger, next } = recorder();
  const app = await NestFactory.create(Shop, adapter(), { logger: false, forceCloseConnections: true });
  await register(app, { logger });
  app.setGlobalPrefix("api").useGlobalFilters(new LogErrors(app.getHttpAdapter()));
  await app.listen(0, "127.0.0.1");
  onTestFinished(() => app.close());
  const line = async (path) => fetch((await app.getUrl()) + path).then(next);
  expect(await line("/api/orders/1")).toMatchObject({ route: "/api/orders/:id", status: 200, found: true });
  expect(await line("/api/orders/1/pay")).toMatchObject({
    route: "/api/orders/:id/pay",
    outcome: "error",
    error: { message: "boom" },
  });
  const missing = await line("/api/nope");
  expect(missing.status).toBe(404);
  // Below a prefix, Nest 12 answers from a catch-all route of Express. Only CanonlogModule can know it for Nest's.
  expect([undefined, "/api*path"]).toContain(missing.route);
});
