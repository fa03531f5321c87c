import http from "node:http";
import { ctx } from "canonlog";
import { canonicalLogger } from "canonlog/express";
import { canonicalLogger as forFastify } from "canonlog/fastify";
import express5 from "express";
import express4 from "express4";
import Fastify5 from "fastify";
import Fastify4 from "fastify4";
import { describe, expect, it } from "vitest";
import { recorder, serve, startApp } from "../support/app.js";
import { frameworks } from "../support/frameworks.js";
import { SECRET, TRACES } from "./planted.js";

const R = "[REDACTED]";
const ok = () => ({ body: "ok" });

describe.each(Object.keys(frameworks))("%s", (framework) => {
  it("hides a parameter of the path by its name, and by redact.keys", async () => {
    const routes = {
      "GET /reset/:token": ok,
      "GET /users/:id/invites/:code/:step": ok,
      "GET /coins/:token_symbol": ok,
    };
    const app = await startApp(framework, routes, { logger: { redact: { keys: ["code"] } } });
    expect(await app.line(`/reset/${SECRET}%20a?x=1`)).toMatchObject({ path: `/reset/${R}`, route: "/reset/:token" });
    expect((await app.line("/reset/reset")).path).toBe(`/reset/${R}`);
    expect((await app.line("/users/1/invites/1/1")).path).toBe(`/users/1/invites/${R}/1`);
    expect((await app.line("/coins/ETH")).path).toBe("/coins/ETH");
  });

  it("hides it in the rest of the line, and in a request with the wrong method", async () => {
    const fail = ({ params, req }) => {
      ctx.log.set({ url: req.url });
      throw new Error(`no such ticket ${params.token}`);
    };
    const app = await startApp(framework, { "GET /reset/:token": fail }, { requestHeaders: ["referer"] });
    const line = await app.line(`/reset/${SECRET}`, { headers: { referer: `https://a.example/reset/${SECRET}` } });
    expect(line).toMatchObject({ url: `/reset/${R}`, error: { message: `no such ticket ${R}` } });
    expect((await app.line(`/reset/${SECRET}`, { method: "DELETE" })).msg).toBe(`DELETE /reset/${R} 404`);
    expect(JSON.stringify(app.records)).not.toMatch(TRACES);
  });

  it("masks the ip on request", async () => {
    const app = await startApp(framework, {}, { logger: { redact: { mask: ["ip"] } } });
    expect((await app.line("/")).ip).toBe("127.0.0.0");
  });

  it("takes a logged error for the cause of a 500, and of nothing else", async () => {
    const app = await startApp(framework, {
      "GET /:status": ({ log, params }) => {
        log.warn({ err: new Error("retried") });
        log.error({ err: new Error("the cause") });
        return { status: Number(params.status) };
      },
    });
    expect(await app.line("/500")).toMatchObject({ outcome: "error", error: { message: "the cause" } });
    expect(await app.line("/200")).not.toHaveProperty("error");
  });

  it("takes ctx.log.fail for a failure that is answered with 200", async () => {
    const app = await startApp(framework, { "GET /": ({ log }) => log.fail(new Error("declined")) });
    expect(await app.line("/")).toMatchObject({
      level: "error",
      status: 200,
      outcome: "error",
      error: { message: "declined" },
    });
  });
});

it.each([
  ["hono", "GET /files/:token{.+}/raw", `/files/${SECRET}/${SECRET}/raw`, `/files/${R}/${R}/raw`],
  ["hono", "GET /a/:id/:token?", `/a/1/${SECRET}`, `/a/1/${R}`],
  ["express 5", "GET /a/:id{/:token}", `/a/1/${SECRET}`, `/a/1/${R}`],
  ["express 5", "GET /a/*secret", `/a/${SECRET}/${SECRET}`, `/a/${R}/${R}`],
  ["express 4", "GET /a/:token([\\w/]+)/:n", `/A/${SECRET}/1/`, `/A/${R}/1/`],
  ["fastify 5", "GET /a/:id-:token/b", `/a/1-${SECRET}/b`, `/a/${R}/b`],
])("%s hides the parameter of %s", async (framework, route, path, shown) => {
  const app = await startApp(framework, { [route]: ok });
  expect(await app.line(path)).toMatchObject({ status: 200, path: shown });
});

it.each(["express 4", "express 5", "fastify 4", "fastify 5"])(
  "%s hides the parameter of a route that no request has reached",
  async (framework) => {
    const app = await startApp(framework, { "POST /reset/:token": ok });
    expect((await app.line(`/reset/${SECRET}`)).path).toBe(`/reset/${R}`);
    const request = { method: "POST", headers: { "content-type": "application/json" }, body: "{" };
    expect(await app.line(`/reset/${SECRET}`, request)).toMatchObject({ status: 400, path: `/reset/${R}` });
  },
);

