import { readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { setImmediate as turn } from "node:timers/promises";
import Hapi from "@hapi/hapi";
import { ctx } from "canonlog";
import { defineAdapter } from "canonlog/http";
import { transformSync } from "esbuild";
import { describe, expect, it } from "vitest";
import { projectOf } from "./register/apps.js";
import { deferred, head, recorder, serve } from "./support/app.js";
import { ROOT, runScript } from "./support/child.js";

describe("the manual's adapter for Hapi", () => {
  async function start(options, handler) {
    const manual = readFileSync(join(ROOT, "docs/adapters.md"), "utf8");
    const [, sample] = /## Your own adapter.*?```ts\n(.*?)```/s.exec(manual);
    const file = join(projectOf({}), "adapter.mjs");
    writeFileSync(file, transformSync(sample, { loader: "ts" }).code);
    const { canonicalLogger } = await import(file);
    const log = recorder();
    const server = Hapi.server({ autoListen: false, debug: false });
    await server.register(canonicalLogger({ logger: log.logger, ...options }));
    server.route({ method: "*", path: "/share/{token}", handler });
    await server.start();
    return { ...log, ...(await serve(server.listener)) };
  }

  it("gives each request its route, id and fields, and takes the usual options", async () => {
    const options = { ignore: "/health", fields: (request) => ({ by: request.method }) };
    const app = await start(options, async ({ payload }) => {
      await turn();
      ctx.log.set(payload);
      return "ok";
    });
    await app.request("/health");
    const post = (n) => app.request("/share/abc", { method: "POST", body: JSON.stringify({ n }) });
    const ids = (await Promise.all([0, 1, 2].map(post))).map(({ headers }) => headers["x-request-id"]);
    const lines = await app.until((all) => all.length === 3);
    const shared = { route: "/share/{token}", path: "/share/[REDACTED]", status: 200, res_bytes: 2, by: "post" };
    expect(lines.toSorted((a, b) => a.n - b.n)).toMatchObject(ids.map((id, n) => ({ ...shared, n, request_id: id })));
  });

  it("logs an error, a path with no route, and a client that leaves", async () => {
    const entered = deferred();
    const app = await start({}, ({ params, raw }) => {
      if (params.token === "fail") throw new RangeError("boom");
      entered.resolve();
      return new Promise((resolve) => raw.res.once("close", () => resolve("late")));
    });
    await app.request("/share/fail");
    expect(await app.next()).toMatchObject({ status: 500, outcome: "error", error: { message: "boom" } });
    await app.request("/nope");
    expect(await app.next()).not.toHaveProperty("route");
    const socket = app.raw(head("/share/slow"));
    await entered.promise;
    socket.destroy();
    expect(await app.next()).toMatchObject({ status: 499, outcome: "aborted", route: "/share/{token}" });
  });
});

it("reads the id, the address and the parameters that a definition gives, and notes what `run` throws", async () => {
  const { logger, next } = recorder();
  const logged = defineAdapter({
    requestId: () => "the-apps",
    ip: ({ req }) => req.headers["x-forwarded-for"],
    paramsOfPath: (_, path) => [{ token: path.slice(1) }],
    middleware: (adapter) => (req, res) => adapter.open({ req }, req, res).run(() => Promise.reject(new Error("boom"))),
  })({ logger });
  const app = await serve(http.createServer((req, res) => logged(req, res).catch(() => res.writeHead(500).end())));
  await app.request("/abc", { headers: { "x-forwarded-for": "203.0.113.9" } });
  expect(await next()).toMatchObject({
    request_id: "the-apps",
    ip: "203.0.113.9",
    path: "/[REDACTED]",
    error: { message: "boom" },
  });
});

it("serves a fetch handler, and a reader that throws costs a report but no line", async () => {
  const { out, err } = await runScript(`
    import { defineAdapter } from "canonlog/http";
    const broken = () => { throw new Error("changed"); };
    const handle = defineAdapter({
      route: ({ fails }) => (fails ? broken() : "/orders/:id"),
      requestId: ({ fails }) => (fails ? broken() : undefined),
      middleware: (adapter) => (fails) => adapter.fetch({ fails }, new Request("http://test/orders/1"), () => new Response("ok")),
    })();
    for (const fails of [false, true, true]) await handle(fails);`);
  expect(out.map(({ route, status }) => [route, status])).toEqual([
    ["/orders/:id", 200],
    [undefined, 200],
    [undefined, 200],
  ]);
  expect(err.map(({ msg }) => msg)).toEqual([
    expect.stringMatching(/id: changed/),
    expect.stringMatching(/route: changed/),
  ]);
});

it.each([
  [{}, /middleware must be a function/],
  [{ middleware() {}, route: "/x" }, /route must be a function/],
  [{ middleware() {}, rout() {} }, /unknown option "rout"/],
])("refuses the definition %j", (definition, message) => {
  expect(() => defineAdapter(definition)).toThrow(message);
});
