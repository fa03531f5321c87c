import http from "node:http";
import { canonicalLogger } from "canonlog/koa";
import mount from "koa-mount";
import { describe, expect, it } from "vitest";
import { recorder, serve } from "./support/app.js";

describe.each([
  ["koa2", "koa-router12"],
  ["koa", "@koa/router"],
])("%s", (name, routerName) => {
  async function open(build) {
    const [{ default: Koa }, { default: Router }] = [await import(name), await import(routerName)];
    const { logger, next } = recorder();
    const app = Object.assign(new Koa(), { silent: true }).use(canonicalLogger({ logger }));
    build(app, Router, Koa);
    const { request } = await serve(http.createServer(app.callback()));
    return async (path, options) => ({ reply: await request(path, options), ...(await next()) });
  }
  const ok = (context) => void Object.assign(context, { body: "ok" });

  it("the route has the prefixes of nested routers and of a mount", async () => {
    const line = await open((app, Router, Koa) => {
      const posts = new Router().use((_, next) => next()).get("/:post", ok);
      app.use(new Router({ prefix: "/api" }).use("/users/:user/posts", posts.routes()).routes());
      app.use(mount("/old", new Koa().use(new Router().get("/reset/:token", ok).routes())));
    });
    expect((await line("/api/users/1/posts/2")).route).toBe("/api/users/:user/posts/:post");
    expect(await line("/old/reset/hunter2")).toMatchObject({
      route: "/old/reset/:token",
      path: "/old/reset/[REDACTED]",
    });
    expect(await line("/api/users/1/posts/2", { method: "POST" })).not.toHaveProperty("route");
  });

  it("hides a route's secret when a middleware answers before the router, and inside a mount that was met", async () => {
    const line = await open((app, Router, Koa) => {
      app.use((context, next) => (context.path.endsWith("/open") ? next() : context.throw(401)));
      app.use(new Router({ prefix: "/api" }).use("/v1", new Router().post("/share/:token", ok).routes()).routes());
      app.use(mount("/old", new Koa().use(new Router().get("/open", ok).get("/share/:token", ok).routes())));
    });
    expect(await line("/api/v1/share/word")).toMatchObject({ status: 401, path: "/api/v1/share/[REDACTED]" });
    expect((await line("/api/v1/other/word")).path).toBe("/api/v1/other/word");
    await line("/old/open");
    expect((await line("/old/share/word")).path).toBe("/old/share/[REDACTED]");
  });

  it("has the error that a handler in a router, a route or a mounted app answers", async () => {
    const catching = (context, next) => next().catch(() => void Object.assign(context, { status: 500 }));
    const boom = () => Promise.reject(new RangeError("boom"));
    const line = await open((app, Router, Koa) => {
      app.use(new Router({ prefix: "/router" }).use(catching).get("/a", boom).routes());
      app.use(new Router().get("/route", catching, boom).routes());
      app.use(mount("/app", new Koa().use(catching).use(boom)));
      app.use(mount("/deep", new Koa().use(mount("/er", new Router().get("/a", catching, boom).routes()))));
      app.use(mount(new Koa().use(catching).use(boom)));
    });
    for (const path of ["/router/a", "/route", "/app/a", "/deep/er/a", "/composed"]) {
      const { status, error, logs } = await line(path);
      expect([path, status, error?.message, logs]).toEqual([path, 500, "boom", undefined]);
    }
  });

  it("a 404 that is caught gives way to the error that fails the request", async () => {
    const line = await open((app) => {
      app.use((_, next) => next().catch(() => Promise.reject(new RangeError("no fallback page"))));
      app.use((context) => context.throw(404));
    });
    expect(await line("/")).toMatchObject({
      status: 500,
      error: { type: "RangeError" },
      logs: [{ error: { type: "NotFoundError" } }],
    });
  });

  it("has the error that the app's own handler answers, and the id on Koa's answer", async () => {
    const line = await open((app, Router) => {
      app.use((context, next) =>
        context.path === "/caught" ? next().catch(() => void Object.assign(context, { status: 503 })) : next(),
      );
      app.use(new Router().get("/:any", (context) => context.throw(409, "taken")).routes());
    });
    expect(await line("/caught")).toMatchObject({ status: 503, outcome: "error", error: { message: "taken" } });
    const refused = await line("/thrown");
    expect(refused).toMatchObject({ status: 409, outcome: "ok", error: { message: "taken" } });
    expect([refused.reply.headers["x-request-id"], refused.logs]).toEqual([refused.request_id, undefined]);
  });
});