describe.each([
  ["4", express4],
  ["5", express5],
])("express %s", (_, express) => {
  async function start(build) {
    const log = recorder();
    const app = express().set("env", "test");
    build(app.use(canonicalLogger({ logger: log.logger })));
    const client = await serve(http.createServer(app));
    return (path) => client.request(path).then(log.next);
  }
  const end = (_req, res) => res.end();

  it("hides a parameter of a mount, a pattern, a rewritten path and a malformed one", async () => {
    const line = await start((app) => {
      app.use((req, _res, next) => {
        req.url = req.url.replace(/^\/en\//, "/");
        next();
      });
      app.use("/hooks/:secret", express.Router().get("/ping", end));
      app.use("/sub", express().get("/", end).post("/:token", end));
      app.get(/^\/re\/(?<token>\w+)$/, end).get(["/x/:id", "/reset/:token"], end);
    });
    await line("/sub");
    for (const path of ["/hooks/§/ping", "/hooks/§/nope", "/re/§", "/reset/§", "/sub/§"])
      expect((await line(path.replace("§", SECRET))).path).toBe(path.replace("§", R));
    expect((await line("/x/7")).path).toBe("/x/7");
    for (const path of [`/en/reset/${SECRET}`, `/reset/${SECRET}%zz`])
      expect(JSON.stringify(await line(path))).not.toMatch(TRACES);
  });

  it("takes a value given to next for an error only if the request fails", async () => {
    const line = await start((app) => {
      app.get("/:status", (req, _res, next) => next({ some: "body", status: Number(req.params.status) }));
      app.use((value, _req, res, _next) => res.status(value.status).json(value));
    });
    const fine = await line("/200");
    expect([fine.outcome, fine.error, fine.logs]).toEqual(["ok", undefined, undefined]);
    for (const status of [400, 500]) expect((await line(`/${status}`)).error).toMatchObject({ some: "body" });
  });
});

describe.each([
  ["4", Fastify4],
  ["5", Fastify5],
])("fastify %s hides what its pino would", (_, Fastify) => {
  async function lineWith(rules, handler, { route, options, path = "/a", headers } = {}) {
    const log = recorder();
    const app = Fastify({ logger: { ...rules, stream: { write() {} } } });
    app.register(forFastify, { logger: log.logger, ...options });
    await app.get("/:id", { ...route }, async (request) => handler(request) ?? "ok").ready();
    await (await serve(app.server)).request(path, { headers });
    const line = await log.next();
    expect(JSON.stringify(line)).not.toMatch(TRACES);
    return line;
  }

  it("by redact, in calls, children, placeholders and fields", async () => {
    const user = Object.freeze({ id: 7, dob: SECRET });
    const line = await lineWith({ redact: ["user.dob", "*.iban", "note", "dob"] }, ({ log }) => {
      log.info({ user, bank: { iban: SECRET }, note: SECRET, seen: new Set([1]) }, "of %o", user);
      log.child({ user }).info("child");
      log.child({}, { redact: ["other"] }).info({ other: SECRET });
      ctx.log.set("user", user);
    });
    const shown = { id: 7, dob: "[Redacted]" };
    expect(line).toMatchObject({ user: shown, logs: [{ user: shown, seen: [1] }, { user: shown }, {}] });
  });

  it("by redact with remove, and with a censor function", async () => {
    const log = ({ log }) => log.info({ user: { id: 7, dob: SECRET }, note: SECRET });
    const paths = ["user.dob", "note"];
    expect((await lineWith({ redact: { paths, remove: true } }, log)).logs[0].user).toEqual({ id: 7 });
    expect((await lineWith({ redact: { paths, censor: (value) => value.length } }, log)).logs[0].note).toBe(8);
  });

  it("by the serializers of the app and of a route, also when one throws", async () => {
    const serializers = { user: ({ id }) => ({ id }), broken: (value) => value.a.b };
    const route = { logSerializers: { order: ({ id }) => id } };
    const fields = { user: { id: 7, dob: SECRET }, order: { id: 1, note: SECRET }, broken: SECRET };
    const line = await lineWith({ serializers }, ({ log }) => log.info(fields), { route });
    expect(line.logs).toMatchObject([{ user: { id: 7 }, order: 1, broken: R }]);
  });

  it.each([
    [{ redact: ["err.patient"] }],
    [{ serializers: { err: ({ name, message, stack }) => ({ type: name, message, stack }) } }],
  ])("in errors that are logged and thrown (%#)", async (rules) => {
    const line = await lineWith(rules, ({ log }) => {
      const error = Object.assign(new RangeError("no"), { patient: SECRET });
      log.warn(error);
      log.warn({ err: error });
      throw error;
    });
    const error = { type: "RangeError", message: "no", stack: expect.any(String) };
    expect(line).toMatchObject({ error, logs: [{ error }, { error }] });
  });

  it("in the line's own fields", async () => {
    const line = await lineWith({ redact: ["req.remoteAddress", 'req.headers["x-tenant"]', "req.url"] }, () => {}, {
      path: `/${SECRET}`,
      headers: { "x-tenant": SECRET, accept: "a" },
      options: { requestHeaders: ["x-tenant", "accept"] },
    });
    expect(line).toMatchObject({ route: "/:id", req_headers: { "x-tenant": "[Redacted]", accept: "a" } });
    expect(line).not.toHaveProperty("ip");
    const serializers = { req: ({ url }) => ({ url: url.replace(/\w{8}/, "…") }) };
    expect((await lineWith({ serializers }, () => {}, { path: `/${SECRET}` })).path).toBe("/…");
  });
});
