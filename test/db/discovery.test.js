// Each test is a process of its own, with an adapter and no call for any driver.
import { describe, expect, it } from "vitest";
import { runScript } from "../support/child.js";
import { describeWith, startMariadb, startPostgres, startRedis, useServer } from "../support/services.js";

const PRELUDE = `import { configure, withCanonicalLog } from "canonlog";
  import { canonicalLogger } from "canonlog/http";
  import { createRequire } from "node:module";
  const require = createRequire(process.cwd() + "/"), log = configure();`;

/** Loads a package in each way and at each time. `connect` makes a `client` of the `driver`, and `ask` uses it once. */
function itIsFound(name, counted, connect, ask, field = "db_count") {
  const unit = (inside) => `await withCanonicalLog("work", async () => { ${inside} });`;
  const use = () => `const client = await (${connect()}); ${unit(`await ${ask};`)}`;
  const ways = {
    "imported before the adapter": () =>
      `import * as all from "${name}"; const driver = all.default ?? all; canonicalLogger(); ${use()}`,
    "required after it": () => `canonicalLogger(); const driver = require("${name}"); ${use()}`,
    "imported inside a request": () =>
      `canonicalLogger(); ${unit(`const all = await import("${name}"), driver = all.default ?? all, client = await (${connect()}); await ${ask};`)}`,
  };
  it.each(Object.entries(ways))(`${name} is counted, %s`, async (way, source) => {
    const { out, err } = await runScript(
      `${PRELUDE} ${source()} log.info("status", { counted: log.status().counted }); process.exit();`,
      { flags: ["--no-warnings"] },
    );
    expect(err).toEqual([]);
    expect(out[1].counted).toEqual([counted, "http"].sort());
    // What a client sends as it connects belongs to the request that connects it.
    if (way === "imported inside a request") expect(out[0][field]).toBeGreaterThanOrEqual(1);
    else expect(out[0][field]).toBe(1);
  });
}

describeWith("postgres", "PostgreSQL", () => {
  const server = useServer(startPostgres);
  itIsFound("pg", "pg", () => `new driver.Pool({ connectionString: "${server.url}" })`, 'client.query("select 1")');
  for (const name of ["postgres", "postgres3"])
    itIsFound(name, "postgres", () => `[(driver.default ?? driver)("${server.url}")]`, "client[0]`select 1`");

  it("each copy of a driver is counted", async () => {
    const { out } = await runScript(`${PRELUDE} import pg from "pg"; canonicalLogger();
      const pools = [pg, require("pg-old")].map(({ Pool }) => new Pool({ connectionString: "${server.url}", allowExitOnIdle: true }));
      await withCanonicalLog("work", () => Promise.all(pools.map((pool) => pool.query("select 1"))));`);
    expect(out).toMatchObject([{ db_count: 2 }]);
  });
});

describeWith("mariadbd", "MySQL", () => {
  const server = useServer(startMariadb);
  itIsFound(
    "mysql2/promise",
    "mysql2",
    () => `driver.createPool(${JSON.stringify(server.options)})`,
    'client.query("select 1")',
  );
});

describeWith("redis-server", "Redis", () => {
  const server = useServer(startRedis);
  itIsFound("ioredis", "ioredis", () => `new driver(${server.port}, "127.0.0.1")`, 'client.get("a")', "redis_count");
  for (const name of ["redis", "redis4"])
    itIsFound(
      name,
      "redis",
      () => `driver.createClient({ url: "redis://127.0.0.1:${server.port}" }).connect()`,
      'client.get("a")',
      "redis_count",
    );
});

describe("embedded databases", () => {
  const open = () => 'new driver(":memory:")';
  itIsFound("libsql", "libsql", open, 'client.prepare("select 1").get()');
  itIsFound("@electric-sql/pglite", "@electric-sql/pglite", () => "driver.PGlite.create()", 'client.query("select 1")');
  if (!process.env.OTHER_NODE) itIsFound("better-sqlite3", "better-sqlite3", open, 'client.prepare("select 1").get()');
  if (Number.parseInt(process.versions.node, 10) >= 22)
    itIsFound("node:sqlite", "node:sqlite", () => 'new driver.DatabaseSync(":memory:")', 'client.exec("select 1")');
});

it("loads no driver, and a line without calls has no fields for them", async () => {
  const { out } = await runScript(`${PRELUDE} canonicalLogger(); withCanonicalLog("work", () => {});
    log.info("loaded", { counted: log.status().counted, files: Object.keys(require.cache).filter((path) => !/on-finished|ee-first/.test(path)) });`);
  expect(Object.keys(out[0]).filter((name) => /^(db|redis|http_out)_/.test(name))).toEqual([]);
  expect(out[1]).toMatchObject({ counted: ["http"], files: [] });
});

it.each([
  ["{}", { db_count: 1, http_out_count: 1 }],
  ["{ instrument: false }", {}],
])("with the options %s a line has %o, and no id is sent on", async (options, counts) => {
  const { out } =
    await runScript(`${PRELUDE} import Database from "libsql"; import http from "node:http"; import { once } from "node:events";
    canonicalLogger(${options});
    const server = http.createServer((req, res) => res.end(String(req.headers["x-request-id"])));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const id = await withCanonicalLog("work", async () => {
      new Database(":memory:").exec("select 1");
      return (await fetch("http://127.0.0.1:" + server.address().port)).text();
    });
    log.info("sent", { id });
    process.exit();`);
  expect(Object.fromEntries(Object.entries(out[0]).filter(([name]) => name.endsWith("_count")))).toEqual(counts);
  expect(out[1].id).toBe("undefined");
});
