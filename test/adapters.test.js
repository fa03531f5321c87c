import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { configure, ctx } from "canonlog";
import { describe, expect, it, onTestFinished } from "vitest";
import { deferred, head, inbox, serve, startApp } from "./support/app.js";
import { frameworks } from "./support/frameworks.js";

const NANOID = /^[\w-]{21}$/;
const ok = { "GET /": () => ({ body: "ok" }) };

describe.each(Object.keys(frameworks))("%s", (framework) => {
  const start = (routes, options) => startApp(framework, routes, options);

  it("writes the same line as every other adapter, in the same order", async () => {
    const app = await start({
      "GET /orders/:id": ({ params, log }) => {
        ctx.log.set({ order: params.id, same_log: log === ctx.log, id_seen: ctx.requestId });
        log.info("loaded", { from: "cache" });
        return { body: "héllo" };
      },
    });
    const response = await app.request("/orders/41?secret=1", { headers: { "user-agent": "curl/8.5.0" } });
    // A busy machine can stall any request.
    const { stall_ms, starved_ms, gc_ms, loop_busy_ms, ...line } = await app.next();
    const expected = {
      time: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/),
      level: "info",
      msg: "GET /orders/:id 200",
      kind: "http",
      request_id: expect.stringMatching(NANOID),
      method: "GET",
      path: "/orders/41",
      route: "/orders/:id",
      status: 200,
      outcome: "ok",
      duration_ms: expect.any(Number),
      ip: "127.0.0.1",
      user_agent: "curl/8.5.0",
      res_bytes: 6,
      // The tracer's set-up loads the drivers, which are then counted.
      ...(process.env.TRACER && { trace_id: expect.any(String), span_id: expect.any(String) }),
      ...(process.env.TRACER && { db_count: 0, db_ms: 0, redis_count: 0, redis_ms: 0 }),
      order: "41",
      same_log: true,
      id_seen: response.headers["x-request-id"],
      logs: [{ level: "info", msg: "loaded", offset_ms: expect.any(Number), from: "cache" }],
    };
    expect(line).toEqual(expected);
    expect(Object.keys(line)).toEqual(Object.keys(expected));
    expect(line.request_id).toBe(line.id_seen);
  });

  it("has no route when nothing matched", async () => {
    const line = await (await start(ok)).line("/nope/7");
    expect(line).toMatchObject({ level: "info", msg: "GET /nope/7 404", status: 404, outcome: "ok" });
    expect(Object.keys(line).filter((key) => ["route", "logs", "error"].includes(key))).toEqual([]);
  });

  it("gets the thrown error and the route from the one registration", async () => {
    const app = await start({
      "GET /orders/:id": () => {
        throw Object.assign(new RangeError("no stock"), { code: "E_STOCK" });
      },
    });
    const line = await app.line("/orders/1");
    expect(line).toMatchObject({ level: "error", route: "/orders/:id", status: 500, outcome: "error" });
    expect(line.error).toEqual({
      type: "RangeError",
      message: "no stock",
      code: "E_STOCK",
      stack: expect.stringContaining("adapters.test.js"),
      fingerprint: expect.any(String),
    });
    expect(line.logs).toBeUndefined();
  });

  it("keeps the right ctx.log after a body parser and a timer", async () => {
    const app = await start({
      "POST /": async ({ json }) => {
        const { n } = await json();
        ctx.log.set({ parsed: n });
        await new Promise((resolve) => setTimeout(() => resolve(ctx.log.set({ timed: n })), n % 5));
      },
    });
    const send = (n) =>
      app.request("/", {
        method: "POST",
        headers: { "content-type": "application/json", "x-request-id": `${n}` },
        body: `{"n":${n}}`,
      });
    await Promise.all(Array.from({ length: 30 }, (_, n) => send(n)));
    for (const line of await app.until((lines) => lines.length === 30)) {
      expect(line).toMatchObject({ parsed: Number(line.request_id), timed: Number(line.request_id) });
    }
  });

  it("keeps the right ctx.log in the events of a body that arrives later", async () => {
    const entered = deferred();
    const app = await start({
      "POST /": ({ req, res }) =>
        new Promise((resolve) => {
          req.on("data", (chunk) => ctx.log.count("received", chunk.length)).on("end", resolve);
          res.on("finish", () => ctx.log.set({ finished: true }));
          entered.resolve();
        }),
    });
    const socket = app.raw(head("/", "POST", "content-type: application/octet-stream\r\ncontent-length: 5\r\n"));
    await entered.promise;
    socket.write("hello");
    expect(await app.next()).toMatchObject({ received: 5, finished: true, status: 200 });
  });

  it("measures the duration", async () => {
    const app = await start({ "GET /": () => sleep(30) });
    expect((await app.line("/")).duration_ms).toBeGreaterThan(25);
  });

  it("keeps a well-formed incoming id and replaces any other", async () => {
    const app = await start(ok);
    const idFor = async (id) => (await app.line("/", { headers: { "x-request-id": id } })).request_id;
    expect(await idFor("Root=1-67891233-abc.d")).toBe("Root=1-67891233-abc.d");
    for (const bad of ["x".repeat(129), 'a"b', "a b", "<b>", "\u009b31m", ""]) expect(await idFor(bad)).toMatch(NANOID);
  });

  it("takes the id's header, generator and trust from the options", async () => {
    const app = await start(ok, { requestId: { header: "X-Trace", generate: () => "mine", trust: false } });
    const response = await app.request("/", { headers: { "x-trace": "theirs" } });
    expect(response.headers["x-trace"]).toBe("mine");
    expect(response.headers["x-request-id"]).toBeUndefined();
    expect((await app.next()).request_id).toBe("mine");
  });

  it("sends the id with any kind of response, and never beside the app's own", async () => {
    const app = await start({
      "GET /own": () => ({ headers: { "X-Request-Id": "own" }, body: "ok" }),
      "GET /raw": ({ res }) => void res.writeHead(200, "Fine", { "X-Request-ID": "own" }).end(),
      "GET /list": ({ res }) => void res.writeHead(200, ["x-other", "1"]).end(),
      "GET /stream": () => ({ body: Readable.from([Buffer.from("ok")]) }),
    });
    for (const path of ["/own", "/raw", "/list", "/stream", "/nope"]) {
      const { headers } = await app.request(path);
      const { request_id } = await app.next();
      expect(headers["x-request-id"]).toBe(path === "/own" || path === "/raw" ? "own" : request_id);
    }
  });

  // Beside a tracer, the ids are its span's.
  it.skipIf(process.env.TRACER)("reads a valid traceparent only", async () => {
    const app = await start(ok);
    const [trace_id, span_id] = ["4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"];
    expect(await app.line("/", { headers: { traceparent: `00-${trace_id}-${span_id}-01` } })).toMatchObject({
      trace_id,
      span_id,
    });
    expect(await app.line("/", { headers: { traceparent: `00-${"0".repeat(32)}-${span_id}-01` } })).not.toHaveProperty(
      "trace_id",
    );
  });

  it.each([
    [["/health"]],
    [/^\/heal/g],
    [(request) => request.url?.includes("/health") ?? request.req.path.startsWith("/health")],
  ])("leaves out what ignore %s names", async (ignore) => {
    const app = await start({ ...ok, "GET /health": ({ log }) => log.set({ unseen: true }) }, { ignore });
    for (let i = 0; i < 2; i++) expect((await app.request("/health?deep=1")).status).toBe(200);
    expect((await app.line("/")).path).toBe("/");
  });

  it("takes fields from the request and the level from the finished line", async () => {
    const app = await start(ok, {
      fields: (request) => ({ tenant: request.headers?.tenant ?? (request.req?.raw ?? request).headers.get("tenant") }),
      level: (line) => (line.status === 404 ? "warn" : undefined),
    });
    expect(await app.line("/", { headers: { tenant: "acme" } })).toMatchObject({ tenant: "acme", level: "info" });
    expect(await app.line("/nope", { headers: { tenant: "acme" } })).toMatchObject({ tenant: "acme", level: "warn" });
  });

  it("still answers and logs when an option's function throws", async () => {
    const fail = () => {
      throw new Error("a fault in an option");
    };
    const app = await start(ok, { fields: fail, level: fail, ignore: fail, requestId: { generate: fail } });
    expect(await app.line("/")).toMatchObject({ status: 200, request_id: expect.stringMatching(NANOID) });
  });

  it.each([
    [undefined, "127.0.0.1"],
    [false, "127.0.0.1"],
    [true, "198.51.100.1"],
    [1, "10.0.0.2"],
    [["127.0.0.1", "10.0.0.0/8"], "203.0.113.9"],
  ])("with trustProxy %s, the ip is %s", async (trustProxy, ip) => {
    const app = await start(ok, { trustProxy });
    expect(
      (await app.line("/", { headers: { "x-forwarded-for": "198.51.100.1, 203.0.113.9:4711, 10.0.0.2" } })).ip,
    ).toBe(ip);
  });

  it("adds the listed headers and query parameters, redacted", async () => {
    const app = await start(
      { "GET /": () => ({ headers: { "x-cache": "hit", "x-other": "no" }, body: "ok" }) },
      { requestHeaders: ["Accept", "authorization", "absent"], responseHeaders: ["X-Cache"], query: ["page", "token"] },
    );
    const line = await app.line("/?page=2&token=t&other=no", {
      headers: { accept: "a/b", authorization: "Basic eDp5" },
    });
    expect(line.req_headers).toEqual({ accept: "a/b", authorization: "[REDACTED]" });
    expect(line.res_headers).toEqual({ "x-cache": "hit" });
    expect(line.req_query).toEqual({ page: "2", token: "[REDACTED]" });
  });

  it("uses the default logger, also when it is configured after the registration", async () => {
    const app = await serve(await frameworks[framework]({ routes: ok }));
    const box = inbox();
    configure({ sinks: [box.add], fields: { service: "shop" } });
    onTestFinished(() => configure());
    await app.request("/");
    expect(await box.next()).toMatchObject({ service: "shop", status: 200 });
  });

  it.each([
    [{ ignor: [] }, 'unknown option "ignor"'],
    [{ ignore: ["health"] }, 'ignore must be paths that start with "/"'],
    [{ level: "warn" }, 'level must be a function, got "warn"'],
    [{ logger: console }, "logger must be a logger from createLogger()"],
    [{ requestId: { header: "a b" } }, "requestId.header must be a header name"],
    [{ trustProxy: ["10.0.0.0/33"] }, "trustProxy[0] must be an address or a range"],
    [{ instrument: "no" }, "instrument must be a boolean"],
    [{ query: "page" }, "query must be an array of strings"],
  ])("rejects a wrong option at registration (%#)", async (options, message) => {
    await expect(frameworks[framework]({ routes: {}, options })).rejects.toThrow(message);
  });
});
