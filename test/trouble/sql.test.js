// Real faults in PostgreSQL and MariaDB, through each driver and ORM.
import { setTimeout as sleep } from "node:timers/promises";
import { PGlite } from "@electric-sql/pglite";
import { PrismaPg } from "@prisma/adapter-pg";
import { ctx, withCanonicalLog } from "canonlog";
import { instrumentAll, instrumentMysql2, instrumentPGlite, instrumentPg, instrumentPostgres } from "canonlog/db";
import mysql from "mysql2";
import oldMysql from "mysql2-3.0";
import pg from "pg";
import oldPg from "pg-old";
import postgres4 from "postgres";
import postgres3 from "postgres3";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { deferred, head, lineOf, recorder, startApp } from "../support/app.js";
import { runScript } from "../support/child.js";
import { MAIN_FRAMEWORKS } from "../support/frameworks.js";
import { prismaClient } from "../support/prisma.js";
import { describeWith, freePort, startMariadb, startPostgres, useServer } from "../support/services.js";
import { DRIVERS, keepOpen, ORMS, open } from "./clients.js";
import { atLeast, lineOfCaught, lineOfLeft, WAIT_MS } from "./support.js";

beforeAll(() => {
  instrumentAll();
  // A test runner loads these under other names, or where no hook sees it.
  for (const each of [pg, oldPg]) instrumentPg(each);
  for (const postgres of [postgres3, postgres4]) instrumentPostgres(postgres("postgres://127.0.0.1:1/never"));
  instrumentMysql2(oldMysql);
});

const fromUrl = (url, port) => Object.assign(new URL(url), { port }).href;

async function prisma(connectionString, max) {
  const db = new (await prismaClient())({ adapter: new PrismaPg({ connectionString, max }) });
  return {
    query: (text) => db.$queryRawUnsafe(text),
    transaction: (work) => db.$transaction((tx) => work((text) => tx.$queryRawUnsafe(text)), { timeout: 60_000 }),
    close: () => db.$disconnect(),
  };
}

