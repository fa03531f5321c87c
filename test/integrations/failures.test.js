// Each test breaks one kind of hook in a process of its own, and reads the warning, the library and the status.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { runScript, scratch } from "../support/child.js";

const PRELUDE = `import { configure, withCanonicalLog } from "canonlog";
  import { canonicalLogger } from "canonlog/http";
  import { createRequire } from "node:module";
  import { once } from "node:events";
  const require = createRequire(process.cwd() + "/"), log = configure();
  const lock = (owner, name) => Object.defineProperty(owner, name, { writable: false, configurable: false });
  const ask = async (server, path) => {
    if (!server.listening) await once(server.listen(0, "127.0.0.1"), "listening");
    return (await fetch("http://127.0.0.1:" + server.address().port + path)).text();
  };
  let facts;`;

async function outcome(source, flags = []) {
  const { out, err, code } = await runScript(
    `${PRELUDE} ${source}; log.info("status", { report: JSON.stringify({ ...log.status(), facts }) }); process.exit();`,
    { flags: ["--no-warnings", ...flags] },
  );
  expect(code, JSON.stringify(err)).toBe(0);
  const report = JSON.parse(out.find(({ msg }) => msg === "status").report);
  return {
    ...report,
    lines: out.filter(({ msg }) => msg !== "status"),
    warnings: err.map(({ msg, text }) => msg ?? text),
    statusOf: (name) => report.integrations.filter((each) => each.name === name),
  };
}

/** Writes a package, and returns its folder. */
function fakePackage(name, version, files) {
  const folder = join(scratch(), "node_modules", name);
  for (const [file, text] of Object.entries({ ...files, "package.json": JSON.stringify({ name, version }) })) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), text);
  }
  return folder;
}

const load = (folder, file) => `require(${JSON.stringify(join(folder, file))})`;

const pg9 = (poolMethods) =>
  fakePackage("pg", "9.0.0", {
    "lib/index.js": `exports.Client = class { async query() {} connect() {} end() {} };
      exports.Pool = class { connect() {} newClient() {} end() {} ${poolMethods} };
      exports.query = exports.Client.prototype.query;`,
  });

describe("a driver that the loader finds", () => {
  const usePg = (folder) => `canonicalLogger(); const pg = ${load(folder, "lib/index.js")};
    for (const name of ["a", "b"]) await withCanonicalLog(name, () => new pg.Client().query("select 1"));
    facts = { untouched: pg.Client.prototype.query === pg.query }`;

  it("is tried in a newer major version, and counted if its hooks take", async () => {
    const run = await outcome(usePg(pg9("query() {}")));
    expect(run).toMatchObject({ warnings: [], facts: { untouched: false }, lines: [{ db_count: 1 }, { db_count: 1 }] });
    expect(run.statusOf("pg")).toEqual([
      { name: "pg", version: "9.0.0", state: "active", reason: "newer than the tested versions (8)" },
    ]);
  });

  it("is left as it was if its last hook fails, with one warning and no false zero", async () => {
    const run = await outcome(usePg(pg9("")));
    expect(run.warnings).toEqual([
      "canonlog: pg 9.0.0 is not supported (it has no method query). Lines will lack its queries. Use an unmodified pg 8, or update canonlog.",
    ]);
    expect(run).toMatchObject({ facts: { untouched: true }, counted: ["http"] });
    expect(run.lines.map((line) => line.db_count)).toEqual([undefined, undefined]);
    expect(run.statusOf("pg")).toMatchObject([{ version: "9.0.0", state: "unsupported" }]);
  });

  it("loses the hook in one file when that in another fails", async () => {
    const folder = fakePackage("mongodb", "8.0.0", {
      "lib/cmap/connection.js":
        "exports.Connection = class { async command() {} }; exports.command = exports.Connection.prototype.command;",
      "lib/cmap/connection_pool.js": "exports.ConnectionPool = class { checkOut(callback) {} };",
    });
    const run =
      await outcome(`canonicalLogger(); const { Connection, command } = ${load(folder, "lib/cmap/connection.js")};
      facts = [Connection.prototype.command === command]; ${load(folder, "lib/cmap/connection_pool.js")};
      facts.push(Connection.prototype.command === command)`);
    expect(run).toMatchObject({ facts: [false, true], counted: ["http"] });
    expect(run.warnings).toEqual([expect.stringContaining("ConnectionPool has no async checkOut")]);
    expect(run.statusOf("mongodb")).toMatchObject([{ state: "unsupported" }]);
  });
});

