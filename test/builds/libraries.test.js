// The other drivers and the frameworks, in a bundle.
import { describe, expect, it } from "vitest";
import { APPS, sourceOf } from "../register/apps.js";
import { expectTrueLines } from "../register/checks.js";
import { describeWith, startMariadb, startMongodb, startPostgres, startRedis, useServer } from "../support/services.js";
import { bundle, contend, expectExact, lineOf, NEW_NODE, warningsOf } from "./support.js";

const ESBUILD = "esbuild, CommonJS";

describeWith(["postgres", "mariadbd", "mongod", "redis-server"], "in a bundle", () => {
  const [pg, mysql, mongo, redis] = [startPostgres, startMariadb, startMongodb, startRedis].map(useServer);

  /** Each has its imports and set-up, one round of work, and how many calls that is. */
  const clients = () => ({
    postgres: [
      `import postgres from "postgres"; const sql = postgres("${pg.url}", { max: 2 });`,
      `await sql.begin(async (tx) => { await tx\`select 1\`; }); await sql.batch([sql\`select 1\`, sql\`select 2\`]);
        const one = await sql.reserve(); await one\`select 3\`; one.release();`,
      6,
    ],
    postgres3: [
      `import postgres3 from "postgres3"; const sql3 = postgres3("${pg.url}", { max: 2 });`,
      "await sql3`select 1`;",
      1,
    ],
    mysql2: [
      `import mysql from "mysql2"; const my = mysql.createPool({ ...${JSON.stringify(mysql.options)}, connectionLimit: 2 });`,
      `await my.promise().execute("select ?", [1]); await new Promise((done) => my.query("select 1", () => my.query("select 2", done)));`,
      3,
    ],
    mongodb: [
      `import { MongoClient } from "mongodb"; const users = new MongoClient("${mongo.url}", { maxPoolSize: 2 }).db("t").collection("u");`,
      "await users.findOne({});",
      1,
    ],
    knex: [
      `import knexOf from "knex"; const knex = knexOf({ client: "pg", version: "15", connection: "${pg.url}", pool: { min: 0, max: 2 } });`,
      'await knex.raw("select 1");',
      1,
    ],
    drizzle: [
      `import { sql as text } from "drizzle-orm"; import { drizzle } from "drizzle-orm/node-postgres";
        const db = drizzle({ connection: { connectionString: "${pg.url}", max: 2 } });`,
      "await db.select({ one: text`1` }).from(text`pg_class`).limit(1);",
      1,
    ],
    ioredis: [
      `import Redis from "ioredis"; const io = new Redis(${redis.port}, "127.0.0.1");`,
      'await io.get("a");',
      1,
      "redis_count",
    ],
    ...Object.fromEntries(
      ["redis", "redis4"].map((name) => [
        name,
        [
          `import { createClient as ${name}Of } from "${name}"; const ${name} = ${name}Of({ url: "redis://127.0.0.1:${redis.port}" }).connect();`,
          `const it = await ${name}; await it.get("a"); await it.multi().get("a").exec(); await it.multi().get("a").get("b").execAsPipeline();`,
          6,
          "redis_count",
        ],
      ]),
    ),
    redisPool: [
      `import { createClientPool } from "redis"; const pooled = createClientPool({ url: "redis://127.0.0.1:${redis.port}" }, { maximum: 2 }); const ready = pooled.connect();`,
      'await ready; await pooled.get("a");',
      1,
      "redis_count",
    ],
  });

  function appOf(names, setUp = "") {
    const all = clients();
    return `import http from "node:http"; import { canonicalLogger } from "canonlog/http";
      ${names.map((name) => all[name][0]).join("\n")}
      ${setUp}
      const rounds = { ${names.map((name) => `async ${name}() {\n${all[name][1]}\n}`)} };
      const logged = canonicalLogger();
      const server = http.createServer((req, res) => logged(req, res, async () => {
        const [, name, n] = req.url.split("/");
        for (let i = 0; i < Number(n); i++) await rounds[name]();
        res.end();
      })).listen(0, "127.0.0.1", () => console.error(JSON.stringify({ port: server.address().port })));`;
  }

  async function expectAllExact(app, names) {
    for (const name of names) {
      // A first call may connect, and the line of a request before that has no count.
      await app.get(`/${name}/1`);
      await expectExact(app, name, ...clients()[name].slice(2));
    }
  }

  it.each([ESBUILD, "Vite", "webpack"])(
    "the plugin for %s has each driver and ORM counted once",
    async (bundler) => {
      const names = Object.keys(clients());
      const source = appOf(names);
      const app = await (await bundle(bundler, source, { plugin: true }))({ flags: ["--enable-source-maps"] });
      await expectAllExact(app, names);
      for (const name of ["knex", "drizzle", "mongodb", "postgres3"]) {
        const line = await app.line(`/${name}/6`);
        expect([name, line.db_repeated.caller?.line]).toEqual([name, lineOf(source, clients()[name][1])]);
        expect(line.db_wait_ms).toBeGreaterThanOrEqual(0);
      }
      expect(await warningsOf(app)).toEqual([]);
    },
    300_000,
  );

  it.each([
    ["this Node", process.execPath],
    ["the newest Node", NEW_NODE],
  ])("with no plugin, the drivers that have channels are counted on %s", async (_, node) => {
    const names = ["postgres", "mysql2", "redis"];
    const app = await (await bundle(ESBUILD, appOf(names), { plugin: false }))({ node });
    await expectAllExact(app, names);
    expect(await warningsOf(app)).toEqual([]);
  });

  it("TypeORM's own source maps do not pass for the app's", async () => {
    const source = `import { DataSource } from "typeorm03"; import driver from "pg"; import { withCanonicalLog } from "canonlog";
      import { instrumentAll } from "canonlog/db"; instrumentAll();
      new DataSource({ type: "postgres", driver, url: "${pg.url}" }).initialize().then((db) => withCanonicalLog("work", async () => {
        for (let i = 0; i < 6; i++) await db.query("select 1");
      })).then(() => console.error('{"port":1}'));`;
    const app = await (await bundle(ESBUILD, source, { plugin: true }))({ flags: ["--enable-source-maps"] });
    const { db_repeated } = await app.findOut(({ kind }) => kind);
    expect(db_repeated.caller).toMatchObject({ file: expect.stringMatching(/src\/app\.js$/), line: 4 });
  });

  it("explicit calls count once, and leave no warning", async () => {
    const names = ["knex", "postgres3", "mysql2", "ioredis"];
    const calls = `import * as db0 from "canonlog/db"; import pg from "pg";
      db0.instrumentPg(pg); db0.instrumentPostgres(sql3); db0.instrumentMysql2(mysql); db0.instrumentIoredis(Redis);`;
    const app = await (await bundle(ESBUILD, appOf(names, calls), { plugin: false }))();
    await expectAllExact(app, names);
    expect(await warningsOf(app)).toEqual([]);
  });

  it.each([
    ["mongodb", "MongoDB", true],
    ["postgres3", "PostgreSQL", true],
    ["ioredis", "Redis", undefined],
    ["redisPool", "Redis", undefined],
  ])("with no plugin, %s has no count and one warning", async (name, database, partial) => {
    const app = await (await bundle(ESBUILD, appOf([name]), { plugin: false }))();
    await app.get(`/${name}/1`);
    for (const [, line] of await contend(app, name))
      expect([line.db_count, line.redis_count, line.db_count_partial]).toEqual([undefined, undefined, partial]);
    expect(await warningsOf(app)).toEqual([expect.stringContaining(`${database} is unseen`)]);
  });

  describe("the flag as the app's first import", () => {
    const withFlag = (name) => `import "canonlog/register";\n${sourceOf(APPS[name], "mjs")}`;

    it.each(["express 4", "express 5", "fastify 5", "hono", "hono 5", "koa 3"])(
      "knows %s with the plugin",
      async (name) => {
        const launch = await bundle("esbuild, ESM", withFlag(name), { plugin: true });
        await expectTrueLines(await launch({ env: { DATABASE_URL: pg.url } }));
      },
    );

    const wrapped = withFlag("express 5").replace(
      /http\.createServer\((.*)\)\);$/,
      "http.createServer((req, res) => app(req, res))); $1;",
    );
    it.each([
      ["express 4", withFlag("express 4")],
      ["express 5 behind a listener of the app's", wrapped],
      ["fastify 4", withFlag("fastify 4")],
      ["fastify 5", withFlag("fastify 5")],
    ])("knows %s with no plugin", async (_, source) => {
      const app = await (await bundle(ESBUILD, source, { plugin: false }))();
      for (const id of [1, 2])
        expect(await app.line(`/fail/${id}`)).toMatchObject({ route: "/fail/:id", error: { message: "boom" } });
      expect(await app.line("/work/0")).toMatchObject({ route: "/work/:n", status: 200 });
      expect(await warningsOf(app)).toEqual([]);
    });

    it.each(["hono", "koa 3"])("says once that it cannot see %s with no plugin, and shows no token", async (name) => {
      const app = await (await bundle(ESBUILD, withFlag(name), { plugin: false }))();
      expect((await app.line("/work/0")).path).toBe("/work/0");
      for (const token of ["hunter2", "9f8e7d6c5b4a39281706", "3b241101-e2bb-4255-8caf-4136c566a962"]) {
        const line = await app.line(`/fail/${token}`);
        expect(line.path).toBe("/fail/[REDACTED]");
        expect(JSON.stringify(line)).not.toContain(token);
      }
      expect(await warningsOf(app)).toEqual([
        expect.stringMatching(/the framework is unseen.*the route and the error/),
      ]);
    });
  });
});
