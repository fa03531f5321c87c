import { ctx } from "canonlog";
import { logFetchHandler } from "canonlog/http";
import { H3, serve as serveH3 } from "h3/node";
import { expect, it, onTestFinished } from "vitest";
import { recorder } from "./support/app.js";

it("the recipe for h3 gives the route and the error", async () => {
  const { logger, next } = recorder();
  const h3 = new H3({
    silent: true,
    onError: (error) => void (error.status >= 500 && ctx.log.fail(error.cause ?? error)),
  });
  h3.use((event) => void ctx.log.set({ route: event.context.matchedRoute?.route }));
  h3.get("/orders/:id", () => "ok").get("/pay/:id", () => Promise.reject(new RangeError("boom")));
  const server = await serveH3(
    { fetch: logFetchHandler(h3.fetch, { logger }) },
    { port: 0, hostname: "127.0.0.1", silent: true, gracefulShutdown: false },
  ).ready();
  onTestFinished(() => server.close(true));
  const line = async (path) => {
    const id = (await fetch(new URL(path, server.url))).headers.get("x-request-id");
    const record = await next();
    expect(record.request_id).toBe(id);
    return record;
  };
  expect(await line("/orders/1")).toMatchObject({ route: "/orders/:id", status: 200, res_bytes: 2, ip: "127.0.0.1" });
  expect(await line("/pay/1")).toMatchObject({ route: "/pay/:id", status: 500, error: { type: "RangeError" } });
  expect((await line("/nope")).msg).toBe("GET /nope 404");
});

it("with no server, it passes `this`, the further arguments and a thrown error on", async () => {
  const { logger, next } = recorder();
  const error = new Error("boom");
  const worker = {
    fetch: logFetchHandler(
      function (request, env) {
        if (request.method === "POST") throw error;
        return Response.json([this === worker, env]);
      },
      { logger },
    ),
  };
  expect(await (await worker.fetch(new Request("http://test/a"), { n: 1 })).json()).toEqual([true, { n: 1 }]);
  expect(await next()).toMatchObject({ path: "/a", status: 200, outcome: "ok" });
  await expect(worker.fetch(new Request("http://test/a", { method: "POST" }))).rejects.toBe(error);
  expect(await next()).toMatchObject({ outcome: "error", error: { message: "boom" } });
  expect(() => logFetchHandler({})).toThrow("handler must be a function");
});
