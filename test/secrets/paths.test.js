import { describe, expect, it } from "vitest";
import { APPS, launch } from "../register/apps.js";
import { startApp } from "../support/app.js";
import { frameworks } from "../support/frameworks.js";
import { SECRET, TRACES } from "./planted.js";

const R = "[REDACTED]";
const ok = () => ({ body: "ok" });
const UUID = "0b9f6c1e-52a7-4d0e-9c3b-7e1f2a6d8c45";
const TOKENS = [
  SECRET,
  UUID,
  "npm-9fA2kL0qPz",
  "d41d8cd98f00b204e9800998ecf8427e",
  "kqzhwmxbtrvplnsdjfgycaue",
  "YWJjZGVm%2BZw%3D%3D",
];
const NAMED = [
  "/api/auth/reset-password/§",
  "/-/user/token/§",
  "/api/verify-email/§/done",
  "/api/reset/42/§",
  "/api/apiKey/§",
];
const READABLE = [
  `/api/users/${UUID}`,
  "/api/orders/6b2d8d67c50bed3912ef262c/items",
  "/api/tokens/1234567",
  "/api/auth/reset-password/confirm",
  "/api/auth/token/introspection",
  "/api/auth/password/change-request.html",
  "/api/auth/token/revokeAllSessions",
  `/api/auth/token/users/${UUID}`,
  `/api/token-count/${UUID}`,
  "/api/auth/callback/credentials",
];

describe.each(Object.keys(frameworks))("%s with no route", (framework) => {
  it("hides a token that the segment before it names, and no id or word", async () => {
    const app = await startApp(framework, {}, { requestHeaders: ["referer"] });
    for (const [i, token] of TOKENS.entries()) {
      const path = NAMED[i % NAMED.length];
      const line = await app.line(path.replace("§", token), { headers: { referer: `/from/${token}` } });
      expect(line).toMatchObject({ path: path.replace("§", R), req_headers: { referer: `/from/${R}` } });
    }
    for (const path of READABLE) expect((await app.line(path)).path).toBe(path);
  });
});

it.each([
  ["express 4", "/*"],
  ["express 5", "/{*rest}"],
  ["fastify 5", "/*"],
  ["hono", "/*"],
  ["hono", "/:rest{.+}"],
])("%s hides such a token under the route %s", async (framework, route) => {
  const app = await startApp(framework, { [`GET ${route}`]: ok });
  for (const path of NAMED)
    for (const token of TOKENS)
      expect(await app.line(path.replace("§", token))).toMatchObject({ status: 200, path: path.replace("§", R) });
  for (const path of READABLE) expect((await app.line(path)).path).toBe(path);
});

it("believes a route that calls its parameter an id, and redact.allow", async () => {
  const routes = { "GET /token/:id": ok, "GET /secret/:id/*rest": ok };
  const app = await startApp("express 5", routes, { logger: { redact: { allow: ["pin"] } } });
  for (const path of [`/token/${UUID}`, `/secret/${UUID}/a`, `/pin/${UUID}`])
    expect((await app.line(path)).path).toBe(path);
});