function describeFaults(dialect, urlOf) {
  const drivers = Object.entries(DRIVERS[dialect]);
  const clients = [
    ...drivers,
    ...Object.entries(ORMS[dialect]),
    ...(dialect === "postgres" ? [["Prisma", prisma]] : []),
  ];
  const [[, plain]] = drivers;

  beforeAll(async () => {
    const db = plain(urlOf(), 1);
    await db.query("create table parcels (id int primary key, state varchar(20))");
    await db.query("insert into parcels values (1, 'new'), (2, 'new'), (3, 'new')");
    await db.close();
  });

  async function lockParcel() {
    const db = await open(plain, urlOf(), 1);
    const lock = (work) =>
      db.transaction(async (query) => {
        await query("update parcels set state = 'held' where id = 1");
        await work();
      });
    onTestFinished(await keepOpen(lock));
  }

  describe.each(clients)("%s", (name, make) => {
    it("a query that waits on a lock is named, and counts its time so far", async () => {
      const db = await open(make, urlOf(), 2);
      await db.query("select 1");
      await lockParcel();
      const line = await lineOfLeft(async () => {
        await db.query("select 2");
        await db.query("update parcels set state = 'hunter2' where id = 1");
      });
      const statement = "update parcels set state = ? where id = ?";
      expect(line).toMatchObject({
        status: 499,
        waiting_on: { type: "db", statement, ms: atLeast(WAIT_MS), others: 0 },
        db_ms: atLeast(WAIT_MS),
        db_held_ms: atLeast(WAIT_MS),
        db_slowest: { statement, ms: atLeast(WAIT_MS) },
      });
      expect(line.waiting_on.ms).toBeLessThanOrEqual(line.duration_ms);
    });

    it("a wait for a full pool names the request that holds it, while it lasts and after", async () => {
      const db = await open(make, urlOf(), 1);
      const [holding, release] = [deferred(), deferred()];
      const ship = () =>
        db.transaction(async () => {
          holding.resolve();
          await release.promise;
        });
      const app = await startApp("fastify 5", { "GET /ship/:id": ship });
      const shipped = app.line("/ship/7");
      await holding.promise;
      const patient = lineOf(() => db.query("select 1"));
      const [left, beginning] = await Promise.all([
        lineOfLeft(() => db.query("select 1")),
        lineOfLeft(() => db.transaction(() => {})),
      ]).finally(release.resolve);
      const { request_id, db_held_ms } = await shipped;
      expect(db_held_ms).toBeGreaterThan(WAIT_MS);
      const waited = {
        db_wait_ms: atLeast(WAIT_MS),
        db_held_by: { request_id, route: "/ship/:id", ms: atLeast(WAIT_MS) },
      };
      for (const line of [left, beginning])
        expect(line).toMatchObject({ ...waited, db_ms: 0, waiting_on: { type: "db_wait", ms: atLeast(WAIT_MS) } });
      expect(await patient).toMatchObject(waited);
      expect(await patient).not.toHaveProperty("waiting_on");
    });

    it("a failure that the app catches is on the line, without its values", async () => {
      const db = await open(make, urlOf(), 1);
      const line = await lineOfCaught(async () => {
        await db.query("select * from no_such_table where token = 'hunter2'");
      });
      expect(line).toMatchObject({
        status: 500,
        db_errors: 1,
        db_error: {
          code: dialect === "mysql" ? "ER_NO_SUCH_TABLE" : "42P01",
          message: expect.stringContaining("no_such_table"),
          statement: "select * from no_such_table where token = ?",
        },
      });
      // Prisma sends its queries from a batch of its own, and this old mysql2 gives the app a copy of the error.
      if (name !== "Prisma" && name !== "mysql2 3.0")
        expect(line.db_error.caller.file).toMatch(/sql\.test|clients\.js/);
      expect(JSON.stringify(line)).not.toContain("hunter2");
    });

    it("a healthy line has its rows and its hold, and nothing of trouble", async () => {
      const db = await open(make, urlOf(), 1);
      await db.query("select 1");
      const line = await lineOf(async () => {
        await db.query("select id from parcels");
        await db.query("select id from parcels where id > 1");
      });
      expect(line.db_rows).toBe(5);
      expect(line.db_held_ms).toBeLessThanOrEqual(line.duration_ms);
      expect(Object.keys(line).filter((key) => /waiting_on|held_by|error/.test(key))).toEqual([]);
    });
  });

  it.each(drivers)("%s: a server that is down is a failure, and no holder's fault", async (_, make) => {
    const db = await open(make, fromUrl(urlOf(), await freePort()), 2);
    const line = await lineOfCaught(() => db.query("select 1"));
    expect(line).toMatchObject({ db_errors: 1, db_error: { code: "ECONNREFUSED" } });
    expect(line).not.toHaveProperty("db_held_by");
  });

  it("a connection that is kept after BEGIN gives one record, and one that is given back late gives none", async () => {
    const { logger, records, until } = recorder();
    const task = (name, work) => withCanonicalLog(name, work, { logger });
    const leaks = [];
    for (const [name, make] of clients) {
      const db = await open(make, urlOf(), 2);
      const late = await task(`late ${name}`, () => keepOpen(db.transaction));
      leaks.push({ db, name, late });
    }
    for (const { db, name } of leaks) onTestFinished(await task(name, () => keepOpen(db.transaction)));
    await sleep(2500);
    for (const { late } of leaks) await late();
    const isLeak = ({ msg }) => msg === "a database connection is still checked out";
    await until((all) => all.filter(isLeak).length >= clients.length);
    // One more look for leaks.
    await sleep(2500);
    expect(records.filter(isLeak)).toHaveLength(clients.length);
    for (const { name } of leaks)
      expect(records.find((record) => isLeak(record) && record.name === name)).toMatchObject({
        level: "warn",
        request_id: records.find((record) => record.kind && record.name === name).request_id,
        in_transaction: true,
        db_held_ms: atLeast(10_000),
      });
  });

  return { lockParcel };
}

