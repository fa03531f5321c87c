import { PrismaPg } from "@prisma/adapter-pg";
import { ctx } from "canonlog";
import { instrumentPg, instrumentPostgres } from "canonlog/db";
import { drizzle } from "drizzle-orm/node-postgres";
import { integer, pgTable, text } from "drizzle-orm/pg-core";
import knex from "knex";
import { Kysely, PostgresDialect } from "kysely";
import pg from "pg";
import Cursor from "pg-cursor";
import QueryStream from "pg-query-stream";
import postgres4 from "postgres";
import postgres3 from "postgres3";
import { beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { lineOf } from "../support/app.js";
import { prismaClient } from "../support/prisma.js";
import { describeWith, startPostgres, useServer } from "../support/services.js";
import { expectExactCounts } from "./contention.js";

describeWith("postgres", "on PostgreSQL", () => {
  const server = useServer(startPostgres);
  let marks = 0;

  async function direct(statement) {
    const client = new pg.Client(server.url);
    await client.connect();
    await client.query(statement);
    await client.end();
  }
  beforeAll(() => direct("create table items as select n as id, 'item' as name from generate_series(1, 5) n"));

  /** The length of the server's log, once all that was sent before is in it. */
  async function logEnd() {
    const mark = `select 'mark ${marks++}'`;
    await direct(mark);
    await vi.waitFor(() => expect(server.output()).toContain(mark));
    return server.output().length;
  }

  async function expectAgreement(warmUp, ways) {
    // What a library asks once per connection, about the server's version or types, is left out of the comparison.
    await Promise.all([warmUp(), warmUp(), warmUp()]);
    const from = await logEnd();
    const total = await expectExactCounts(ways);
    await logEnd();
    const logged = server
      .output()
      .slice(from)
      .match(/^<app>LOG: +(?:statement|execute (?!fetch))/gm);
    expect(logged.length).toBe(total);
  }

  const config = () => ({ connectionString: server.url, max: 2, application_name: "app" });

  function openPool() {
    onTestFinished(instrumentPg(pg));
    const pool = new pg.Pool(config());
    onTestFinished(() => pool.ending || pool.end());
    return pool;
  }

  it("pg: queries, transactions, cursors and streams", async () => {
    const pool = openPool();
    const withClient = (work) => async (n) => {
      const client = await pool.connect();
      await work(client, n).finally(() => client.release());
    };
    const readAll = async (cursor) => (await cursor.read(2)).length > 0 && readAll(cursor);
    const stream = (client) =>
      new Promise((resolve, reject) => {
        const id = ctx.requestId;
        const check = () => ctx.requestId === id || reject(new Error("a row came in another request's context"));
        client
          .query(new QueryStream("select * from items", [], { batchSize: 2 }))
          .on("data", check)
          .on("end", resolve);
      });
    await expectAgreement(
      () => pool.query("select 1"),
      [
        [1, () => pool.query("select $1::text", ["hunter2"])],
        [
          3,
          withClient(async (client) => [
            await client.query("begin"),
            await client.query("select 'hunter2'"),
            await client.query("commit"),
          ]),
        ],
        [1, withClient((client) => readAll(client.query(new Cursor("select * from items"))))],
        [1, withClient(stream)],
      ],
    );
  });

  it("Drizzle", async () => {
    const db = drizzle(openPool());
    const items = pgTable("items", { id: integer(), name: text() });
    await expectAgreement(
      () => db.select().from(items),
      [
        [1, () => db.select().from(items)],
        [0, () => void db.select().from(items)],
        [3, () => db.transaction((tx) => tx.update(items).set({ name: "hunter2" }))],
      ],
    );
    const failed = await lineOf(() => db.insert(pgTable("absent", { name: text() })).values({ name: "hunter2" }));
    expect(failed.error.cause.code).toBe("42P01");
    expect(JSON.stringify(failed)).not.toContain("hunter2");
  });

  it("Knex", async () => {
    onTestFinished(instrumentPg(pg));
    const db = knex({ client: "pg", connection: config(), pool: { min: 0, max: 2 } });
    onTestFinished(() => db.destroy());
    await expectAgreement(
      () => db("items"),
      [
        [1, () => db("items").where({ name: "hunter2" })],
        [3, () => db.transaction((tx) => tx("items").first())],
      ],
    );
  });

  it("Kysely", async () => {
    const db = new Kysely({ dialect: new PostgresDialect({ pool: openPool() }) });
    const select = (from) => from.selectFrom("items").selectAll().where("name", "=", "hunter2").execute();
    await expectAgreement(
      () => select(db),
      [
        [1, () => select(db)],
        [3, () => db.transaction().execute(select)],
      ],
    );
  });

  it("Prisma", async () => {
    const PrismaClient = await prismaClient();
    const db = new PrismaClient({ adapter: new PrismaPg(openPool()), transactionOptions: { maxWait: 20_000 } });
    onTestFinished(() => db.$disconnect());
    await expectAgreement(
      () => db.item.findMany(),
      [
        [1, () => db.item.findMany({ where: { name: "hunter2" } })],
        [0, () => void db.item.findMany()],
        [3, () => db.$transaction((tx) => tx.item.count())],
        [4, () => db.$transaction([db.item.count(), db.item.findFirst()])],
      ],
    );
  }, 120_000);

  describe.each([
    ["3", postgres3],
    ["4", postgres4],
  ])("postgres.js %s", (_version, postgres) => {
    function open(max = 2) {
      const sql = postgres(server.url, { max, connection: { application_name: "app" } });
      onTestFinished(instrumentPostgres(sql));
      onTestFinished(() => sql.end());
      return sql;
    }

    it("counts what is run, also pipelined, in transactions and through cursors", async () => {
      const sql = open();
      await expectAgreement(
        () => sql`select pg_sleep(0.05)`,
        [
          [1, () => sql`select ${"hunter2"}::text ${sql`as fragment`}`],
          [0, () => void sql`select 'never run'`],
          [3, () => Promise.all([sql`select 1`, sql`select 2`.execute(), sql.unsafe("select 'hunter2'")])],
          [4, () => sql.begin((tx) => Promise.all([tx`select 1`, tx`select 2`]))],
          [
            1,
            async () => {
              for await (const _ of sql`select * from items`.cursor(2));
            },
          ],
        ],
      );
    });

    it("runs the callbacks of cursor and forEach in the unit that asked", async () => {
      const [sql, other] = [open(), open()];
      await lineOf(() => Promise.all([sql`select pg_sleep(0.05)`, sql`select pg_sleep(0.05)`]));
      await expectExactCounts([[3, () => sql`select * from items limit 2`.cursor(() => other`select 1`)]]);
      expect((await lineOf(() => sql`select * from items`.forEach(() => void ctx.log.count("rows")))).rows).toBe(5);
    });

    it.each([
      ["reserve", async (sql) => (await sql.reserve()).release()],
      ["begin", (sql) => sql.begin(() => {})],
    ])("counts a wait in %s, and a connection that it cannot get", async (_, take) => {
      const sql = open(1);
      await sql`select 1`;
      const held = await sql.reserve();
      setTimeout(() => held.release(), 200);
      const line = await lineOf(() => take(sql));
      expect(line.db_wait_ms).toBeGreaterThan(150);
      expect(line.db_wait_ms).toBeLessThanOrEqual(line.duration_ms);
      const absent = postgres(server.url.replace(/postgres$/, "absent"));
      onTestFinished(instrumentPostgres(absent));
      expect((await lineOf(() => take(absent))).db_errors).toBe(1);
    });

    it("does not count the driver's own look-ups, and tells waiting from running", async () => {
      const sql = open(1);
      const [slow, waiting] = await Promise.all([
        lineOf(() => sql`select pg_sleep(${0.2})`),
        lineOf(() => sql`select nope`),
      ]);
      expect(slow).toMatchObject({ db_count: 1, db_slowest: { statement: "select pg_sleep(?)" } });
      expect(waiting).toMatchObject({ db_count: 1, db_errors: 1, error: { code: "42703" } });
      expect(slow.db_ms).toBeGreaterThan(190);
      expect(waiting.db_wait_ms).toBeGreaterThan(waiting.db_ms);
    });
  });
});
