import http from "node:http";
import { ctx } from "canonlog";
import { canonicalLogger } from "canonlog/express";
import express5 from "express";
import express4 from "express4";
import express51 from "express51";
import PQueue from "p-queue";
import serverlessExpress from "serverless-express";
import serverlessHttp from "serverless-http";
import { describe, expect, it, vi } from "vitest";
import { recorder, serve } from "../support/app.js";
import { runScript } from "../support/child.js";

const ok = (_req, res) => res.send("ok");
const pass = (_req, _res, next) => next();

describe.each([
  ["4", express4],
  ["5.1", express51],
  ["5", express5],
])("express %s", (_, express) => {
  function build(routes) {
    const log = recorder();
    const app = express()
      .set("env", "test")
      .use(canonicalLogger({ logger: log.logger }));
    routes(app);
    return { ...log, app };
  }

  describe.each([false, true])("with the app hidden from the server: %s", (hidden) => {
    async function start(routes) {
      const { app, next } = build(routes);
      const client = await serve(http.createServer(hidden ? (req, res) => app(req, res) : app));
      return (path) => client.request(path).then(next);
    }

    it("shows a handler the request's properties that Express alone would, and `log`", async () => {
      const own = (object) => Object.fromEntries(Object.entries(object).map(([name, value]) => [name, typeof value]));
      const seen = [];
      const routes = (app) =>
        app.get("/:id", (req, res) => {
          seen.push({ req: own(req), res: own(res), params: { ...req.params }, url: req.originalUrl });
          res.end();
        });
      await (await serve(http.createServer(routes(express())))).request("/7");
      await (await start(routes))("/7");
      const [plain, logged] = seen;
      const hook = "function";
      expect(logged).toEqual({
        ...plain,
        req: { ...plain.req, log: "object", emit: hook },
        res: { ...plain.res, emit: hook, write: hook, end: hook },
      });
    });

    it("gives a middleware the router's own next", async () => {
      const same = (req, _res, next) => next(ctx.log.count("same", Number(next === req.next)));
      const line = await start((app) => app.use(same).use("/a", express.Router().use(same)).use(same, ok));
      expect((await line("/a")).same).toBe(3);
    });

    it.each([
      ["res.format", (_req, res) => res.format({ default: (_a, _b, next) => next() })],
      ["res.sendFile", (_req, res) => res.sendFile(import.meta.dirname)],
      ["req.next", (req) => req.next()],
    ])("keeps the route when a request falls through by %s", async (_, fall) => {
      const line = await start((app) => {
        app.use("/docs", fall).use("/docs", express.Router().get("/:page", fall));
        app.get("/docs/:page", ok);
      });
      expect(await line("/docs/a")).toMatchObject({ status: 200, route: "/docs/:page" });
    });

    it("names the mount whose middleware answers or fails, and none that passes the request on", async () => {
      const line = await start((app) => {
        app.use("/tenants/:tenant/graphql", ok).use("/passes", pass);
        app.use(
          "/api",
          express.Router().use("/fails", (_req, _res, next) => next(new Error("no"))),
        );
        app.use("/early", (_req, res, next) => res.end() && next());
      });
      expect((await line("/tenants/7/graphql?a=1")).route).toBe("/tenants/:tenant/graphql");
      expect((await line("/tenants/7/graphql/x")).route).toBe("/tenants/:tenant/graphql/*");
      expect(await line("/api/fails")).toMatchObject({ route: "/api/fails", error: { message: "no" } });
      expect((await line("/early")).route).toBe("/early");
      for (const path of ["/passes", "/api/nope"]) expect(await line(path)).not.toHaveProperty("route");
    });

    it("keeps the route when an app.param loader answers or fails", async () => {
      const loaded = (router) =>
        router
          .param("id", (_req, res, next, id) =>
            setImmediate(() => (id === "1" ? res.sendStatus(404) : next(new Error("no")))),
          )
          .get("/users/:id", ok);
      const line = await start((app) => {
        app.use("/users", pass).use("/users", express.Router());
        loaded(app).use("/r/:r", loaded(express.Router())).use("/sub", loaded(express()));
        app.use("/guarded", loaded(express.Router().use("/users", pass)));
      });
      for (const prefix of ["", "/r/:r", "/sub", "/guarded"]) {
        const route = `${prefix}/users/:id`;
        expect(await line(`${prefix}/users/1`)).toMatchObject({ status: 404, route });
        expect(await line(`${prefix}/users/2`)).toMatchObject({ status: 500, route, error: { message: "no" } });
      }
    });

    it("names a prefix once when its mount resets req.url", async () => {
      const inner = express.Router().get("/api/users/:id", ok).use("/api/v2", express.Router().get("/:id", ok));
      const line = await start((app) => {
        app.use("/api", (req, res, next) => inner(Object.assign(req, { url: req.originalUrl }), res, next));
        app.use("/twice", express.Router().get("/twice/:id", ok));
      });
      expect((await line("/api/users/1?a=1")).route).toBe("/api/users/:id");
      expect((await line("/api/v2/1")).route).toBe("/api/v2/:id");
      expect((await line("/twice/twice/1")).route).toBe("/twice/twice/:id");
    });
  });

  it.each([
    ["serverless-http", (app) => serverlessHttp(app)],
    ["serverless-express", (app) => serverlessExpress({ app })],
  ])("behind %s, the line is true and comes before the handler returns", async (_, wrap) => {
    const { app, records } = build((root) => {
      root.use(express.json()).get("/now/:id", ok);
      root.all("/later/:id", (_req, res) => setTimeout(() => res.status(201).send("later"), 5));
      root.get("/parts", (_req, res) => [res.write("a"), setTimeout(() => res.end("b"), 5)]);
      root.get("/fail", (_req, _res, next) => next(new Error("no")));
    });
    const handler = wrap(app);
    for (const [method, rawPath, expected] of [
      ["GET", "/now/1", { status: 200, outcome: "ok", route: "/now/:id", res_bytes: 2, ip: "203.0.113.9" }],
      ["GET", "/later/1", { status: 201, outcome: "ok", res_bytes: 5 }],
      ["POST", "/later/1", { status: 201, outcome: "ok", res_bytes: 5 }],
      ["GET", "/parts", { status: 200, outcome: "ok", res_bytes: 2 }],
      ["GET", "/fail", { status: 500, outcome: "error", error: { message: "no" } }],
    ]) {
      const requestContext = { http: { method, path: rawPath, sourceIp: "203.0.113.9" } };
      const [headers, body] = method === "POST" ? [{ "content-type": "application/json" }, "{}"] : [{}];
      const reply = await handler({ version: "2.0", rawPath, rawQueryString: "", headers, body, requestContext }, {});
      expect(records.splice(0)).toMatchObject([{ ...expected, request_id: reply.headers["x-request-id"] }]);
    }
  });
});