describeWith("postgres", "on PostgreSQL", () => {
  const server = useServer(startPostgres);
  const { lockParcel } = describeFaults("postgres", () => server.url);
  const openPg = (max) => open(DRIVERS.postgres.pg, server.url, max);

  it.each(MAIN_FRAMEWORKS)("on %s, the call is the one of the moment when the client left", async (framework) => {
    const db = await openPg(3);
    await Promise.all([1, 2, 3].map(() => db.query("select pg_sleep(0.02)")));
    const sent = deferred();
    const handle = async () => {
      const slow = [db.query("select pg_sleep(0.6) as first"), db.query("select pg_sleep(0.6) as second")];
      sent.resolve();
      await Promise.all(slow);
      await db.query("select 1");
    };
    const app = await startApp(framework, { "GET /": handle });
    const socket = app.raw("GET / HTTP/1.1\r\nhost: test\r\n\r\n");
    await sent.promise;
    await sleep(100);
    socket.destroy();
    expect(await app.next()).toMatchObject({
      db_count: 3,
      waiting_on: { statement: "select pg_sleep(?) as first", others: 1 },
    });
  });

  it("a request that gives up on its own, with a 503, says on what", async () => {
    const db = await openPg(1);
    await db.query("select 1");
    await lockParcel();
    const handle = async () => {
      await Promise.race([db.query("update parcels set state = '' where id = 1"), sleep(100)]);
      return { status: 503 };
    };
    const line = await (await startApp("hono", { "GET /": handle })).line("/");
    expect(line.waiting_on).toMatchObject({ type: "db", statement: expect.stringMatching(/^update parcels/) });
  });

  it("a wait for a new connection, while the pool has room, blames nobody", async () => {
    const onConnect = () => sleep(120);
    const pool = new pg.Pool({ connectionString: server.url, max: 2, onConnect });
    onTestFinished(() => pool.end());
    let client;
    await lineOf(async () => {
      client = await pool.connect();
    });
    const line = await lineOf(() => pool.query("select 1"));
    client.release();
    expect(line.db_wait_ms).toBeGreaterThan(100);
    expect(line).not.toHaveProperty("db_held_by");
  });

  it("a unit is not blamed for what its timer holds after its end", async () => {
    const db = await openPg(1);
    const held = deferred();
    await lineOf(() => void sleep(20).then(() => held.resolve(keepOpen(db.transaction))));
    const release = await held.promise;
    const line = await lineOfLeft(() => db.query("select 1")).finally(release);
    expect([line.waiting_on.type, line.db_held_by]).toEqual(["db_wait", undefined]);
  });

  it("a unit is not blamed when work outside any has held most of the pool for longer", async () => {
    const db = await openPg(3);
    const releases = [await keepOpen(db.transaction), await keepOpen(db.transaction)];
    await lineOf(async () => releases.push(await keepOpen(db.transaction)));
    const line = await lineOfLeft(() => db.query("select 1")).finally(() => Promise.all(releases.map((end) => end())));
    expect([line.waiting_on.type, line.db_held_by]).toEqual(["db_wait", undefined]);
  });

  it("who takes the connection after the client has left was not in its way", async () => {
    const db = await openPg(1);
    let release;
    const first = await lineOf(async () => {
      release = await keepOpen(db.transaction);
    });
    const later = lineOf(() => db.query("select pg_sleep(1)"));
    const asked = deferred();
    const handle = async ({ res }) => {
      res.once("close", release);
      asked.resolve();
      await db.query("select 1");
    };
    const app = await startApp("express 5", { "GET /": handle });
    const socket = app.raw(head("/"));
    await asked.promise.then(() => sleep(100));
    socket.destroy();
    expect((await app.next()).db_held_by.request_id).toBe(first.request_id);
    await later;
  });

  it("of several holders the longest is named, though it has ended and another gave way first", async () => {
    const db = await openPg(2);
    let [endLong, endShort] = [];
    const long = await lineOf(async () => {
      endLong = await keepOpen(db.transaction);
    });
    await sleep(100);
    await lineOf(async () => {
      endShort = await keepOpen(db.transaction);
    });
    const waiting = lineOf(() => db.query("select 1"));
    await sleep(100);
    await endShort();
    const { db_held_by } = await waiting.finally(endLong);
    expect(db_held_by).toEqual({ request_id: long.request_id, name: "work", ms: atLeast(190) });
  });

  it("a client of its own that cannot connect is a failure", async () => {
    const { out } = await runScript(`import { withCanonicalLog } from "canonlog";
      import { instrumentPg } from "canonlog/db";
      import pg from "pg";
      instrumentPg(pg);
      await withCanonicalLog("work", () => new pg.Client({ host: "127.0.0.1", port: ${await freePort()} }).connect().catch(() => {}));`);
    expect(out).toMatchObject([{ db_errors: 1, db_error: { code: "ECONNREFUSED" } }]);
  });

  it.each(Object.entries(DRIVERS.postgres))("%s: a message that repeats a value loses it", async (_, make) => {
    const db = await open(make, server.url, 1);
    await db.query(
      "create or replace function refuse(t text) returns int language plpgsql as $$ begin raise 'no: %', t; end $$",
    );
    for (const call of [["select refuse($1)", ["hunter2-bound"]], ["select refuse('hunter2-literal')"]])
      expect((await lineOfCaught(() => db.query(...call))).db_error.message).toBe("no: [REDACTED]");
  });

  it("the rules for `error` hold for `db_error`, and a field of the user's stays", async () => {
    const db = await openPg(1);
    const hidden = await lineOf(() => db.query("select nothing"), { redact: { paths: ["error.message"] } });
    expect(hidden.db_error.message).toBe("[REDACTED]");
    const own = { db_rows: "mine", db_error: 1, db_held_ms: "mine", waiting_on: "mine", in_flight: "mine" };
    const line = await lineOf(async () => {
      ctx.log.set(own);
      await db.query("select 1");
      await db.query("select nothing");
    });
    expect(line).toMatchObject(own);
  });

  it.each([
    ["4", postgres4],
    ["3", postgres3],
  ])("postgres.js %s: a reserved connection is held until its release", async (_, postgres) => {
    const sql = postgres(server.url, { max: 1 });
    onTestFinished(() => sql.end({ timeout: 0 }));
    instrumentPostgres(sql);
    await sql`select 1`;
    const holding = lineOf(async () => {
      const reserved = await sql.reserve();
      await reserved`select pg_sleep(0.1)`;
      await sleep(100);
      reserved.release();
      await sleep(200);
    });
    await sleep(10);
    const waiting = await lineOf(() => sql`select 1`);
    const { request_id, db_held_ms, duration_ms } = await holding;
    expect(waiting.db_held_by).toMatchObject({ request_id });
    expect(db_held_ms).toBeGreaterThan(190);
    expect(db_held_ms).toBeLessThan(duration_ms - 190);
  });

  it("postgres.js: a transaction whose connection is lost is no leak", async () => {
    const { logger, records } = recorder();
    const admin = await openPg(1);
    for (const postgres of [postgres3, postgres4]) {
      const sql = postgres(server.url, { max: 1 });
      onTestFinished(() => sql.end({ timeout: 0 }));
      const lose = async (tx) => {
        const [{ pid }] = await tx`select pg_backend_pid() as pid`;
        await admin.query("select pg_terminate_backend($1)", [pid]);
        await new Promise(() => {});
      };
      await expect(withCanonicalLog("work", () => sql.begin(lose), { logger })).rejects.toThrow();
    }
    await sleep(12_500);
    expect(records.map(({ kind }) => kind)).toEqual(["task", "task"]);
  });
});

