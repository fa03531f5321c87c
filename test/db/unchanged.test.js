// A hook must be invisible: a bad call fails as it does without canonlog, and a callback keeps its caller's context.
import { AsyncLocalStorage } from "node:async_hooks";
import { createRequire } from "node:module";
import { PGlite } from "@electric-sql/pglite";
import { ctx, withCanonicalLog } from "canonlog";
import * as db from "canonlog/db";
import { describe, expect, it, onTestFinished } from "vitest";
import { recorder } from "../support/app.js";
import { describeWith, startMariadb, startPostgres, startRedis, useServer } from "../support/services.js";

const require = createRequire(import.meta.url);
const inUnit = (work) => withCanonicalLog("work", work, { logger: recorder().logger });

const BAD = {
  undefined: undefined,
  null: null,
  number: 7,
  symbol: Symbol("bad"),
  "bare object": Object.create(null),
  "object without a text": {
    toString() {
      throw new Error("no text");
    },
  },
  "list of symbols": Object.assign([Symbol("bad"), "a"], { raw: ["", "a"] }),
};

/** How a call ends: at once or later, and with which error. */
async function endOf(call) {
  let result;
  try {
    result = call();
  } catch (error) {
    return `throws ${error?.message}`;
  }
  try {
    return await result.then(
      () => "resolves",
      (error) => `rejects ${error?.message}`,
    );
  } catch (error) {
    return `then throws ${error?.message}`;
  }
}

/** `calls` has functions of a bad value. Each must end alike before and after `instrument`. */
async function expectSameFailures(instrument, calls) {
  const ends = async () => {
    const all = {};
    for (const [how, call] of Object.entries(calls))
      for (const [what, bad] of Object.entries(BAD))
        all[`${how}: ${what}`] = await inUnit(() => endOf(() => call(bad)));
    return all;
  };
  const alone = await ends();
  onTestFinished(instrument());
  expect(await ends()).toEqual(alone);
}

/** Each call gets a callback, in a unit and a store of the app's that no connection was made in. */
async function expectContextKept(calls) {
  const own = new AsyncLocalStorage();
  const kept = {};
  for (const [name, call] of Object.entries(calls)) {
    const work = (resolve) => {
      const id = ctx.requestId;
      call(() => resolve({ unit: ctx.requestId === id, store: own.getStore() }));
    };
    kept[name] = await own.run(name, () => inUnit(() => new Promise(work)));
  }
  expect(kept).toEqual(Object.fromEntries(Object.keys(calls).map((name) => [name, { unit: true, store: name }])));
}

describeWith("postgres", "on PostgreSQL", () => {
  const server = useServer(startPostgres);

  describe.each(["pg", "pg-old"])("%s", (name) => {
    const pg = require(name);

    it("bad calls", async () => {
      const client = new pg.Client(server.url);
      await client.connect();
      onTestFinished(() => client.end());
      await expectSameFailures(() => db.instrumentPg(pg), {
        value: (bad) => client.query("select $1::text", [bad]),
        values: (bad) => client.query({ text: "select 1", values: bad }),
        nothing: () => client.query(null),
      });
    });

    it("callbacks", async () => {
      onTestFinished(db.instrumentPg(pg));
      const [client, pool] = [new pg.Client(server.url), new pg.Pool({ connectionString: server.url })];
      let cursor;
      await expectContextKept({
        connect: (done) => client.connect(done),
        query: (done) => client.query("select 1", done),
        read: (done) => {
          cursor = client.query(new (require("pg-cursor"))("select generate_series(1, 5)"));
          cursor.read(1, done);
        },
        "read on": (done) => cursor.read(1, done),
        close: (done) => cursor.close(done),
        end: (done) => client.end(done),
        "pool.query": (done) => pool.query("select 1", done),
        "pool.end": (done) => pool.end(done),
      });
    });
  });

  it.each(["postgres", "postgres3"])("bad calls of %s", async (name) => {
    const postgres = (await import(name)).default;
    const sql = postgres(server.url, { max: 1 });
    onTestFinished(() => sql.end({ timeout: 0 }));
    await sql`select 1`;
    await expectSameFailures(() => db.instrumentPostgres(sql), {
      value: (bad) => sql`select ${bad}::text`,
      helper: (bad) => sql`select ${sql({ a: bad })}`,
      unsafe: (bad) => sql.unsafe(bad),
      catch: (bad) => sql.unsafe(bad).catch(() => {}),
      begin: (bad) => sql.begin((tx) => tx.unsafe(bad)),
    });
  });
});