it.each([
  ["Object.defineProperty(app.request, 'params', { get: () => ({ id: 'own' }), set() {} })", "req.params.id"],
  ["app.response.locals = { id: 'own' }", "res.locals.id"],
])("leaves what an app has put on Express's prototypes: %s", async (change, read) => {
  const { out } = await runScript(`
    import express from "express";
    import { canonicalLogger } from "canonlog/express";
    const app = express().use(canonicalLogger());
    ${change};
    app.get("/:id", (req, res) => { req.log.set({ seen: ${read} }); res.end(); });
    const server = app.listen(0, "127.0.0.1", async () => {
      await fetch("http://127.0.0.1:" + server.address().port + "/7", { headers: { connection: "close" } });
      server.close();
    });`);
  expect(out).toMatchObject([{ status: 200, seen: "own" }]);
});

it("ctx.bind keeps requests apart in a p-queue", async () => {
  const log = recorder();
  const queue = new PQueue({ concurrency: 1, autoStart: false });
  const app = express5().use(canonicalLogger({ logger: log.logger }));
  app.get("/:n", async (req, res) => res.json(await queue.add(ctx.bind(async () => ctx.log.set({ n: req.params.n })))));
  const { request } = await serve(http.createServer(app));
  const replies = [1, 2, 3].map((n) => request(`/${n}`));
  await vi.waitFor(() => expect(queue.size).toBe(3));
  queue.start();
  await Promise.all(replies);
  for (const line of await log.until((all) => all.length === 3)) expect(line.path).toBe(`/${line.n}`);
  expect(() => ctx.bind("no")).toThrow("ctx.bind: fn must be a function");
});

const TRACER = `
  const { NodeTracerProvider } = require("@opentelemetry/sdk-trace-node");
  const { HttpInstrumentation } = require("@opentelemetry/instrumentation-http");
  const { ExpressInstrumentation } = require("@opentelemetry/instrumentation-express");
  new NodeTracerProvider({ spanProcessors: [{ onStart() {}, onEnd: noteSpan }] }).register();
  new HttpInstrumentation();
  new ExpressInstrumentation();`;
const SENTRY = `
  const Sentry = require("@sentry/node");
  const transport = () => ({ send: async () => ({}), flush: async () => true });
  Sentry.init({ dsn: "http://key@127.0.0.1:1/1", tracesSampleRate: 1, transport });`;
// Copies nothing from the function that it wraps.
const REPORTER = `
  afterSetUp = (app) => {
    for (const layer of app.router.stack) {
      const { handle } = layer;
      layer.handle = (req, res, next) => handle(req, res, next);
    }
  };`;

it.each([
  ["express-async-errors", "express4", 'require("./versions/express4");'],
  ["OpenTelemetry", "express", TRACER],
  ["OpenTelemetry and express-async-errors", "express4", `${TRACER} require("./versions/express4");`],
  ["Sentry", "express", SENTRY],
  ["a plain wrapper", "express", REPORTER],
])("the adapter finds itself under %s", async (name, express, setUp) => {
  const { out, err } = await runScript(`
    const require = (await import("node:module")).createRequire(process.cwd() + "/");
    let afterSetUp = () => {};
    const spans = [];
    const noteSpan = (span) => span.kind === 1 && spans.push(span.spanContext().spanId);
    ${setUp}
    require("http");
    const { canonicalLogger } = require("canonlog/express");
    canonicalLogger({ ignore: /./ });
    const app = require("${express}")();
    app.use("/guarded", (req, res) => res.sendStatus(401)).use(require("compression")()).use(canonicalLogger());
    app.get("/big", (req, res) => res.send("x".repeat(100_000)));
    app.get("/async/:id", async () => { throw new Error("no"); });
    afterSetUp(app);
    app.use((error, req, res, next) => res.sendStatus(500));
    const server = app.listen(0, "127.0.0.1", async () => {
      for (const path of ["/guarded", "/big", "/async/1"])
        await (await fetch("http://127.0.0.1:" + server.address().port + path)).text();
      server.close(() => setTimeout(() => console.log(JSON.stringify({ spans })), 20)).closeAllConnections();
    });`);
  expect(out.slice(0, 3), JSON.stringify(err)).toMatchObject([
    { path: "/guarded", status: 401 },
    { route: "/big", status: 200 },
    { route: "/async/:id", status: 500, error: { message: "no" } },
  ]);
  expect(out[1].res_bytes).toBeLessThan(1000);
  if (name.startsWith("OpenTelemetry")) expect(out.slice(0, 3).map((line) => line.span_id)).toEqual(out[3].spans);
});
