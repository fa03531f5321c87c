// The same small app on every framework. A route is `"GET /path": (kit) => reply`, where a reply is
// `{ status, headers, body }` and a body is a string or a Node stream.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import { Readable } from "node:stream";
import { json } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { ctx } from "canonlog";

function split(routes) {
  return Object.entries(routes).map(([name, handle]) => [...name.split(" "), handle]);
}

async function send(res, { status = 200, headers = {}, body = "" } = {}) {
  if (res.headersSent) return;
  res.statusCode = status;
  for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
  if (typeof body === "string") res.end(body);
  else await pipeline(body, res).catch(() => {});
}

function express(name) {
  return async ({ routes, options }) => {
    const { default: express } = await import(name);
    const { canonicalLogger } = await import("canonlog/express");
    const app = express().set("env", "test");
    app.use(canonicalLogger(options));
    app.use(express.json());
    for (const [method, path, handle] of split(routes)) {
      app[method.toLowerCase()](path, (req, res, next) => {
        const reply = handle({ params: req.params, log: req.log, json: async () => req.body, req, res });
        Promise.resolve(reply).then((value) => send(res, value), next);
      });
    }
    return http.createServer(app);
  };
}

function fastify(name) {
  return async ({ routes, options, h2 }) => {
    const { default: Fastify } = await import(name);
    const { canonicalLogger } = await import("canonlog/fastify");
    const app = Fastify({ http2: h2 });
    app.register(canonicalLogger, options);
    app.addContentTypeParser("application/octet-stream", (_request, _payload, done) => done(null));
    for (const [method, url, handle] of split(routes)) {
      const handler = async (request, reply) => {
        const kit = {
          params: request.params,
          log: request.log,
          json: async () => request.body,
          req: request.raw,
          res: reply.raw,
        };
        const { status = 200, headers = {}, body = "" } = (await handle(kit)) ?? {};
        return reply.raw.headersSent ? reply.hijack() : reply.code(status).headers(headers).send(body);
      };
      app.route({ method, url, handler });
    }
    await app.ready();
    return app.server;
  };
}

const hono =
  (name) =>
  async ({ routes, options, h2 }) => {
    const { Hono } = await import(name);
    const { getRequestListener } = await import("@hono/node-server");
    const { RESPONSE_ALREADY_SENT } = await import("@hono/node-server/utils/response");
    const { canonicalLogger } = await import("canonlog/hono");
    const app = new Hono();
    app.use(canonicalLogger(options));
    app.onError((_error, c) => c.text("failed", 500));
    for (const [method, path, handle] of split(routes)) {
      app.on(method, path, async (c) => {
        const { incoming: req, outgoing: res } = c.env;
        const {
          status = 200,
          headers = {},
          body = "",
        } = (await handle({ params: c.req.param(), log: c.log, json: () => c.req.json(), req, res })) ?? {};
        if (res.headersSent) return RESPONSE_ALREADY_SENT;
        return c.body(typeof body === "string" ? body || null : Readable.toWeb(body), status, headers);
      });
    }
    return (h2 ? http2 : http).createServer(getRequestListener(app.fetch, { overrideGlobalObjects: true }));
  };

function koa(name, routerName) {
  return async ({ routes, options, h2 }) => {
    const [{ default: Koa }, { default: Router }] = [await import(name), await import(routerName)];
    const { canonicalLogger } = await import("canonlog/koa");
    const [app, router] = [new Koa(), new Router()];
    // Koa 2 leaves a response open whose stream has failed.
    app.on("error", (error, context) => void (error.headerSent && context.res.destroy()));
    for (const [method, path, handle] of split(routes)) {
      router[method.toLowerCase()](path, async (context) => {
        const { req, res, params, log } = Object.assign(context, { status: 200 });
        const {
          status = 200,
          headers = {},
          body = "",
        } = (await handle({ params, log, json: () => json(req), req, res })) ?? {};
        if (res.headersSent) context.respond = false;
        else Object.assign(context, { status, body }).set(headers);
      });
    }
    return (h2 ? http2 : http).createServer(app.use(canonicalLogger(options)).use(router.routes()).callback());
  };
}

