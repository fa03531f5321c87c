import { once } from "node:events";
import http from "node:http";
import { PassThrough, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener } from "@hono/node-server";
import { canonicalLogger as forExpress } from "canonlog/express";
import { canonicalLogger as forHono } from "canonlog/hono";
import express from "express";
import { describe, expect, it } from "vitest";
import { deferred, head, recorder, serve, startApp } from "./support/app.js";
import { frameworks } from "./support/frameworks.js";

const FAILED = { status: 200, outcome: "error", error: { type: "RangeError", message: "feed lost" } };

async function onExpress(build) {
  const { logger, next } = recorder();
  const app = express().use(forExpress({ logger }));
  build(app);
  return { next, ...(await serve(http.createServer(app))) };
}

describe("a stream that fails after its headers", () => {
  it.each(Object.keys(frameworks))("is a failure on %s", async (framework) => {
    const hasRead = deferred();
    async function* feed() {
      yield "first";
      await hasRead.promise;
      throw new RangeError("feed lost");
    }
    const app = await startApp(framework, {
      "GET /feed": () => ({ body: Readable.from(feed(), { objectMode: false }) }),
    });
    app.raw(head("/feed")).once("data", hasRead.resolve);
    expect(await app.next()).toMatchObject(FAILED);
  });

  it("is a failure though the app ends the response as if it were whole", async () => {
    const source = new PassThrough();
    const app = await onExpress((app) => app.get("/", (_, res) => source.on("error", () => res.end()).pipe(res)));
    source.write("first");
    app.raw(head("/")).once("data", () => source.destroy(new RangeError("feed lost")));
    expect(await app.next()).toMatchObject(FAILED);
  });

  describe.each(["hono40", "hono", "hono5"])("in the helpers of %s", (name) => {
    it.each(["stream", "streamText", "streamSSE"])("%s", async (helper) => {
      const [{ Hono }, helpers] = [await import(name), await import(`${name}/streaming`)];
      const { logger, next } = recorder();
      const feed = (end) => (c) =>
        helpers[helper](c, async (stream) => {
          await stream.write("first");
          await sleep(5);
          end(new RangeError("feed lost"));
        });
      const app = new Hono().use(forHono({ logger }));
      app.get(
        "/printed",
        feed((error) => console.error(error)),
      );
      app.get(
        "/thrown",
        feed((error) => {
          throw error;
        }),
      );
      const { request } = await serve(http.createServer(getRequestListener(app.fetch)));
      expect(await request("/printed").then(next)).toMatchObject({ outcome: "ok" });
      expect(await request("/thrown").then(next)).toMatchObject(FAILED);
    });
  });
});

it.each([
  [200, undefined],
  [500, "the reply"],
])(
  "what Express's next() gets after the client has left is an error only by its status, here %i",
  async (status, message) => {
    const started = deferred();
    const app = await onExpress((app) => {
      app.get("/", async (_, res, next) => {
        started.resolve();
        await once(res, "close");
        next({ message: "the reply" });
      });
      app.use((body, _req, res, _next) => res.status(status).json(body));
    });
    const socket = app.raw(head("/"));
    await started.promise;
    socket.destroy();
    const line = await app.next();
    expect([line.outcome, line.error?.message]).toEqual(["aborted", message]);
  },
);

it("the route that matched counts, though a later middleware of a mount sends the reply", async () => {
  const { default: jsonServer } = await import("json-server");
  const app = await onExpress((app) => {
    app.all("/{*any}", (_req, _res, next) => next());
    app.use("/api", jsonServer.router({ posts: [{ id: 1 }] }));
    app.use("/assets", (_, res) => res.end());
  });
  expect(await app.request("/api/posts/1").then(app.next)).toMatchObject({ status: 200, route: "/api/posts/:id" });
  expect((await app.request("/assets/a.css").then(app.next)).route).toBe("/assets/*");
});

it("a logged body keeps each digit of a long integer", async () => {
  const body =
    '{"id":1234567890123456789,"less":-1234567890123456789,"n":9007199254740991,"text":"a \\" 1234567890123456789","x":0.12345678901234567}';
  const app = await startApp("node:http", { "POST /": async ({ json }) => void (await json()) }, { requestBody: true });
  const line = await app.line("/", { method: "POST", headers: { "content-type": "application/json" }, body });
  expect(line.req_body).toEqual({ ...JSON.parse(body), id: "1234567890123456789", less: "-1234567890123456789" });
});
