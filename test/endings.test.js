import { once } from "node:events";
import { createReadStream, statSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { ctx } from "canonlog";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { deferred, head, startApp } from "./support/app.js";
import { frameworks } from "./support/frameworks.js";

// @hono/node-server prints a failed stream's error.
vi.spyOn(console, "error").mockImplementation(() => {});
const HUGE = "x".repeat(32 * 1024 * 1024);

/** A route that tells when it is entered, and answers once `resume` is called or its client has left. */
function hanging(afterwards = () => {}) {
  const [entered, resumed] = [deferred(), deferred()];
  const handle = async (kit) => {
    kit.res.once("close", resumed.resolve);
    entered.resolve();
    await resumed.promise;
    return afterwards(kit);
  };
  return { handle, entered: entered.promise, resume: resumed.resolve };
}

function streaming(first = "first") {
  const body = new PassThrough();
  body.write(first);
  return { body, routes: { "GET /": () => ({ headers: { "content-type": "text/event-stream" }, body }) } };
}

describe.each(Object.keys(frameworks))("%s", (framework) => {
  const start = (routes, options) => startApp(framework, routes, options);

  it("logs HEAD, OPTIONS, a redirect, a 304 and a malformed URL as the client saw them", async () => {
    const app = await start({
      "GET /page/:id": () => ({ body: "hello" }),
      "GET /moved": () => ({ status: 302, headers: { location: "/" }, body: "go" }),
      "GET /same": () => ({ status: 304 }),
    });
    for (const [method, path] of [
      ["HEAD", "/page/1"],
      ["OPTIONS", "/page/1"],
      ["GET", "/moved"],
      ["GET", "/same"],
      ["GET", "/page/%zz"],
    ]) {
      const { status, body } = await app.request(path, { method });
      expect(await app.next()).toMatchObject({ method, path, status, outcome: "ok", res_bytes: body.length });
    }
    expect(app.records).toHaveLength(5);
  });

  it("takes the path out of an absolute request target", async () => {
    const app = await start({});
    app.raw(head("http://test/a?b=1"));
    expect((await app.next()).path).toBe("/a");
  });

  it("logs a rejected body with its status and its error", async () => {
    const app = await start({ "POST /": ({ json }) => json() });
    const { status } = await app.request("/", {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: '{"a":',
    });
    expect(status).toBeGreaterThanOrEqual(400);
    expect(await app.next()).toMatchObject({ status, error: { message: expect.stringContaining("JSON") } });
  });

  it("logs a rejection with its causes and aggregate members", async () => {
    const cause = new AggregateError([new TypeError("a"), "b"], "all failed");
    const app = await start({ "GET /": () => Promise.reject(new Error("outer", { cause })) });
    expect((await app.line("/")).error).toMatchObject({
      message: "outer",
      cause: {
        type: "AggregateError",
        errors: [
          { type: "TypeError", message: "a" },
          { type: "string", message: "b" },
        ],
      },
    });
  });

  it.each([
    ["boom", { type: "string", message: "boom" }],
    [{ reason: "odd" }, { type: "Object", reason: "odd" }],
  ])("logs the thrown non-error %j", async (thrown, error) => {
    const app = await start({ "GET /": () => Promise.reject(thrown) });
    const line = await app.line("/");
    expect(line).toMatchObject({ status: 500, outcome: "error", route: "/" });
    // Hono 5 makes it the cause of an Error, for the app's own handler too.
    expect(framework.startsWith("hono") ? (line.error.cause ?? line.error) : line.error).toMatchObject(error);
  });

  it("logs an error after the headers with the status that was really sent", async () => {
    const { body, routes } = streaming();
    const app = await start(routes);
    await once(app.raw(head("/")), "data");
    body.destroy(new Error("source broke"));
    expect(await app.next()).toMatchObject({
      level: "error",
      status: 200,
      outcome: "error",
      res_bytes: 5,
      error: { message: "source broke" },
    });
  });

  it("is not fooled by a status that is changed after the headers", async () => {
    const app = await start(
      {
        "GET /": ({ res }) => {
          res.writeHead(201);
          res.statusCode = 500;
          res.end("x");
        },
      },
      { ignore: "/health" },
    );
    // An ignored request must hand its connection on like any other.
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    await app.request("/health", { agent });
    expect(await app.line("/", { agent })).toMatchObject({ status: 201, outcome: "ok" });
  });

  it("passes events on at once, and ends the line at the last byte", async () => {
    const { body, routes } = streaming("data: 1\n\n");
    const app = await start(routes);
    const [res] = await once(http.get(app.url), "response");
    expect(String((await once(res, "data"))[0])).toBe("data: 1\n\n");
    await sleep(30);
    expect(app.records).toEqual([]);
    body.end("data: é\n\n");
    const line = await app.next();
    expect(line).toMatchObject({ outcome: "ok", res_bytes: 19 });
    expect(line.duration_ms).toBeGreaterThan(25);
  });

  it("gives a file its size", async () => {
    const file = new URL("../pnpm-lock.yaml", import.meta.url);
    const app = await start({ "GET /": () => ({ body: createReadStream(file) }) });
    expect((await app.line("/")).res_bytes).toBe(statSync(file).size);
  });

  it.each(["destroy", "resetAndDestroy"])("logs 499 when the client leaves before the headers (%s)", async (leave) => {
    const route = hanging(async () => {
      await sleep(300);
      ctx.log.set({ afterwards: true });
      return { body: "too late" };
    });
    const app = await start({ "GET /slow/:id": route.handle });
    const began = performance.now();
    const socket = app.raw(head("/slow/1"));
    await route.entered;
    socket[leave]();
    const line = await app.next();
    expect(line).toMatchObject({
      level: "warn",
      route: "/slow/:id",
      status: 499,
      outcome: "aborted",
      ip: "127.0.0.1",
      res_bytes: 0,
      afterwards: true,
    });
    expect(line.duration_ms).toBeLessThan(performance.now() - began - 290);
  });

  it("logs a client that leaves in the middle of a stream", async () => {
    const app = await start(streaming().routes);
    const socket = app.raw(head("/"));
    await once(socket, "data");
    socket.destroy();
    const line = await app.next();
    expect(line).toMatchObject({ status: 200, outcome: "aborted", res_bytes: 5 });
    expect(line.logs).toBeUndefined();
  });

  it("logs a client that leaves in the middle of one large write", async () => {
    const app = await start({ "GET /": () => ({ body: HUGE }) });
    const socket = app.raw(head("/"));
    await once(socket, "data");
    socket.destroy();
    expect(await app.next()).toMatchObject({ status: 200, outcome: "aborted" });
  });

  it("logs a client that leaves in the middle of an upload", async () => {
    const app = await start({ "POST /": ({ json }) => json() });
    const arrived = once(app.server, "request");
    const socket = app.raw(`${head("/", "POST", "content-type: application/json\r\ncontent-length: 99\r\n")}{"a"`);
    await arrived;
    socket.destroy();
    expect(await app.next()).toMatchObject({ status: 499, outcome: "aborted", level: "warn" });
  });

  it("keeps requests on one kept-alive connection apart", async () => {
    const app = await start({
      "GET /:n": ({ params }) => ({ status: 200 + Number(params.n), body: String(ctx.log.set(`f${params.n}`, 1)) }),
    });
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    for (const n of [0, 1, 2]) {
      const line = await app.line(`/${n}`, { agent });
      expect(line.status).toBe(200 + n);
      expect(Object.keys(line).filter((key) => /^f\d/.test(key))).toEqual([`f${n}`]);
    }
  });

  it("gives pipelined requests their own lines, in the order of their responses", async () => {
    const first = hanging(() => ({ status: 201, body: "a" }));
    const second = () => {
      ctx.log.set({ second: true });
      setImmediate(first.resume);
      return { status: 202, body: "bb" };
    };
    const app = await start({ "GET /a": first.handle, "GET /b": second });
    app.raw(head("/a") + head("/b")).resume();
    expect(await app.next()).toMatchObject({ path: "/a", status: 201, res_bytes: 1 });
    expect(await app.next()).toMatchObject({ path: "/b", status: 202, res_bytes: 2, second: true });
    expect(app.records[0].second).toBeUndefined();
  });

  it("logs a pipelined request whose response never got its turn", async () => {
    const [first, second] = [hanging(), deferred()];
    const app = await start({ "GET /a": first.handle, "GET /b": () => second.resolve() });
    const socket = app.raw(head("/a") + head("/b"));
    await second.promise;
    socket.destroy();
    const lines = await app.until((all) => all.length === 2);
    expect(lines.map(({ path, status, outcome }) => `${path} ${status} ${outcome}`).sort()).toEqual([
      "/a 499 aborted",
      "/b 499 aborted",
    ]);
  });

  it("blames the server, not the client, for a socket time-out", async () => {
    const app = await start({ "GET /": hanging().handle }, { tune: { timeout: 50 } });
    app.raw(head("/"));
    const line = await app.next();
    expect(line).toMatchObject({ outcome: "error", error: { type: "ConnectionClosed", code: "ETIMEDOUT" } });
    expect(line).not.toHaveProperty("status");
  });

  it("logs the 408 that the server sends when a body takes too long", async () => {
    const tune = { requestTimeout: 100, headersTimeout: 100, connectionsCheckingInterval: 20 };
    const app = await start({ "POST /": ({ json }) => json() }, { tune });
    const socket = app.raw(head("/", "POST", "content-type: application/json\r\ncontent-length: 9\r\n"));
    expect(await text(socket)).toMatch(/^HTTP\/1.1 408/);
    expect(await app.next()).toMatchObject({
      status: 408,
      outcome: "error",
      error: { code: "ERR_HTTP_REQUEST_TIMEOUT" },
    });
  });

  it("claims no status when the app destroys the response before its head left", async () => {
    const app = await start({
      "GET /": ({ res }) => {
        res.write("never sent");
        res.destroy(Object.assign(new Error("upstream hung up"), { code: "ECONNRESET" }));
      },
    });
    const received = await text(app.raw(head("/"))).catch(() => "");
    const line = await app.next();
    expect(line).toMatchObject({ outcome: "error", error: { message: "upstream hung up" } });
    expect(line.status).toBe(received === "" ? undefined : 200);
  });

  it("logs a reply that is written straight to the socket", async () => {
    const app = await start({
      "GET /": ({ req }) =>
        new Promise(() => req.socket.end("HTTP/1.1 418 Teapot\r\ncontent-length: 0\r\nconnection: close\r\n\r\n")),
    });
    expect(await app.line("/")).toMatchObject({ status: 418, outcome: "ok", route: "/" });
  });

  it("turns work that outlives the line into records with the same id", async () => {
    const later = deferred();
    const app = await start({
      "GET /": () => {
        later.promise.then(() => {
          ctx.log.set({ mailed: true, status: "sent" });
          ctx.log.error(new Error("bounced"));
        });
      },
    });
    const { request_id } = await app.line("/");
    later.resolve();
    expect(await app.next()).toEqual({
      time: expect.any(String),
      level: "info",
      msg: "fields set after the line",
      request_id,
      mailed: true,
      app_status: "sent",
      ...(process.env.TRACER && { trace_id: expect.any(String), span_id: expect.any(String) }),
    });
    expect(await app.next()).toMatchObject({
      level: "error",
      msg: "bounced",
      request_id,
      error: { message: "bounced" },
    });
    expect(app.records.filter((record) => record.kind)).toHaveLength(1);
  });

  it("shows a whole request, response or socket as a short summary", async () => {
    const app = await start({ "GET /": ({ req, res }) => ctx.log.set({ req, res, socket: req.socket }) });
    const line = await app.line("/?token=hunter2", { headers: { authorization: "hunter2" } });
    expect(line).toMatchObject({
      req: { method: "GET", url: "/?token=[REDACTED]" },
      res: { status: 200 },
      socket: { remote_address: "127.0.0.1" },
    });
    expect(JSON.stringify(line)).not.toContain("hunter2");
  });
});

it("stops waiting for a handler that never ends", async () => {
  const lines = await Promise.all(
    Object.keys(frameworks).map(async (framework) => {
      const route = hanging(() => new Promise(() => {}));
      const app = await startApp(framework, { "GET /": route.handle });
      const socket = app.raw(head("/"));
      await route.entered;
      socket.destroy();
      return app.next();
    }),
  );
  for (const line of lines) expect(line).toMatchObject({ status: 499, outcome: "aborted" });
});

describe.each(["fastify 4", "fastify 5", "hono", "hono 5", "koa 3", "logFetchHandler", "node:http"])(
  "%s over HTTP/2",
  (framework) => {
    async function start(routes) {
      const app = await startApp(framework, routes, { h2: true });
      const session = http2.connect(app.url).on("error", () => {});
      onTestFinished(() => session.destroy());
      const open = (path, method = "GET") =>
        session
          .request({ ":path": path, ":method": method })
          .on("error", () => {})
          .end();
      return { ...app, session, open };
    }

    it("logs each of many streams", async () => {
      const app = await start({
        "GET /:n": ({ params }) => sleep(1).then(() => ({ body: `é${ctx.log.set({ n: params.n }) ?? ""}` })),
      });
      for (let n = 0; n < 10; n++) app.open(`/${n}`).resume();
      for (const line of await app.until((all) => all.length === 10)) {
        expect(line).toMatchObject({
          path: `/${line.n}`,
          route: "/:n",
          status: 200,
          outcome: "ok",
          res_bytes: 2,
          ip: "127.0.0.1",
        });
      }
    });

    it("logs HEAD and an empty body", async () => {
      const app = await start({ "GET /": () => ({ status: 201 }) });
      for (const method of ["HEAD", "GET"]) {
        app.open("/", method).resume();
        expect(await app.next()).toMatchObject({ method, status: 201, outcome: "ok", res_bytes: 0 });
      }
    });

    it.each([
      ["cancels the stream", (stream) => stream.close(http2.constants.NGHTTP2_CANCEL)],
      ["destroys the stream", (stream) => stream.destroy()],
      ["drops the session", (stream) => stream.session.destroy()],
    ])("logs aborted when the client %s", async (_, leave) => {
      const route = hanging();
      const app = await start({ "GET /": route.handle });
      const stream = app.open("/");
      await route.entered;
      leave(stream);
      expect(await app.next()).toMatchObject({ status: 499, outcome: "aborted", ip: "127.0.0.1" });
    });

    it("logs aborted when the client cancels in the middle of a large body", async () => {
      const app = await start({ "GET /": () => ({ body: HUGE }) });
      const stream = app.open("/");
      await once(stream, "response");
      stream.close(http2.constants.NGHTTP2_CANCEL);
      expect(await app.next()).toMatchObject({ status: 200, outcome: "aborted" });
    });

    it("logs an error when the body's source breaks", async () => {
      const { body, routes } = streaming();
      const app = await start(routes);
      await once(app.open("/"), "data");
      body.destroy(new Error("source broke"));
      expect(await app.next()).toMatchObject({ status: 200, outcome: "error", error: { message: "source broke" } });
    });
  },
);