function nest(platform) {
  return async ({ routes, options }) => {
    await import("reflect-metadata");
    const [common, { NestFactory }] = [await import("@nestjs/common"), await import("@nestjs/core")];
    const { CanonlogModule } = await import("canonlog/nest");
    const { ExpressAdapter, FastifyAdapter } = await import(`@nestjs/platform-${platform}`);
    // The decorators are called as functions, so that this file needs no compiler.
    class Routes {}
    for (const [i, [method, path, handle]] of split(routes).entries()) {
      Routes.prototype[i] = async (request, reply) => {
        const [req, res] = [request.raw ?? request, reply.raw ?? reply];
        const value = await handle({
          params: request.params,
          log: request.log,
          json: async () => request.body,
          req,
          res,
        });
        reply.hijack?.();
        await send(res, value);
      };
      common.Req()(Routes.prototype, `${i}`, 0);
      common.Res()(Routes.prototype, `${i}`, 1);
      const descriptor = Object.getOwnPropertyDescriptor(Routes.prototype, i);
      common[method[0] + method.slice(1).toLowerCase()](path)(Routes.prototype, `${i}`, descriptor);
      common.HttpCode(200)(Routes.prototype, `${i}`, descriptor);
    }
    common.Controller()(Routes);
    class App {}
    common.Module({ imports: [CanonlogModule.forRoot(options)], controllers: [Routes] })(App);
    const app = await NestFactory.create(App, new (ExpressAdapter ?? FastifyAdapter)(), { logger: false });
    const instance = app.getHttpAdapter().getInstance();
    instance.addContentTypeParser?.("application/octet-stream", (_request, _payload, done) => done(null));
    await app.init();
    await instance.ready?.();
    return app.getHttpServer();
  };
}

/** Returns the function that finds a request's route, puts it on the line, and gives its handler and parameters. */
function routerFor(routes) {
  const table = split(routes).map(([method, route, handle]) => {
    return { method, route, handle, pattern: new RegExp(`^${route.replace(/:(\w+)/g, "(?<$1>[^/?]+)")}(?:\\?|$)`) };
  });
  return (req) => {
    const found = table.find(
      ({ method, pattern }) => method === req.method.replace("HEAD", "GET") && pattern.test(req.url),
    );
    if (!found) return { handle: () => ({ status: 404 }) };
    ctx.log.set({ route: found.route });
    return { handle: found.handle, params: found.pattern.exec(req.url).groups };
  };
}

async function fetchHandler({ routes, options, h2 }) {
  const { getRequestListener } = await import("@hono/node-server");
  const { RESPONSE_ALREADY_SENT } = await import("@hono/node-server/utils/response");
  const { logFetchHandler } = await import("canonlog/http");
  const find = routerFor(routes);
  const handler = logFetchHandler(async (request, { incoming: req, outgoing: res }) => {
    const { handle, params } = find(req);
    const {
      status = 200,
      headers = {},
      body = "",
    } = (await handle({ params, log: ctx.log, json: () => request.json(), req, res })) ?? {};
    if (res.headersSent) return RESPONSE_ALREADY_SENT;
    return new Response(typeof body === "string" ? body || null : Readable.toWeb(body), { status, headers });
  }, options);
  return (h2 ? http2 : http).createServer(getRequestListener(handler));
}

async function plain({ routes, options, h2 }) {
  const { canonicalLogger } = await import("canonlog/http");
  const logged = canonicalLogger(options);
  const find = routerFor(routes);
  async function dispatch(req, res) {
    const { handle, params } = find(req);
    await send(res, await handle({ params, log: ctx.log, json: () => json(req), req, res }));
  }
  return (h2 ? http2 : http).createServer((req, res) => {
    logged(req, res, () => dispatch(req, res)).catch(() => send(res, { status: 500 }));
  });
}

export const frameworks = {
  "express 4": express("express4"),
  "express 5.1": express("express51"),
  "express 5": express("express"),
  "fastify 4": fastify("fastify4"),
  "fastify 5": fastify("fastify"),
  hono: hono("hono"),
  "hono 5": hono("hono5"),
  "koa 2": koa("koa2", "koa-router12"),
  "koa 3": koa("koa", "@koa/router"),
  "nest on express": nest("express"),
  "nest on fastify": nest("fastify"),
  logFetchHandler: fetchHandler,
  "node:http": plain,
};

export const MAIN_FRAMEWORKS = ["express 5", "fastify 5", "hono"];

/** Listens on a free loopback port, and returns the URL. */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}
