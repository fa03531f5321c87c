import { once } from "node:events";
import { instrumentMysql2 } from "canonlog/db";
import knex from "knex";
import mysql from "mysql2/promise";
import firstMysql from "mysql2-3.0/promise.js";
import oldMysql from "mysql2-old/promise.js";
import { expect, it, onTestFinished } from "vitest";
import { lineOf } from "../support/app.js";
import { describeWith, startMariadb, useServer } from "../support/services.js";
import { expectExactCounts } from "./contention.js";

describeWith("mariadbd", "on MariaDB", () => {
  const server = useServer(startMariadb);

  async function expectAgreement(ways) {
    const admin = await mysql.createConnection(server.options);
    onTestFinished(() => admin.end());
    await admin.query("truncate mysql.general_log");
    const total = await expectExactCounts(ways);
    const [[{ logged }]] = await admin.query(
      "select count(*) as logged from mysql.general_log where command_type in ('Query', 'Execute') and thread_id <> connection_id()",
    );
    expect(logged).toBe(total);
  }

  function openPool(driver, connectionLimit = 2) {
    onTestFinished(instrumentMysql2(driver));
    const pool = driver.createPool({ ...server.options, connectionLimit });
    onTestFinished(() => pool.end());
    return pool;
  }

  it.each([
    ["the current mysql2", mysql],
    ["a mysql2 with no diagnostics channels", oldMysql],
    ["mysql2 3.0", firstMysql],
  ])("%s", async (_, driver) => {
    const pool = openPool(driver);
    const withConnection = (work) => async () => {
      const connection = await pool.getConnection();
      await work(connection).finally(() => connection.release());
    };
    await expectAgreement([
      [1, () => pool.query("select ?", ["hunter2"])],
      [1, () => pool.execute("select ? as a", ["hunter2"])],
      [
        2,
        () =>
          new Promise((resolve) => pool.pool.query("select 1", () => pool.pool.execute({ sql: "select 2" }, resolve))),
      ],
      [1, () => once(pool.pool.query("select 'hunter2'").stream().resume(), "end")],
      [3, withConnection(async (db) => [await db.beginTransaction(), await db.query("select 1"), await db.commit()])],
      [1, withConnection(async (db) => (await db.prepare("select ? as prepared")).execute(["hunter2"]))],
    ]);
  });

  it("Knex", async () => {
    onTestFinished(instrumentMysql2(await import("mysql2")));
    const db = knex({ client: "mysql2", connection: server.options, pool: { min: 0, max: 2 } });
    onTestFinished(() => db.destroy());
    // Knex asks for the server's version with its first connections.
    await Promise.all([db.raw("select 1"), db.raw("select 1")]);
    await expectAgreement([
      [1, () => db.raw("select ?", ["hunter2"])],
      [3, () => db.transaction((tx) => tx.raw("select 1"))],
    ]);
  });

  it("counts waits and failures, and logs no bound value with the error", async () => {
    const pool = openPool(mysql, 1);
    const [, waiting] = await Promise.all([
      lineOf(() => pool.query("select sleep(0.2)")),
      lineOf(() => pool.execute("select nope").catch(() => pool.query("select nope, ?", ["hunter2"]))),
    ]);
    expect(waiting).toMatchObject({ db_count: 2, db_errors: 2, error: { code: "ER_BAD_FIELD_ERROR" } });
    expect(waiting.db_wait_ms).toBeGreaterThan(190);
    expect(JSON.stringify(waiting)).not.toContain("hunter2");
  });
});
