import { expect, it } from "vitest";
import { runScript } from "../support/child.js";

// Listens on each channel that a library makes, and on Node's own for sockets and SQLite.
const LISTEN = `import dc from "node:diagnostics_channel"; import { createRequire } from "node:module";
  import * as db from "canonlog/db";
  const require = createRequire(process.cwd() + "/"), heard = [], { channel, tracingChannel } = dc;
  const hear = (_, name) => heard.push(name);
  dc.channel = (name) => (dc.subscribe(name, hear), channel(name));
  dc.tracingChannel = (name) => { const made = tracingChannel(name); made.subscribe({ start: hear }); return made; };
  for (const name of ["net.client.socket", "sqlite.db.query"]) dc.channel(name);`;

async function heardOf(source) {
  const { out, err } = await runScript(
    `${LISTEN} ${source}; await new Promise(setImmediate);
    console.log(JSON.stringify({ heard, counted: require("canonlog").configure().status().counted })); process.exit();`,
    { flags: ["--no-warnings"] },
  );
  expect(err).toEqual([]);
  return out[0];
}

const sqlite =
  Number.parseInt(process.versions.node, 10) >= 22 ? [["node:sqlite", "instrumentNodeSqlite(driver)"]] : [];

it.each([
  ["mysql2", "instrumentMysql2(driver)"],
  ["mysql2/promise", "instrumentMysql2(driver)"],
  ["ioredis", "instrumentIoredis(driver)"],
  ["ioredis", "instrumentIoredis(driver.Cluster)"],
  ["redis", "instrumentRedis(driver)"],
  ["redis5", "instrumentRedis(driver)"],
  // The client is the test's, and is never asked for anything.
  ["postgres", 'instrumentPostgres((driver.default ?? driver)({ path: "/nonexistent/socket" }))'],
  ["libsql", "instrumentBetterSqlite3(driver)"],
  ...sqlite,
])("no channel hears of it when %s is found, or given to %s", async (name, call) => {
  const found = await heardOf(`const driver = require("${name}"); db.${call}; db.instrumentAll()`);
  expect(found).toEqual({ heard: [], counted: expect.arrayContaining([name.replace(/5|\/promise/, "")]) });
});

it("the listener does hear of a connection of mysql2", async () => {
  const { heard } = await heardOf(
    `require("mysql2").createConnection({ stream: new (require("stream").PassThrough)() })`,
  );
  expect(heard).toContain("tracing:mysql2:connect:start");
});

it.each(["redis", "redis5"])("%s has no client of canonlog's in its metrics", async (name) => {
  const { heard } = await heardOf(`const redis = require("${name}");
    const { ClientRegistry } = createRequire(require.resolve("${name}"))("@redis/client/dist/lib/opentelemetry");
    ClientRegistry.init(); db.instrumentRedis(redis); heard.push([...ClientRegistry.instance.getAll()].length);
    redis.createClient({ socket: { path: "/nonexistent/socket" } }); heard.push([...ClientRegistry.instance.getAll()].length)`);
  expect(heard).toEqual([0, 1]);
});
