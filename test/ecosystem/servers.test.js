import { once } from "node:events";
import { createReadStream, writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { describe, expect, it } from "vitest";
import { head, serve, startApp } from "../support/app.js";
import { run, runScript, scratch } from "../support/child.js";
import { frameworks } from "../support/frameworks.js";
import { describeWith } from "../support/services.js";

const ok = { "GET /": () => ({ body: "ok" }) };

/** Resolves once the socket has given this much of a response's body. */
async function readBody(socket, bytes) {
  let text = "";
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    text += chunk;
    if (text.includes("\r\n\r\n") && text.length - text.indexOf("\r\n\r\n") - 4 >= bytes) return;
  }
}

describe.each(Object.keys(frameworks))("%s", (framework) => {
  it.each([
    ["no Host", "GET /a HTTP/1.1\r\n\r\n", 400],
    ["an unknown Expect", head("/a", "GET", "expect: miracles\r\n"), 417],
  ])("logs a request with %s, which Node answers itself", async (_, request, status) => {
    const app = await startApp(framework, ok, { fields: () => ({ reached: true }) });
    for (const _round of ["before any other", "after one"]) {
      const [reply] = await once(app.raw(request), "data");
      const line = await app.next();
      expect(line).toMatchObject({ method: "GET", path: "/a", status, outcome: "ok", ip: "127.0.0.1" });
      expect(String(reply)).toContain(line.request_id);
      expect(await app.line("/")).toMatchObject({ status: 200, reached: true });
    }
  });

  it("logs a request past maxRequestsPerSocket", async () => {
    const app = await startApp(framework, ok, { tune: { maxRequestsPerSocket: 1 } });
    app.raw(head("/") + head("/more")).resume();
    expect(await app.until((all) => all.length === 2)).toMatchObject([
      { path: "/", status: 200 },
      { path: "/more", status: 503, outcome: "error" },
    ]);
  });

  it.each([
    ["closes", 5, "end", "ok"],
    ["resets", 5, "resetAndDestroy", "ok"],
    ["closes", 500_000, "end", "ok"],
    ["closes one byte short", 5, "end", "aborted"],
  ])("a client that %s once it has all of content-length (%d)", async (_, size, leave, outcome) => {
    const body = new PassThrough();
    body.write("x".repeat(size));
    const headers = { "content-length": String(outcome === "ok" ? size : size + 1) };
    const app = await startApp(framework, { "GET /": () => ({ headers, body }) });
    const socket = app.raw(head("/"));
    await readBody(socket, size);
    socket[leave]();
    expect(await app.next()).toMatchObject({ status: 200, outcome, res_bytes: size });
  });
});

it("hono logs a request whose host its server cannot read", async () => {
  const app = await startApp("hono", ok);
  await app.line("/");
  expect(await app.line("/", { headers: { host: "a b" } })).toMatchObject({ status: 400 });
});

it("logs no refusal of a server that is not the adapter's", async () => {
  const app = await startApp("hono", ok);
  const other = await serve(http.createServer((_req, res) => res.end()));
  await other.request("/");
  await once(other.raw("GET /other HTTP/1.1\r\n\r\n"), "data");
  expect((await app.line("/")).path).toBe("/");
});

describeWith("curl", "curl", () => {
  it("is never aborted on a file stream of Fastify", async () => {
    const path = join(scratch(), "file");
    writeFileSync(path, "x".repeat(100_000));
    const reply = () => ({ headers: { "content-length": "100000" }, body: createReadStream(path) });
    const app = await startApp("fastify 5", { "GET /": reply });
    for (let i = 0; i < 40; i++) await run("curl", ["--silent", "--noproxy", "*", app.url]);
    expect((await app.until((all) => all.length === 40)).map((line) => line.outcome)).toEqual(Array(40).fill("ok"));
  });
});

describe.each([
  ["@sinonjs/fake-timers", 'const clock = require("@sinonjs/fake-timers").install();', "clock.uninstall();"],
  ["node:test", 'const { timers } = require("node:test").mock; timers.enable();', "timers.reset();"],
])("under the fake timers of %s", (_, fake, restore) => {
  it.each(["before", "after"])("stdout goes on in the CommonJS build, if it is loaded %s them", async (order) => {
    const load = 'const log = require("canonlog").configure();';
    const { out } = await runScript(`
      const require = (await import("node:module")).createRequire(process.cwd() + "/");
      ${order === "before" ? load + fake : fake + load}
      log.info("faked");
      ${restore}
      log.info("real");
      // A later turn than the write's. A timer could come before that.
      setImmediate(() => setImmediate(() => process.kill(process.pid, "SIGKILL")));`);
    expect(out.map((record) => record.msg)).toEqual(["faked", "real"]);
  });
});
