import { AsyncResource } from "node:async_hooks";
import cookie from "@fastify/cookie";
import session from "@fastify/session";
import { ctx } from "canonlog";
import { canonicalLogger } from "canonlog/fastify";
import Fastify5 from "fastify";
import Fastify4 from "fastify4";
import { describe, expect, it } from "vitest";
import { SECRET, TRACES } from "../secrets/planted.js";
import { recorder, serve } from "../support/app.js";
import { runScript } from "../support/child.js";

const stream = { write() {} };

async function startWith(Fastify, options, build, { logger, ...adapter } = {}) {
  const log = recorder(logger);
  const app = Fastify(options);
  await app.register(canonicalLogger, { logger: log.logger, ...adapter });
  await build(app);
  await app.ready();
  const client = await serve(app.server);
  return { ...log, ...client, app, line: (...args) => client.request(...args).then(log.next) };
}

/** Answers three callers at a time, in the context of the first that ever asked, as a client on one socket does. */
function sharedSocket() {
  const waiting = [];
  let opener;
  return (callback) => {
    opener ??= new AsyncResource("socket");
    if (waiting.push(callback) % 3 === 0)
      setImmediate(() => waiting.splice(0, 3).map((each) => opener.runInAsyncScope(each)));
  };
}

async function expectApart({ request, until }, fields, headers) {
  await Promise.all(["a", "b", "c"].map((name) => request(`/${name}`, { headers })));
  const lines = await until((all) => all.filter((line) => line.kind).length === 3);
  expect(lines).toHaveLength(3);
  for (const line of lines) expect(fields.map((field) => `/${line[field]}`)).toEqual(fields.map(() => line.path));
}

