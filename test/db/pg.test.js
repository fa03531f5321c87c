import { once } from "node:events";
import { promisify } from "node:util";
import { PGlite } from "@electric-sql/pglite";
import { ctx } from "canonlog";
import { instrumentPGlite, instrumentPg } from "canonlog/db";
import pg from "pg";
import oldPg from "pg-old";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { deferred, lineOf, startApp } from "../support/app.js";
import { MAIN_FRAMEWORKS } from "../support/frameworks.js";
import { describeWith, freePort, startPostgres, useServer } from "../support/services.js";
import { expectExactCounts } from "./contention.js";

describeWith("postgres", "pg", () => {
  const server = useServer(startPostgres);

  function openPool(options) {
    onTestFinished(instrumentPg(pg));
    const pool = new pg.Pool({ connectionString: server.url, max: 2, ...options });
    onTestFinished(() => pool.end());
    return pool;
  }

  it.each(MAIN_FRAMEWORKS)(
    "on %s, 200 concurrent requests through a pool of 2 each get their exact count",
    async (framework) => {
      const pool = openPool();
      const ways = [
        (n) => pool.query("select $1::int", [n]),
        (n) =>
          new Promise((resolve) => pool.query("select $1::int", [n], () => resolve(ctx.log.set(`own_${n}`, true)))),
        (n) =>
          pool
            .connect()
            .then((client) => client.query({ text: "select $1::int", values: [n] }).finally(() => client.release())),
        () =>
          new Promise((resolve) =>
            pool.connect((_, client, release) => client.query("select 1", () => resolve(release()))),
          ),
      ];
      const app = await startApp(
        framework,
        {
          "GET /:n": async ({ params }) => {
            const n = Number(params.n);
            for (let i = 0; i < n; i++) await ways[(n + i) % ways.length](n);
            ctx.log.set(`own_${n}`, true);
          },
        },
        { instrument: false },
      );
      await Promise.all(Array.from({ length: 200 }, (_, n) => app.request(`/${n}`)));
      const lines = await app.until((all) => all.length >= 200);
      expect(lines).toHaveLength(200);
      for (const line of lines) {
        const n = Number(line.path.slice(1));
        expect([line.db_count, Object.keys(line).filter((key) => key.startsWith("own_"))]).toEqual([n, [`own_${n}`]]);
      }
    },
    60_000,
  );

  it("tells the wait for a connection from the time in queries", async () => {
    const pool = openPool({ max: 1 });
    await pool.query("select 1");
    const [slow, waiting] = await Promise.all([
      lineOf(() => pool.query("select pg_sleep(0.2)")),
      lineOf(() => pool.query("select 1")),
    ]);
    expect(slow.db_ms).toBeGreaterThan(195);
    expect(slow.db_wait_ms).toBeLessThan(slow.db_ms);
    expect(waiting.db_wait_ms).toBeGreaterThan(195);
    expect(waiting.db_ms).toBeLessThan(waiting.db_wait_ms);
  });

  it("counts failures, and keeps the driver's error, its stack and the bound values where they belong", async () => {
    const pool = openPool({ max: 1 });
    await pool.query("create table if not exists users (email text unique)");
    const insert = () => pool.query("insert into users values ($1), ($1)", ["hunter2"]);
    const line = await lineOf(async function signUp() {
      await promisify(pool.query.bind(pool))("select nope").catch(() => {});
      await insert();
    });
    expect(line).toMatchObject({
      db_count: 2,
      db_errors: 2,
      error: { type: "DatabaseError", code: "23505", stack: expect.stringContaining("signUp") },
    });
    expect(JSON.stringify(line)).not.toContain("hunter2");
  });

  it("counts a connection that cannot be had as a failure", async () => {
    const pool = openPool({ connectionString: `postgres://test@127.0.0.1:${await freePort()}/none` });
    expect(await lineOf(() => pool.query("select 1"))).toMatchObject({ db_count: 0, db_errors: 1 });
  });

  it.each([
    ["8.11", oldPg],
    ["8.23", pg],
  ])("pg %s gets the app's own config, and leaves in it what it would have", async (_, driver) => {
    const client = new driver.Client(server.url);
    await client.connect();
    onTestFinished(() => client.end());
    const send = async () => {
      const config = { text: "select 1" };
      const done = deferred();
      client.query(config, done.resolve);
      await done.promise;
      return config.callback === undefined ? "nothing" : config.callback === done.resolve;
    };
    // A tracer under canonlog would leave its own wrapper there, and canonlog puts the app's callback back.
    const alone = (await send()) || process.env.TRACER === "before";
    onTestFinished(instrumentPg(driver));
    expect(await lineOf(async () => ctx.log.set({ left: await send() }))).toMatchObject({ db_count: 1, left: alone });
  });

  it.skipIf(process.env.OTHER_NODE)("counts pg.native, whose addon is built for one Node", async () => {
    onTestFinished(instrumentPg(pg));
    const pool = new pg.native.Pool({ connectionString: server.url, max: 2 });
    onTestFinished(() => pool.end());
    const asObject = async () => {
      const client = await pool.connect();
      await once(client.query(new pg.native.Query("select 1")), "end");
      client.release();
    };
    await expectExactCounts([
      [1, () => pool.query("select $1::text", ["hunter2"])],
      [1, asObject],
    ]);
    expect(await lineOf(asObject)).toHaveProperty("db_slowest");
  });

  it("counts once when instrumented twice, and leaves no trace when undone", async () => {
    const { query } = pg.Client.prototype;
    const client = new pg.Client(server.url);
    await client.connect();
    onTestFinished(() => client.end());
    const undo = [instrumentPg(pg), instrumentPg(await import("pg"))];
    const config = { text: "select 1" };
    const twice = () => promisify(client.query.bind(client))(config).then(() => client.query(config));
    expect((await lineOf(twice)).db_count).toBe(2);
    expect(await lineOf(() => {})).toMatchObject({ db_count: 0, db_ms: 0 });
    for (const step of undo) step();
    expect(pg.Client.prototype.query).toBe(query);
    expect(await lineOf(() => client.query("select 1"))).not.toHaveProperty("db_count");
  });
});

