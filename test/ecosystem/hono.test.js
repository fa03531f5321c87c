import { createAdaptorServer } from "@hono/node-server";
import { ctx } from "canonlog";
import { canonicalLogger } from "canonlog/hono";
import { Hono } from "hono";
import { requestId } from "hono/request-id";
import { streamSSE } from "hono/streaming";
import { Hono as Hono5 } from "hono5";
import { mount } from "hono5/mount";
import { Hono as Hono40 } from "hono40";
import { createAdaptorServer as oldAdaptorServer } from "node-server1";
import { describe, expect, it } from "vitest";
import { recorder, serve } from "../support/app.js";

describe.each([
  ["4.0", "app.fetch", Hono40],
  ["4.0", "a socket", Hono40, oldAdaptorServer],
  ["4", "app.fetch", Hono],
  ["4", "a socket", Hono],
  ["5", "app.fetch", Hono5],
  ["5", "a socket", Hono5],
])("hono %s through %s", (_, transport, App, adapt = createAdaptorServer) => {
  async function start(build) {
    const log = recorder();
    const app = new App();
    build(app, canonicalLogger({ logger: log.logger }));
    const server = () => serve(adapt({ fetch: app.fetch, overrideGlobalObjects: false }));
    const url = transport === "a socket" ? (await server()).url : undefined;
    return async (path) => {
      const response = await (url ? fetch(url + path) : app.fetch(new Request(`http://test${path}`)));
      return { id: response.headers.get("x-request-id"), body: await response.text(), line: await log.next() };
    };
  }

  it("leaves a reused Response as it is, and gives each reply its own id", async () => {
    const shared = new Response(null, { status: 204 });
    const get = await start((app, logged) => app.use(logged).get("/", () => shared));
    const replies = [await get("/"), await get("/")];
    for (const { id, line } of replies) expect(id).toBe(line.request_id);
    expect(replies[0].id).not.toBe(replies[1].id);
    expect([...shared.headers]).toEqual([]);
  });

  it.each(["before", "after"])("takes the id of a requestId() that is registered %s it", async (order) => {
    const get = await start((app, logged) => {
      const own = requestId({ generator: () => "the-apps" });
      app.use(...(order === "before" ? [own, logged] : [logged, own])).get("/", (c) => c.text(ctx.requestId));
    });
    expect(await get("/")).toMatchObject({ id: "the-apps", body: "the-apps", line: { request_id: "the-apps" } });
  });

  it("names a mounted app, and a middleware that answers", async () => {
    const get = await start((app, logged) => {
      const other = (request) => new Response("", { status: request.url.endsWith("a") ? 200 : 404 });
      app.use(logged);
      if (app.mount) app.mount("/ext", other);
      else app.all("/ext/*", mount(other));
      // Named as Hono 4 names a mount.
      const handler = (_c, next) => next();
      app.use("/graphql", (c, _next) => c.text("ok")).use("/passes/*", handler);
    });
    for (const path of ["/ext/a", "/ext/b"]) expect((await get(path)).line.route).toBe("/ext/*");
    expect((await get("/graphql")).line.route).toBe("/graphql");
    expect((await get("/passes/a")).line).not.toHaveProperty("route");
  });

  it("takes ctx.log.fail inside streamSSE, which swallows what is thrown", async () => {
    const send = async (stream) => {
      try {
        await stream.writeSSE({ data: "one" });
        throw new Error("the feed broke");
      } catch (error) {
        ctx.log.fail(error);
      }
    };
    const get = await start((app, logged) => app.use(logged).get("/", (c) => streamSSE(c, send)));
    expect((await get("/")).line).toMatchObject({
      status: 200,
      outcome: "error",
      error: { message: "the feed broke" },
    });
  });
});

it("a fetch client that has all of content-length and cancels is no abort", async () => {
  const { logger, next } = recorder();
  const body = () => new ReadableStream({ start: (controller) => controller.enqueue(new Uint8Array(5)) });
  const app = new Hono().use(canonicalLogger({ logger }));
  app.get("/:length", (c) => new Response(body(), { headers: { "content-length": c.req.param("length") } }));
  for (const [length, outcome] of [
    [5, "ok"],
    [6, "aborted"],
  ]) {
    const reader = (await app.request(`/${length}`)).body.getReader();
    await reader.read();
    await reader.cancel();
    expect(await next()).toMatchObject({ status: 200, outcome });
  }
});
