import { once } from "node:events";
import http from "node:http";
import { ctx } from "canonlog";
import { canonicalLogger } from "canonlog/express";
import express5 from "express";
import express4 from "express4";
import express51 from "express51";
import multer from "multer";
import { describe, expect, it } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { recorder, serve } from "./support/app.js";

const ok = (_req, res) => res.send("ok");
const boom = () => {
  throw new Error("boom");
};

describe.each([
  ["4", express4],
  ["5.1", express51],
  ["5", express5],
])("express %s", (version, express) => {
  /** With `hidden`, the server's listener is not the app, so only the middleware can open the unit. */
  async function start(build, { hidden, register = true } = {}) {
    const log = recorder();
    const logged = () => canonicalLogger({ logger: log.logger });
    const app = express().set("env", "test");
    if (register) app.use(logged());
    build(app, logged);
    const client = await serve(http.createServer(hidden ? (req, res) => app(req, res) : app));
    return { ...log, ...client, line: (...args) => client.request(...args).then(log.next) };
  }

  describe.each([false, true])("with the app hidden from the server: %s", (hidden) => {
    it.each(["app", "router", "mounted_app", "canonlog"])(
      "takes a middleware named %s for what it is",
      async (name) => {
        const named = Object.defineProperty((req, res) => ok(req, res), "name", { value: name });
        const app = await start((root) => root.use("/files", named), { hidden });
        expect((await app.line("/files/a.txt")).route).toBe("/files/*");
      },
    );

    it("keeps the template through nested routers, mounted apps and a throw", async () => {
      const app = await start(
        (root) => {
          const orders = express.Router().get("/", ok).get("/:id", boom);
          root.use("/shops", (_req, _res, next) => next());
          root.use("/shops/:shop", express().use("/api/v1/", express.Router().use("/:user/orders", orders)));
          root.get("/after", ok);
        },
        { hidden },
      );
      const route = "/shops/:shop/api/v1/:user/orders";
      expect(await app.line("/shops/7/api/v1/ann/orders/3")).toMatchObject({
        route: `${route}/:id`,
        path: "/shops/7/api/v1/ann/orders/3",
        status: 500,
        error: { message: "boom" },
      });
      for (const path of [
        "/shops/shops/api/v1/orders/orders",
        "/SHOPS/s/Api/V1/o/ORDERS/",
        "/shops/a%2Fb/api/v1/%C3%A9/orders",
        "/shops/:shop/api/v1/1/orders",
      ]) {
        expect((await app.line(path)).route).toBe(route);
      }
      expect((await app.line("/after")).route).toBe("/after");
    });

    it("knows the outer mounts when it is registered only on an inner router", async () => {
      const build = (root, logged) =>
        root.use("/t/:tenant", express().use("/admin", express.Router().use(logged()).get("/:page", ok)));
      const app = await start(build, { hidden, register: false });
      for (const tenant of ["a", "b"])
        expect((await app.line(`/t/${tenant}/admin/x`)).route).toBe("/t/:tenant/admin/:page");
    });

    it("writes one line when registered twice and on a child app", async () => {
      const app = await start(
        (root, logged) => root.use(logged()).use("/child", express().use(logged()).get("/:id", ok)),
        { hidden },
      );
      expect((await app.line("/child/1")).route).toBe("/child/:id");
      expect((await app.line("/child/2")).path).toBe("/child/2");
    });

    it("logs the errors of app.param and of a malformed parameter", async () => {
      const app = await start(
        (root) => root.param("id", (_req, _res, next) => next(new Error("bad id"))).get("/:id", ok),
        { hidden },
      );
      expect(await app.line("/1")).toMatchObject({ status: 500, error: { message: "bad id" } });
      expect(await app.line("/%zz")).toMatchObject({ status: 400, outcome: "ok", error: { type: "URIError" } });
    });
  });

  it("tells two parameters with the same value apart, and names each path of a list", async () => {
    const app = await start((root) => root.use(["/one/:a-:b", "/twoWords"], express.Router().get("/x", ok)));
    expect((await app.line("/one/1-1/x")).route).toBe("/one/:a-:b/x");
    expect((await app.line("/twoWords/x")).route).toBe("/twoWords/x");
  });

  it("logs an error that the app's own handler answers", async () => {
    const app = await start((root) => root.get("/", boom).use((_error, _req, res, _next) => res.status(422).end()));
    expect(await app.line("/")).toMatchObject({ status: 422, outcome: "ok", route: "/", error: { message: "boom" } });
  });

  it("does not take next('route') for an error", async () => {
    const app = await start((root) => root.get("/:a", (_req, _res, next) => next("route")).get("/:b", ok));
    const line = await app.line("/x");
    expect(line.route).toBe("/:b");
    expect(line.error).toBeUndefined();
  });

  it("logs a throw after part of the body", async () => {
    const app = await start((root) => root.get("/", (_req, res) => res.write("part") && boom()));
    await app.request("/").catch(() => {});
    expect(await app.next()).toMatchObject({ status: 200, outcome: "error", error: { message: "boom" } });
  });

  it.skipIf(version === "4")("logs a rejected async handler", async () => {
    const app = await start((root) => root.get("/:id", async () => boom()));
    expect(await app.line("/1")).toMatchObject({ status: 500, route: "/:id", error: { message: "boom" } });
  });

  it("logs a reply from a guard that was registered earlier", async () => {
    const app = await start((root, logged) => root.use((_req, res) => res.sendStatus(401)).use(logged()), {
      register: false,
    });
    expect(await app.line("/")).toMatchObject({ status: 401, outcome: "ok" });
  });

  it("returns to the right request after a middleware that calls next from another one", async () => {
    const waiting = [];
    const app = await start((root) => {
      root.use((_req, _res, next) => waiting.push(next) === 2 && waiting.map((go) => go()));
      root.get("/:n", (req, res) => res.end(ctx.log.set({ n: req.params.n })));
    });
    for (const line of await Promise.all([app.line("/1"), app.line("/2")])) expect(line.path).toBe(`/${line.n}`);
  });

  it("follows the app's trust proxy setting", async () => {
    const app = await start((root) => root.set("trust proxy", 1).get("/", ok));
    expect((await app.line("/", { headers: { "x-forwarded-for": "198.51.100.1, 203.0.113.9" } })).ip).toBe(
      "203.0.113.9",
    );
  });

  it("keeps the context through a multipart upload", async () => {
    const app = await start((root) =>
      root.post("/", multer().single("file"), (req, res) => res.end(ctx.log.set({ size: req.file.size }))),
    );
    const body = new FormData();
    body.set("file", new Blob([new Uint8Array(500_000)]));
    await fetch(app.url, { method: "POST", body });
    expect(await app.next()).toMatchObject({ status: 200, size: 500_000 });
  });

  it("logs an upgrade, which never reaches the app, and a refused one", async () => {
    const app = await start(() => {});
    new WebSocketServer({ server: app.server, path: "/chat" }).on("connection", () => ctx.log.set({ room: "lobby" }));
    await once(new WebSocket(`${app.url}/chat`), "open");
    expect(await app.next()).toMatchObject({ path: "/chat", status: 101, outcome: "ok", room: "lobby" });
    await once(new WebSocket(`${app.url}/other`), "error");
    expect(await app.next()).toMatchObject({ path: "/other", status: 400, outcome: "ok" });
  });

  it("says what is wrong when it is registered without being called", async () => {
    const app = await start((root) => root.use(canonicalLogger), { register: false });
    expect((await app.request("/")).body).toContain("app.use(canonicalLogger())");
  });
});