describeWith("mariadbd", "on MariaDB", () => {
  const server = useServer(startMariadb);

  describe.each(["mysql2", "mysql2-3.0"])("%s", (name) => {
    const mysql = require(name);

    it("bad calls", async () => {
      const [open, closed] = [mysql.createConnection(server.options), mysql.createConnection(server.options)];
      onTestFinished(() => open.destroy());
      await closed
        .on("error", () => {})
        .promise()
        .end();
      await expectSameFailures(() => db.instrumentMysql2(mysql), {
        value: (bad) => open.promise().query("select ?", [bad]),
        closed: async () => void closed.query("select 1"),
        nothing: () => open.query(),
      });
    });

    it("callbacks", async () => {
      onTestFinished(db.instrumentMysql2(mysql));
      const [connection, pool] = [mysql.createConnection(server.options), mysql.createPool(server.options)];
      const cluster = mysql.createPoolCluster();
      cluster.add(server.options);
      await expectContextKept({
        connect: (done) => connection.connect(done),
        query: (done) => connection.query("select 1", done),
        execute: (done) => connection.execute("select ?", [1], done),
        events: (done) => connection.query("select 1").on("end", done),
        prepare: (done) => connection.prepare("select 2", done),
        ping: (done) => connection.ping(done),
        commit: (done) => connection.commit(done),
        ...(connection.reset && { reset: (done) => connection.reset(done) }),
        end: (done) => connection.end(done),
        "pool.query": (done) => pool.query("select 1", done),
        "pool.end": (done) => pool.end(done),
        "cluster.query": (done) => cluster.of("*").query("select 1", done),
        "cluster.end": (done) => cluster.end(done),
      });
    });
  });
});

describeWith("redis-server", "on Redis", () => {
  const server = useServer(startRedis);

  it.each(["ioredis", "ioredis5"])("%s", async (name) => {
    const Redis = require(name);
    const client = new Redis(server.port, "127.0.0.1");
    onTestFinished(() => client.disconnect());
    await client.ping();
    await expectSameFailures(() => db.instrumentIoredis(Redis), {
      value: (bad) => client.set("a", bad),
      nothing: () => client.sendCommand(),
    });
    await expectContextKept({
      get: (done) => client.get("a", done),
      pipeline: (done) => client.pipeline().get("a").exec(done),
      "in a pipeline": (done) => client.pipeline().get("a", done).exec(),
      quit: (done) => client.quit(done),
    });
  });

  it.each(["redis", "redis5"])("%s", async (name) => {
    const redis = await import(name);
    const pool = redis.createClientPool({ url: `redis://127.0.0.1:${server.port}` });
    await pool.connect();
    onTestFinished(() => pool.destroy());
    await expectSameFailures(() => db.instrumentRedis(redis), {
      value: (bad) => pool.set("a", bad),
      // Version 5 never gets back the client of a task that is no function.
      ...(name === "redis" && { task: (bad) => pool.execute(bad) }),
    });
    await expectContextKept({ execute: (done) => pool.execute(done) });
  });
});

it("bad calls of PGlite", async () => {
  const lite = await PGlite.create();
  onTestFinished(() => lite.close());
  await expectSameFailures(() => db.instrumentPGlite(lite), {
    value: (bad) => lite.query("select $1::text", [bad]),
    transaction: (bad) => lite.transaction(bad),
    template: (bad) => lite.transaction((tx) => tx.sql(bad)),
  });
});

it.skipIf(Number.parseInt(process.versions.node, 10) < 22)("bad calls of node:sqlite", async () => {
  const sqlite = require("node:sqlite");
  const file = new sqlite.DatabaseSync(":memory:");
  await expectSameFailures(() => db.instrumentNodeSqlite(sqlite), {
    exec: async (bad) => file.exec(bad),
    value: async (bad) => file.prepare("select ?").get(bad),
    template: async (bad) => file.createTagStore?.().get(bad),
  });
});

it("sqlite3", async () => {
  const file = new (require("sqlite3").Database)(":memory:");
  const asked = (name, ...args) =>
    new Promise((resolve, reject) => file[name](...args, (error) => (error ? reject(error) : resolve())));
  await expectSameFailures(db.instrumentAll, { exec: (bad) => asked("exec", bad) });
  let backup;
  await expectContextKept({
    get: (done) => file.get("select 1", done),
    loadExtension: (done) => file.loadExtension("/absent", done),
    backup: (done) => {
      backup = file.backup(":memory:", done);
    },
    step: (done) => backup.step(1, done),
    finish: (done) => backup.finish(done),
    close: (done) => file.close(done),
  });
});
