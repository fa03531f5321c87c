// Apps as their authors would write them, to run in a process of their own. `ADAPTER` marks where the one line goes.
import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratch, start, TEST_DIR } from "../support/child.js";
import { install } from "./installed.js";

const SHARED = `
  const pool = process.env.DATABASE_URL && new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 2 });
  const work = async (n) => {
    for (let i = 0; i < Number(n); i++) await pool.query("select $1::int", [i]);
    return "done";
  };
  const fail = () => { throw new Error("boom"); };
  const ready = (server) => console.error(JSON.stringify({ port: server.address().port }));
  const listen = (server) => server.listen(0, "127.0.0.1", () => ready(server));`;

const express = (name) => ({
  imports: { express: name },
  adapter: ["express", "app.use(canonicalLogger(OPTIONS));"],
  source: `const app = express().set("env", "test"); ADAPTER
    const router = express.Router().get("/:n", (req, res, next) => work(req.params.n).then((text) => res.send(text), next));
    listen(http.createServer(app.use("/work", router).get("/fail/:id", fail)));`,
});

const fastify = (name) => ({
  imports: { Fastify: name },
  adapter: ["fastify", "app.register(canonicalLogger, OPTIONS);"],
  source: `const app = Fastify(); ADAPTER
    app.register(async (inner) => inner.get("/:n", (request) => work(request.params.n)), { prefix: "/work" });
    app.get("/fail/:id", fail).listen({ port: 0, host: "127.0.0.1" }, () => ready(app.server));`,
});

const hono = (name, server) => ({
  imports: { "{ Hono }": name, "{ createAdaptorServer }": server },
  adapter: ["hono", "app.use(canonicalLogger(OPTIONS));"],
  source: `const app = new Hono().onError((_, c) => c.text("failed", 500)); ADAPTER
    app.route("/work", new Hono().get("/:n", async (c) => c.text(await work(c.req.param("n"))))).get("/fail/:id", fail);
    listen(createAdaptorServer(app));`,
});

const koa = (name, router) => ({
  imports: { Koa: name, Router: router },
  adapter: ["koa", "app.use(canonicalLogger(OPTIONS));"],
  source: `const app = Object.assign(new Koa(), { silent: true }); ADAPTER
    const router = new (Router.default ?? Router)().get("/work/:n", async (c) => { c.body = await work(c.params.n); }).get("/fail/:id", fail);
    listen(http.createServer(app.use(router.routes()).callback()));`,
});

export const nest = (platform) => ({
  imports: {
    "* as _": "reflect-metadata",
    "{ Controller, Get, Logger, Module, Param }": "@nestjs/common",
    "{ NestFactory }": "@nestjs/core",
    [`{ ${platform}Adapter }`]: `@nestjs/platform-${platform.toLowerCase()}`,
  },
  adapter: ["nest", "imports.push(CanonlogModule.forRoot(OPTIONS));", "CanonlogModule"],
  source: `class Routes { work(n) { return work(n); } fail() { fail(); } }
    Param("n")(Routes.prototype, "work", 0);
    for (const [name, path] of [["work", "work/:n"], ["fail", "fail/:id"]])
      Get(path)(Routes.prototype, name, Object.getOwnPropertyDescriptor(Routes.prototype, name));
    Controller()(Routes);
    class App {}
    const imports = []; ADAPTER
    Module({ imports, controllers: [Routes] })(App);
    NestFactory.create(App, new ${platform}Adapter(), { logger: false }).then((app) => app.listen(0, "127.0.0.1")).then(ready);`,
});

export const APPS = {
  "express 4": express("express4"),
  "express 5": express("express"),
  "fastify 4": fastify("fastify4"),
  "fastify 5": fastify("fastify"),
  "hono 4.0": hono("hono40", "node-server1"),
  hono: hono("hono", "@hono/node-server"),
  "hono 5": hono("hono5", "@hono/node-server"),
  "koa 2": koa("koa2", "koa-router12"),
  "koa 3": koa("koa", "@koa/router"),
  "nest on express": nest("Express"),
  "nest on fastify": nest("Fastify"),
  "node:http": {
    routeless: true,
    imports: {},
    adapter: [
      "http",
      "const logged = canonicalLogger(OPTIONS); around = (req, res) => logged(req, res, () => handle(req, res));",
    ],
    source: `const handle = async (req, res) => {
        const [, first, n] = req.url.split("/");
        if (first === "work") res.end(await work(n));
        else res.writeHead(first === "fail" ? 500 : 404).end();
      };
      let around = handle; ADAPTER
      listen(http.createServer(around));`,
  },
};

export const FLAG = { mjs: ["--import", "canonlog/register"], cjs: ["--require", "canonlog/register"] };

/** With `options`, the source of an object, the app registers its adapter. */
export function sourceOf({ imports, adapter, source }, type, options) {
  const [subpath, line, name = "canonicalLogger"] = adapter ?? [];
  const all = { http: "node:http", pg: "pg", ...imports, ...(options && { [`{ ${name} }`]: `canonlog/${subpath}` }) };
  const head = Object.entries(all).map(([names, from]) =>
    type === "mjs" ? `import ${names} from "${from}";` : `const ${names.replace("* as ", "")} = require("${from}");`,
  );
  return [...head, SHARED, source.replace("ADAPTER", options ? line.replace("OPTIONS", options) : "")].join("\n");
}

/** A project with these files, whose packages are those of the tests. */
export function projectOf(files) {
  const cwd = scratch();
  symlinkSync(join(TEST_DIR, "node_modules"), join(cwd, "node_modules"));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  return cwd;
}

/** Adds the clients to a process that prints its port on stderr. */
export async function served(running) {
  const { port } = await running.findErr((line) => line.port);
  const url = `http://127.0.0.1:${port}`;
  const get = async (path, init) => {
    const response = await fetch(url + path, init);
    return {
      status: response.status,
      id: response.headers.get("x-request-id"),
      headers: response.headers,
      body: await response.text(),
    };
  };
  const line = async (path, init) => {
    const { id } = await get(path, init);
    return running.findOut((record) => record.kind && record.request_id === id);
  };
  return { ...running, port, url, get, line };
}

export function launch(app, { type = "mjs", flags = FLAG[type], options, env, node = process.execPath, cwd } = {}) {
  cwd ??= app.adapter?.[0] === "nest" ? install(scratch()) : projectOf({});
  writeFileSync(join(cwd, `app.${type}`), sourceOf(app, type, options));
  return served(start(node, [...flags, `app.${type}`], { cwd, env }));
}
