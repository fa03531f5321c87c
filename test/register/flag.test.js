import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { start, TEST_DIR } from "../support/child.js";
import { freePort } from "../support/services.js";
import { APPS, FLAG, launch, projectOf, served } from "./apps.js";

const express = APPS["express 5"];

async function runUnderFlag(files, env) {
  const cwd = projectOf(files);
  const running = start(process.execPath, [...FLAG.mjs, Object.keys(files)[0]], { cwd, env });
  return { cwd, ...(await running.ended), out: running.out.items, err: running.err.items };
}

it("takes the format, the file and the ignored paths from the environment", async () => {
  const cwd = projectOf({});
  const env = { CANONLOG_FORMAT: "logfmt", CANONLOG_FILE: "logs/app.log", CANONLOG_IGNORE: "/health, /assets/*.js" };
  const app = await launch(express, { cwd, env });
  for (const path of ["/health", "/assets/a/b.js", "/assets/bxjs", "/work/0"]) await app.get(path);
  const read = () => readFileSync(join(cwd, "logs/app.log"), "utf8");
  await vi.waitFor(() => expect(read()).toContain("route=/work/:n"), 10_000);
  expect(read().match(/ path=\S+/g)).toEqual([" path=/assets/bxjs", " path=/work/0"]);
  expect(app.out.items).toEqual([]);
});

it.each([{ CANONLOG_LEVEL: "warn" }, { CANONLOG_SAMPLE: "0" }])("with %o only the failure has a line", async (env) => {
  const app = await launch(express, { env });
  await app.get("/work/0");
  await app.line("/fail/1");
  expect(app.out.items.map(({ status }) => status)).toEqual([500]);
});

it("the environment holds for what the app's own configure leaves out", async () => {
  const source = `configure({ fields: { service: "shop" } }); ${express.source}`;
  const imports = { ...express.imports, "{ configure }": "canonlog" };
  const app = await launch({ imports, source }, { env: { CANONLOG_SAMPLE: "0" } });
  await app.get("/work/0");
  await app.line("/fail/1");
  expect(app.out.items).toMatchObject([{ status: 500, service: "shop" }]);
});

it.each([
  ["CANONLOG_SAMPLE", "10%"],
  ["CANONLOG_IGNORE", "health"],
  ["CANONLOG_FILE", "."],
])("a wrong %s stops the start, by name", async (name, value) => {
  const { code, out, err } = await runUnderFlag({ "app.mjs": 'console.log("started")' }, { [name]: value });
  expect([code, out]).toEqual([1, []]);
  expect(err.map(({ text }) => text).join("\n")).toContain(`${name} must be`);
});

it("is quiet in a process, its workers and its children while they serve nothing", async () => {
  const files = {
    "app.mjs": `import { fork } from "node:child_process"; import { Worker } from "node:worker_threads"; import "pg"; import "express";
      new Worker("./other.cjs").on("exit", () => fork("./other.cjs"));`,
    "other.cjs": `require("pg"); console.log("listeners", process.listenerCount("SIGTERM") + process.listenerCount("uncaughtExceptionMonitor"));`,
  };
  const { cwd, code, out, err } = await runUnderFlag(files, { CANONLOG_FILE: "app.log" });
  expect({ code, out, err }).toEqual({ code: 0, out: Array(2).fill({ text: "listeners 0" }), err: [] });
  expect(existsSync(join(cwd, "app.log"))).toBe(false);
});

it("logs the requests of a cluster's workers, by NODE_OPTIONS", async () => {
  const source = `if (cluster.isPrimary) cluster.fork(); else { ${express.source} }`;
  const imports = { ...express.imports, cluster: "node:cluster" };
  const app = await launch({ imports, source }, { flags: [], env: { NODE_OPTIONS: FLAG.mjs.join(" ") } });
  expect(await app.line("/fail/1")).toMatchObject({ route: "/fail/:id", error: { message: "boom" } });
});

it("follows a request through two copies of Express, one of them loaded late", async () => {
  const app = await launch({
    imports: { express: "express" },
    source: `const app = express().set("env", "test");
      app.use("/old", async (req, res, next) => (await import("express4")).default().get("/:id", fail)(req, res, next));
      listen(http.createServer(app.get("/new/:id", fail)));`,
  });
  expect(await app.line("/new/1")).toMatchObject({ route: "/new/:id", error: { message: "boom" } });
  expect(await app.line("/old/1")).toMatchObject({ route: "/old/:id", error: { message: "boom" } });
});

it("gives ctx to an app that has no adapter, and a line to a request that a crash cuts short", async () => {
  const app = await launch({
    imports: { "{ ctx }": "canonlog" },
    source: "listen(http.createServer(() => { ctx.log.set({ user_id: 7 }); setImmediate(fail); }));",
  });
  await app.get("/").catch(() => {});
  expect((await app.ended).code).toBe(1);
  expect(app.out.items).toMatchObject([{ outcome: "interrupted", user_id: 7, error: { message: "boom" } }]);
});

it("json-server, as it comes from npm, has true lines", async () => {
  const [cwd, port] = [projectOf({}), await freePort()];
  writeFileSync(join(cwd, "db.json"), JSON.stringify({ posts: [{ id: 1, title: "first" }] }));
  const command = join(TEST_DIR, "node_modules/json-server/lib/cli/bin.js");
  const args = [...FLAG.mjs, command, "db.json", "--quiet", "--host", "127.0.0.1", "--port", port];
  const running = start(process.execPath, args, { cwd });
  running.err.add({ port });
  const app = await served(running);
  await vi.waitFor(() => app.get("/db"), 20_000);
  const post = (body) => ({ method: "POST", headers: { "content-type": "application/json" }, body });

  const { body, id } = await app.get("/posts/1");
  expect(await app.findOut((line) => line.request_id === id)).toMatchObject({
    route: "/posts/:id",
    status: 200,
    res_bytes: body.length,
  });
  expect(await app.line("/posts", post('{"title":"second"}'))).toMatchObject({ msg: "POST /posts 201" });
  expect(await app.line("/posts", post('{"id":1}'))).toMatchObject({
    route: "/posts",
    outcome: "error",
    error: { message: "Insert failed, duplicate id" },
  });
  const malformed = await app.line("/posts", post('{"password":"hunter2"'));
  expect(malformed).toMatchObject({ error: { type: "SyntaxError" } });
  expect(JSON.stringify(malformed)).not.toContain("hunter2");
});