describe.each([
  ["4", Fastify4],
  ["5", Fastify5],
])("fastify %s", (_, Fastify) => {
  const start = (...args) => startWith(Fastify, ...args);

  it("folds pino's custom levels into the line, also on a child", async () => {
    const { line } = await start({ logger: { customLevels: { audit: 35, noise: 5 }, stream } }, (app) =>
      app.get("/", async ({ log }) => {
        log.audit("paid");
        log.noise("unseen");
        log.child({ part: "db" }).audit({ n: 1 }, "saved");
        log.child({}, { customLevels: { page: 55 } }).page("wake up");
        log.flush();
        return { audit: log.levels.values.audit };
      }),
    );
    expect(await line("/")).toMatchObject({
      status: 200,
      logs: [
        { level: "notice", level_name: "audit", msg: "paid" },
        { level: "notice", msg: "saved", part: "db", n: 1 },
        { level: "error", level_name: "page" },
      ],
    });
  });

  it.each([{ stream }, false])("keeps the methods of a childLoggerFactory (%#)", async (logger) => {
    const seen = [];
    const childLoggerFactory = (parent, bindings, options, req) =>
      Object.assign(parent.child(bindings, options), { track: (name) => seen.push([name, req.url]) });
    const { line } = await start({ logger }, (app) =>
      app.setChildLoggerFactory(childLoggerFactory).get("/:n", async ({ log }) => log.track("paid")),
    );
    for (const path of ["/1", "/2"]) expect(await line(path)).toMatchObject({ status: 200 });
    expect(seen).toEqual([
      ["paid", "/1"],
      ["paid", "/2"],
    ]);
  });

  const mask = (text) => text.replaceAll(SECRET, "***");
  const masked = (arg) =>
    arg instanceof Error
      ? new Error(mask(arg.message))
      : JSON.parse(mask(JSON.stringify(arg, (_, v) => v?.stack ?? v)));
  const hideAll = {
    logMethod: {
      hooks: {
        logMethod(args, method) {
          method.apply(this, args.map(masked));
        },
      },
    },
    streamWrite: { hooks: { streamWrite: mask } },
  };
  it.each(Object.keys(hideAll))("hides what pino's %s hook masks", async (name) => {
    const { line } = await start({ logger: { ...hideAll[name], stream } }, (app) =>
      app.get("/", async ({ log }) => {
        log.info({ n: 1, dob: SECRET }, `born ${SECRET}`);
        log.child({ dob: SECRET }).info("of %s", SECRET);
        log.warn(new Error(SECRET, { cause: new Error(SECRET) }));
        log.set({ dob: SECRET });
        throw new Error(`no ${SECRET}`);
      }),
    );
    const shown = await line("/");
    expect(shown).toMatchObject({
      dob: "***",
      logs: [{ n: 1, dob: "***", msg: "born ***" }, { dob: "***", msg: "of ***" }, { error: { message: "***" } }],
      error: { message: expect.stringContaining("no ***") },
    });
    expect(JSON.stringify(shown)).not.toMatch(TRACES);
  });

  it("drops what logMethod drops, adds what mixin adds, and follows errorKey and a rule for the message", async () => {
    const logger = {
      hooks: {
        logMethod(args, method, level) {
          if (level > 30) method.apply(this, args);
        },
      },
      mixin: (_, level) => ({ number: level }),
      mixinMergeStrategy: ({ dob, ...own }, mixed) => ({ ...own, ...mixed }),
      errorKey: "failure",
      redact: ["failure.patient"],
      serializers: { msg: mask },
      stream,
    };
    const { line } = await start({ logger }, (app) =>
      app.get("/", async ({ log }) => {
        log.info("dropped");
        log.warn({ dob: SECRET }, `born ${SECRET}`);
        log.warn(Object.assign(new Error("no"), { patient: SECRET }));
        log.set({ n: 1 });
        return "ok";
      }),
    );
    const shown = await line("/");
    expect(shown).toMatchObject({
      n: 1,
      logs: [
        { msg: "born ***", number: 40 },
        { msg: "no", error: { message: "no" } },
      ],
    });
    expect(JSON.stringify(shown)).not.toMatch(TRACES);
  });

  it("runs the app's serializers whatever their functions are named", async () => {
    const serializers = {
      err: function errSerializer({ name, message }) {
        return { type: name, message };
      },
      req: function asReqValue({ url }) {
        return { url: mask(url) };
      },
      res: function asResValue({ statusCode }) {
        return { statusCode };
      },
    };
    const { line } = await start({ logger: { serializers, stream } }, (app) =>
      app.get("/:id", async ({ log }) => {
        log.info({ res: { statusCode: 201, text: SECRET } });
        throw Object.assign(new RangeError("no", { cause: new Error(SECRET) }), { patient: SECRET });
      }),
    );
    const shown = await line(`/${SECRET}`);
    expect([shown.path, shown.error]).toEqual([
      "/***",
      { type: "RangeError", message: "no", fingerprint: expect.any(String) },
    ]);
    expect(JSON.stringify(shown)).not.toMatch(TRACES);
  });

  it("under Fastify's own serializers, a line is as it is with no logger", async () => {
    const frozen = Object.freeze(new Error("cold", { cause: Object.assign(new Error("ice"), { code: "E_ICE" }) }));
    const lines = [];
    for (const logger of [{ stream }, false]) {
      const { line } = await start({ logger }, (app) =>
        app.get("/", async (request, reply) => {
          request.log.info({ req: request, res: reply, err: frozen });
          throw { message: "no error", status: 418 };
        }),
      );
      const { logs, error } = await line("/");
      lines.push([logs.map(({ req, res, error }) => ({ req, res, error })), error]);
    }
    expect(lines[0]).toEqual(lines[1]);
    expect(lines[0][0][0].error.cause.code).toBe("E_ICE");
  });

  it("leaves a logger that is no pino its calls", async () => {
    const seen = [];
    class Own {
      #seen = seen;
      child = () => this;
      warn(text) {
        this.#seen.push(mask(text));
      }
    }
    for (const name of ["trace", "debug", "info", "error", "fatal"]) Own.prototype[name] = () => {};
    const { line } = await start({ [Fastify === Fastify4 ? "logger" : "loggerInstance"]: new Own() }, (app) =>
      app.get("/", async ({ log }) => String([log.warn(`born ${SECRET}`), log.set({ n: 1 })])),
    );
    const shown = await line("/");
    expect([shown.n, shown.logs, seen]).toEqual([1, undefined, ["born ***"]]);
  });

  it.each([[[]], [["x-request-id"]]])("takes the id that genReqId made (%#)", async (responseHeaders) => {
    const echo = (app) => app.get("/", async (request) => [request.id, ctx.requestId]);
    const { request, next } = await start({ genReqId: () => "req-7" }, echo, { responseHeaders });
    const { headers, body } = await request("/", { headers: { "x-request-id": "theirs" } });
    expect([headers["x-request-id"], (await next()).request_id, ...JSON.parse(body)]).toEqual(Array(4).fill("req-7"));
  });

  it("takes the id from Fastify's requestIdHeader if it is trusted, and never Fastify's counter", async () => {
    const headers = { "x-trace": "abc" };
    const trusting = await start({ requestIdHeader: "x-trace" }, () => {});
    expect((await trusting.line("/", { headers })).request_id).toBe("abc");
    expect((await trusting.line("/")).request_id).toHaveLength(21);
    const wary = await start({ requestIdHeader: "x-trace" }, () => {}, { requestId: { trust: false } });
    expect((await wary.line("/", { headers })).request_id).toHaveLength(21);
  });

  it("applies a route's logLevel to its line and its log calls", async () => {
    const handler = async ({ log, query }, reply) => reply.code(Number(query.status ?? 200)).send(log.debug("detail"));
    const routes = (app) =>
      ["silent", "warn", "debug"].map((logLevel) => app.get(`/${logLevel}`, { logLevel }, handler));
    const { request, line } = await start({ logger: { stream } }, routes, { logger: { level: "warn" } });
    for (const path of ["/silent", "/silent?status=500", "/warn"]) await request(path);
    expect(await line("/warn?status=500")).toMatchObject({ path: "/warn", status: 500 });
    expect(await line("/debug")).toMatchObject({ level: "info", logs: [{ msg: "detail" }] });
  });

  it("returns to each request's unit after any hook that calls back from a shared socket", async () => {
    const steps = ["onRequest", "preParsing", "preValidation", "preHandler", "preSerialization", "onSend"];
    const ask = sharedSocket();
    const app = await start({}, (root) => {
      for (const step of steps) {
        root.addHook(step, async (request) => ctx.log.set(`before_${step}`, request.params.name));
        root.addHook(step, (...args) => ask(args.at(-1)));
      }
      root.get("/:name", (request, reply) => {
        ctx.log.set({ handler: request.params.name });
        ask(() => reply.send({}));
      });
    });
    await expectApart(app, ["handler", ...steps.map((step) => `before_${step}`)]);
  });
});

