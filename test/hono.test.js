import { once } from "node:events";
import { createAdaptorServer, upgradeWebSocket } from "@hono/node-server";
import { ctx } from "canonlog";
import { canonicalLogger } from "canonlog/hono";
import { describe, expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { recorder, serve } from "./support/app.js";

const ok = (c) => c.text("ok");

const VERSIONS = ["hono", "hono5"];
const WAYS = VERSIONS.flatMap((name) => [
  [name, "a socket"],
  [name, "app.request"],
]);

describe.each(WAYS)("%s through %s", async (name, transport) => {
  const [{ Hono }, { HTTPException }] = [await import(name), await import(`${name}/http-exception`)];

  async function start(build) {
    const log = recorder();
    const logged = () => canonicalLogger({ logger: log.logger });
    const app = new Hono().use(logged());
    build(app, logged);
    const { url } = await serve(createAdaptorServer(app));
    const request = (path, init) =>
      transport === "a socket" ? fetch(url + path, { redirect: "manual", ...init }) : app.request(path, init);
    return { ...log, request, line: async (...args) => (await request(...args)).text().then(log.next) };
  }

  it("has c.log and c.var.log, and sends the id back with any kind of response", async () => {
    const app = await start((root) => {
      root.get("/", (c) => c.json([c.log === ctx.log, c.var.log === ctx.log]));
      root.get("/moved", () => Response.redirect("http://127.0.0.1/", 302));
    });
    expect(await (await app.request("/")).json()).toEqual([true, true]);
    expect(await app.next()).toMatchObject({ status: 200, res_bytes: 11 });
    const { headers } = await app.request("/moved");
    expect(await app.next()).toMatchObject({ status: 302, request_id: headers.get("x-request-id") });
  });

  it("keeps the template through sub-apps, guards and a second registration", async () => {
    const app = await start((root, logged) => {
      const child = new Hono().use(logged()).get("/:id", ok).onError(ok);
      root.use("/private/*", (c, _next) => c.text("no", 401)).get("/private/:page", ok);
      root.route("/shops/:shop", child).all("/any/:x", ok);
    });
    expect((await app.line("/shops/1/2")).route).toBe("/shops/:shop/:id");
    expect(await app.line("/private/a")).toMatchObject({ status: 401, route: "/private/:page" });
    expect((await app.line("/any/1", { method: "PUT" })).route).toBe("/any/:x");
    expect(await app.line("/shops/1/2/3")).not.toHaveProperty("route");
  });

  it("names the route that answered, where an earlier one passed the request on", async () => {
    const app = await start((root) => {
      root.get("/files/:id", (c, next) => (c.req.param("id") === "1" ? ok(c) : next()));
      root.get("/files/*", async (c, next) => {
        await next();
        c.header("x-index", String(c.req.routeIndex));
      });
      root.get("/:kind/:name", (c) => c.text(c.req.param("name"))).get("*", ok);
    });
    expect((await app.line("/files/1")).route).toBe("/files/:id");
    expect((await app.line("/files/2")).route).toBe("/:kind/:name");
    expect((await app.line("/files/2/3")).route).toBe("/*");
    expect(await (await app.request("/files/2")).text()).toBe("2");
  });

  it("logs an HTTPException with its status", async () => {
    const app = await start((root) => root.get("/", () => Promise.reject(new HTTPException(403, { message: "no" }))));
    expect(await app.line("/")).toMatchObject({
      status: 403,
      outcome: "ok",
      error: { type: "HTTPException", message: "no" },
    });
  });

  it("logs a handler that returns no response", async () => {
    const app = await start((root) => root.get("/", () => {}).onError((_error, c) => c.text("failed", 500)));
    expect(await app.line("/")).toMatchObject({
      status: 500,
      outcome: "error",
      error: { message: "the handler returned no response" },
    });
  });

  it("keeps the context in a stream's pull and through a multipart upload", async () => {
    const app = await start((root) => {
      let left = 3;
      const pull = async (controller) => {
        await new Promise((resolve) => setTimeout(resolve, 5));
        ctx.log.count("pulls");
        if (left--) controller.enqueue(new Uint8Array(10));
        else controller.close();
      };
      root.get("/", () => new Response(new ReadableStream({ pull }, { highWaterMark: 0 })));
      root.post("/", async (c) => c.text(String(ctx.log.set({ size: (await c.req.parseBody()).file.size }))));
    });
    expect(await app.line("/")).toMatchObject({ pulls: 4, res_bytes: 30, outcome: "ok" });
    const body = new FormData();
    body.set("file", new Blob([new Uint8Array(500_000)]));
    expect((await app.line("/", { method: "POST", body })).size).toBe(500_000);
  });
});

it.each(VERSIONS)("logs a WebSocket upgrade of %s on @hono/node-server", async (name) => {
  const { Hono } = await import(name);
  const log = recorder();
  const app = new Hono().use(canonicalLogger({ logger: log.logger })).get(
    "/rooms/:room",
    upgradeWebSocket(() => ({})),
  );
  const { url } = await serve(
    createAdaptorServer({ fetch: app.fetch, websocket: { server: new WebSocketServer({ noServer: true }) } }),
  );
  await once(new WebSocket(`${url}/rooms/a`), "open");
  expect(await log.next()).toMatchObject({ status: 101, outcome: "ok", route: "/rooms/:room" });
});