describe("logs a huge path, on which more than linear work would take minutes,", () => {
  const open = () => {
    const fail = ({ req }) => Promise.reject(new Error(`no ${req.url}`));
    const routes = { "GET /share/:token/*file": ok, "GET /keys/*secret": fail };
    return startApp("express 5", routes, { tune: { maxHeaderSize: 2 ** 22 } });
  };

  it("with escaped slashes in its token and many segments", async () => {
    const line = await (await open()).line(`/share/${"b%2F".repeat(50_000)}/${"a/".repeat(200_000)}a`);
    expect(line.path).toMatch(/^\/share\/\[REDACTED\]\/a\/a\//);
  });

  it("in one segment", async () => {
    expect((await (await open()).line(`/${"a".repeat(2 ** 21)}`)).status).toBe(404);
  });

  it("with thousands of secrets, which its error quotes", async () => {
    const secrets = Array.from({ length: 5000 }, (_, i) => `${SECRET}${i}`);
    expect(JSON.stringify(await (await open()).line(`/keys/${secrets.join("/")}`))).not.toMatch(TRACES);
  });
});

describe("under the flag, a middleware refuses a request for a route that none has reached", () => {
  const express = (name) => ({
    ...APPS[name],
    source: `const inner = express().get("/share/:token", fail);
      const app = express().use((req, res) => res.sendStatus(401));
      app.use("/a", express().use("/b", [(req, res, next) => next(), inner])).use("/c", express.Router().use("/d", inner));
      listen(http.createServer(app));`,
  });
  const hono = (name) => ({
    ...APPS[name],
    source: `const app = new Hono().use(async (c, next) => c.text("no", 401));
      listen(createAdaptorServer(app.route("/a/b", new Hono().post("/share/:token", fail)).get("/c/d/share/:token", fail)));`,
  });
  const koa = (name) => ({
    ...APPS[name],
    source: `const app = new Koa().use((c) => { c.status = 401; });
      for (const prefix of ["/a/b", "/c/d"]) app.use(new (Router.default ?? Router)({ prefix }).post("/share/:token", fail).routes());
      listen(http.createServer(app.callback()));`,
  });
  const nest = (name) => ({
    ...APPS[name],
    source: `class Routes { share() {} }
      Get(["a/b/share/:token", "c/d/share/:token"])(Routes.prototype, "share", Object.getOwnPropertyDescriptor(Routes.prototype, "share"));
      Controller()(Routes);
      class App {}
      Module({ controllers: [Routes] })(App);
      NestFactory.create(App, new ${name.endsWith("express") ? "Express" : "Fastify"}Adapter(), { logger: false })
        .then((app) => app.use((req, res) => res.writeHead(401).end()).listen(0, "127.0.0.1")).then(ready);`,
  });

  it.each([
    ["express 4", express],
    ["express 5", express],
    ["hono 4.0", hono],
    ["hono", hono],
    ["koa 2", koa],
    ["koa 3", koa],
    ["nest on express", nest],
    ["nest on fastify", nest],
  ])("%s", async (name, appOf) => {
    const app = await launch(appOf(name));
    for (const prefix of ["/a/b", "/c/d"]) {
      expect(await app.line(`${prefix}/share/a%20word`)).toMatchObject({ status: 401, path: `${prefix}/share/${R}` });
      expect((await app.line(`${prefix}/other/word`)).path).toBe(`${prefix}/other/word`);
    }
  });
});

describe.each(["express 5", "fastify 4", "fastify 5"])(
  "on %s, before any request has reached the route",
  (framework) => {
    it.each([`${SECRET}/`, SECRET.repeat(20)])("a token is hidden though the router refuses %s", async (token) => {
      const app = await startApp(framework, { "POST /share/:token": ok });
      expect((await app.line(`/share/${token}`)).path).toMatch(/^\/share\/\[REDACTED\]\/?$/);
    });

    it("a token is hidden in a referrer, a redirect and a page", async () => {
      const body = `<a href="/share/${SECRET}?a=1">x</a><p data-page="{&quot;password&quot;:&quot;${SECRET}&quot;}">/orders/41</p>`;
      const headers = { location: `/reset-password/${SECRET}`, "content-type": "text/html" };
      const options = { requestHeaders: ["referer"], responseHeaders: ["location"], responseBody: true };
      const app = await startApp(framework, { "GET /share/:token": ok, "GET /": () => ({ headers, body }) }, options);
      expect(await app.line("/", { headers: { referer: `https://shop.example/share/${SECRET}` } })).toMatchObject({
        req_headers: { referer: `https://shop.example/share/${R}` },
        res_headers: { location: `/reset-password/${R}` },
        res_body: `<a href="/share/${R}?a=1">x</a><p data-page="{\\"password\\":\\"${R}\\"}">/orders/41</p>`,
      });
    });
  },
);

it("under the flag, a token that Fastify's router finds too long is hidden", async () => {
  const fastify = APPS["fastify 5"];
  const app = await launch({ ...fastify, source: fastify.source.replace("/fail/:id", "/share/:token") });
  expect((await app.line(`/share/${SECRET.repeat(20)}`)).path).toBe(`/share/${R}`);
});

it.each([
  ["the flag", {}],
  ["adapters", { flags: [], options: "{}" }],
])("with %s, Hono hides the token of a mounted app, and one behind a guard that takes no `next`", async (_, setup) => {
  const hono = APPS["hono 5"];
  const source = `const app = new Hono(), inner = new Hono().onError((_, c) => c.text("failed", 500)); ADAPTER
    ${setup.options ? "inner.use(canonicalLogger());" : ""}
    inner.get("/share/:token", fail);
    app.all("/ext/*", mount(inner.fetch)).use("/api/*", (c) => c.text("no", 503)).get("/api/share/:token", fail);
    listen(createAdaptorServer(app));`;
  const app = await launch({ ...hono, imports: { ...hono.imports, "{ mount }": "hono5/mount" }, source }, setup);
  expect(await app.line(`/ext/share/${SECRET}`)).toMatchObject({ path: `/ext/share/${R}`, error: { message: "boom" } });
  expect((await app.line(`/api/share/${SECRET}`)).path).toBe(`/api/share/${R}`);
});