it("keeps requests apart under @fastify/session with a callback store on one socket", async () => {
  const ask = sharedSocket();
  const store = {
    get: (_id, done) => ask(() => done(null, { cookie: {} })),
    set: (_id, _s, done) => ask(done),
    destroy() {},
  };
  const secret = "s".repeat(32);
  const app = await startWith(Fastify5, {}, async (root) => {
    await root.register(cookie, { secret }).register(session, { secret, store, cookie: { secure: false } });
    root.addHook("onRequest", async (request) => ctx.log.set({ hook: request.params.name }));
    root.get("/:name", async (request) => String(ctx.log.set({ handler: request.params.name })));
  });
  await expectApart(app, ["hook", "handler"], { cookie: `sessionId=${encodeURIComponent(app.app.signCookie("id"))}` });
});

it("says once that Fastify's logger is no pino", async () => {
  const { err } = await runScript(`import Fastify from "fastify";
    import { canonicalLogger } from "canonlog/fastify";
    const own = { child: () => own };
    for (const name of ["trace", "debug", "info", "warn", "error", "fatal"]) own[name] = () => {};
    for (const options of [{ loggerInstance: own }, {}, { logger: { stream: { write() {} } } }]) {
      const app = Fastify(options).register(canonicalLogger);
      for (const path of ["/1", "/2"]) await app.inject(path);
    }`);
  expect(err).toMatchObject([{ msg: expect.stringContaining("Fastify's logger is no pino") }]);
});