it("an explicit call rolls back and warns, and throws only for a wrong argument", async () => {
  const run =
    await outcome(`import { instrumentPg } from "canonlog/db"; const pg = require("pg"), { query } = pg.Client.prototype;
    lock(Object.getPrototypeOf(pg.Pool.prototype), "query"); instrumentPg(pg); instrumentPg(pg); canonicalLogger();
    try { instrumentPg({}); } catch ({ message }) { facts = { message, untouched: pg.Client.prototype.query === query }; }`);
  expect(run.facts).toEqual({
    untouched: true,
    message: expect.stringContaining("instrumentPg: its argument must be"),
  });
  expect(run.warnings).toEqual([expect.stringMatching(/^canonlog: pg 8\.\d+\.\d+ is not supported/)]);
  expect(run.statusOf("pg")).toMatchObject([{ state: "unsupported" }]);
});

it("an undone call leaves the status", async () => {
  const run = await outcome(`import { instrumentPg } from "canonlog/db"; const undo = instrumentPg(require("pg"));
    facts = log.status().counted; undo()`);
  expect(run).toMatchObject({ facts: ["pg"], counted: [], integrations: [] });
});

it("an adapter whose framework cannot be patched still logs each request", async () => {
  const run = await outcome(`import { canonicalLogger as forExpress } from "canonlog/express";
    const app = require("express")().use(forExpress()).get("/a/:id", (req, res) => res.send("ok"));
    const layer = Object.getPrototypeOf(app.router.stack[0]), { handleRequest } = layer; lock(layer, "handleError");
    const server = require("http").createServer(app);
    facts = [await ask(server, "/a/1"), await ask(server, "/a/2"), layer.handleRequest === handleRequest]`);
  expect(run).toMatchObject({ facts: ["ok", "ok", true], lines: [{ status: 200 }, { status: 200 }] });
  expect(run.warnings).toEqual([expect.stringMatching(/express 5\..* Lines will lack the route and the error\. Use/)]);
  expect(run.statusOf("express")).toMatchObject([{ state: "unsupported" }]);
});

it("a patch on one object is rolled back, and its library is partial", async () => {
  const run = await outcome(`import { winstonTransport } from "canonlog/winston";
    const logger = require("winston").createLogger(), { write, push } = logger;
    Object.defineProperty(logger, "push", { value: push }); logger.add(winstonTransport()); facts = logger.write === write`);
  expect(run).toMatchObject({ facts: true, warnings: [expect.stringMatching(/winston 3\..* partly supported/)] });
  expect(run.statusOf("winston")).toMatchObject([{ state: "partial" }]);
});

it("a private part that is only read is missed aloud", async () => {
  const run = await outcome(`import { pinoDestination } from "canonlog/pino";
    const destination = pinoDestination(); destination.lastLogger = { version: "11.0.0" };
    for (const msg of ["a", "b"]) destination.write(JSON.stringify({ level: 30, msg }))`);
  expect(run).toMatchObject({
    lines: [{ msg: "a" }, { msg: "b" }],
    warnings: [expect.stringContaining("no symbol for")],
  });
  expect(run.statusOf("pino")).toMatchObject([{ version: "11.0.0", state: "partial" }]);
});

it("the way into Node's loader reports its own failure", async () => {
  const run = await outcome(`require("inspector").Session.prototype.connect = () => { throw new Error("forbidden"); };
    canonicalLogger(); require("pg"); withCanonicalLog("a", () => {}); withCanonicalLog("b", () => {})`);
  expect(run.warnings).toEqual([
    expect.stringMatching(/\(forbidden\)\. Lines will lack .*postgres\.js.*canonlog\/register/),
  ]);
  expect(run.statusOf("node:module")).toMatchObject([{ state: "unseen", reason: "forbidden" }]);
  expect(run.counted).toEqual(["http", "pg"]);
});

it("the way into Node's loader does not need module.register", async () => {
  const run = await outcome(`import "postgres"; delete require("module").register; canonicalLogger()`);
  expect(run).toMatchObject({ warnings: [], counted: ["http", "postgres"] });
});

it("healthy libraries are active, with their versions and no warning", async () => {
  const loaded = [
    "pg",
    "postgres",
    "mysql2",
    "ioredis",
    "redis",
    "mongodb",
    "knex",
    "sequelize",
    "libsql",
    "koa",
    "hono",
    "express",
  ];
  const run = await outcome(
    `for (const name of ${JSON.stringify([...loaded, "drizzle-orm/pg-core", "@nestjs/core"])}) await import(name);
    new (require("sequelize"))({ dialect: "postgres" }); require("fastify")({ logger: true })`,
    ["--import", "canonlog/register"],
  );
  expect(run.warnings).toEqual([]);
  const others = [
    "node:net",
    "drizzle-orm",
    "@nestjs/core",
    "@nestjs/common",
    "fastify",
    "pino",
    "node:http",
    "node:module",
  ];
  expect(run.integrations.map(({ name }) => name).sort()).toEqual([...loaded, ...others].sort());
  for (const each of run.integrations)
    expect(each).toEqual({ name: each.name, version: expect.stringMatching(/^\d+\./), state: "active" });
});