describe("PGlite", () => {
  let db;
  beforeAll(async () => {
    db = await PGlite.create();
    const undo = instrumentPGlite(db);
    return () => db.close().then(undo);
  });

  it("counts each unit's own queries, transaction control included", async () => {
    const lines = await Promise.all([
      lineOf(() => Promise.all([db.query("select 1"), db.sql`select ${1}::int`, db.exec("select 1")])),
      lineOf(() => db.transaction(async (tx) => [await tx.query("select 1"), await tx.sql`select 2`])),
      lineOf(() => db.transaction((tx) => tx.query("select nope"))),
      lineOf(() => db.transaction((tx) => tx.rollback())),
    ]);
    expect(lines.map((line) => [line.db_count, line.db_errors])).toEqual([
      [3, undefined],
      [4, undefined],
      [3, 1],
      [2, undefined],
    ]);
  });

  it("tells the wait for its turn from the time in queries", async () => {
    const [quick, slow, waiting] = await Promise.all(
      ["select 1", "select pg_sleep(0.3)", "select 1"].map((text) => lineOf(() => db.query(text))),
    );
    expect(slow.db_ms).toBeGreaterThan(290);
    expect(waiting.db_wait_ms).toBeGreaterThan(290);
    expect(quick.db_ms + waiting.db_ms).toBeLessThan(slow.db_ms);
  });

  it("returns the driver's own result", async () => {
    expect((await lineOf(async () => ctx.log.set({ rows: (await db.query("select 1 as n")).rows }))).rows).toEqual([
      { n: 1 },
    ]);
  });
});

it("rejects what is not the driver", () => {
  expect(() => instrumentPg(new pg.Pool())).toThrow("instrumentPg: its argument must be the pg module");
  expect(() => instrumentPGlite(PGlite)).toThrow("must be a PGlite instance");
});