describeWith("mariadbd", "on MariaDB", () => {
  const server = useServer(startMariadb);
  const url = () => `mysql://root@127.0.0.1:${server.port}/test`;
  describeFaults("mysql", url);

  it.each(["killed", "destroyed"])("a stream whose connection is %s is not waited on any more", async (how) => {
    const [admin, pool] = [await open(DRIVERS.mysql.mysql2, url(), 1), mysql.createPool(url())];
    onTestFinished(() => pool.end());
    const { connection } = await pool.promise().getConnection();
    const line = await lineOf(async () => {
      connection
        .on("error", () => {})
        .query("select sleep(3)")
        .on("error", () => {});
      await sleep(50);
      if (how === "killed") await admin.query(`kill ${connection.threadId}`);
      else connection.destroy();
      await sleep(600);
      throw new Error("for another reason");
    });
    expect([line.waiting_on, line.db_errors]).toEqual([undefined, how === "killed" ? 1 : undefined]);
    expect(line.db_ms).toBeLessThan(line.duration_ms - 300);
  });

  describe.each(Object.entries(DRIVERS.mysql))("%s: five tables are no N+1, and one is", (_, make) => {
    const YEARS = [2020, 2021, 2022, 2023, 2024];
    it.each([
      ["with ??", (year) => ["select * from ?? where id = ?", [`${year}_orders`, 1]]],
      ["with names that start with digits", (year) => [`select * from ${year}_orders where id = 1`]],
      ["with the database in front", (year) => [`select * from test.${year}_orders where id = 1`]],
      ["under ANSI_QUOTES", (year) => [`select * from "${year}_orders" where "id" = 1`]],
    ])("%s", async (_how, callFor) => {
      const db = await open(make, url(), 1);
      await db.query("set sql_mode = 'ANSI_QUOTES'");
      for (const year of YEARS) await db.query(`create table if not exists ${year}_orders (id int)`);
      const lineFor = (years) => lineOf(() => Promise.all(years.map((year) => db.query(...callFor(year)))));
      const different = await lineFor(YEARS);
      expect([different.db_count, different.db_errors, different.db_repeated]).toEqual([5, undefined, undefined]);
      expect((await lineFor(YEARS.map(() => 2024))).db_repeated.count).toBe(5);
    });
  });
});

describe("PGlite", () => {
  it("a query behind a transaction waits for it, and its failure has the app's line", async () => {
    const db = await PGlite.create();
    onTestFinished(() => db.close());
    onTestFinished(instrumentPGlite(db));
    let end;
    const holder = await lineOf(async () => {
      end = await keepOpen((work) => db.transaction(work));
    });
    const line = await lineOfLeft(() => db.query("select 1")).finally(end);
    expect(line).toMatchObject({ waiting_on: { type: "db_wait" }, db_held_by: { request_id: holder.request_id } });
    const failed = await lineOf(async () => {
      await db.query("select 1 union select 2");
      await db.query("select nothing");
    });
    const caller = { file: import.meta.filename };
    expect(failed).toMatchObject({ db_rows: 2, db_error: { code: "42703", caller }, error: { caller } });
  });
});
