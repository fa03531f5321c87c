// Each way to a SQL database, behind one face: `query`, `transaction(fn)` and `leak`, which begins one and keeps it.
import { drizzle } from "drizzle-orm/node-postgres";
import knex3 from "knex";
import knex2 from "knex2";
import mysql from "mysql2/promise";
import oldMysql from "mysql2-3.0/promise.js";
import pg from "pg";
import oldPg from "pg-old";
import postgres4 from "postgres";
import postgres3 from "postgres3";
import { Sequelize } from "sequelize";
import { DataSource } from "typeorm";
import { onTestFinished } from "vitest";
import { deferred } from "../support/app.js";

/** A transaction that stays open until the returned function is called. */
export function keepOpen(transaction) {
  return new Promise((opened) => {
    const held = deferred();
    const end = () => {
      held.resolve();
      return over;
    };
    const over = transaction(() => {
      opened(end);
      return held.promise;
    });
  });
}

const byHand = (pool, connect) => ({
  query: (text, values) => pool.query(text, values),
  async transaction(work) {
    const client = await pool[connect]();
    await client.query("begin");
    await work((text) => client.query(text));
    await client.query("commit");
    client.release();
  },
  close: () => pool.end(),
});

const withPg =
  ({ Pool }) =>
  (connectionString, max) =>
    byHand(new Pool({ connectionString, max }), "connect");
const withMysql = (driver) => (uri, connectionLimit) =>
  byHand(driver.createPool({ uri, connectionLimit }), "getConnection");
const withPostgres = (postgres) => (url, max) => {
  const sql = postgres(url, { max, onnotice() {}, connect_timeout: 1 });
  return {
    query: (text, values) => sql.unsafe(text, values),
    transaction: (work) => sql.begin((tx) => work((text) => tx.unsafe(text))),
    close: () => sql.end({ timeout: 0 }),
  };
};
const withKnex = (knex) => (connection, max) => {
  const client = connection.startsWith("mysql") ? "mysql2" : "pg";
  const db = knex({ client, connection, pool: { min: 0, max }, log: { warn() {} } });
  return {
    query: (text) => db.raw(text),
    transaction: (work) => db.transaction((tx) => work((text) => tx.raw(text))),
    close: () => db.destroy(),
  };
};

const ON_BOTH = {
  "Knex 2": withKnex(knex2),
  "Knex 3": withKnex(knex3),
  Sequelize(url, max) {
    const db = new Sequelize(url, { logging: false, pool: { max } });
    return {
      query: (text) => db.query(text),
      transaction: (work) => db.transaction((transaction) => work((text) => db.query(text, { transaction }))),
      close: () => db.close(),
    };
  },
  async TypeORM(url, poolSize) {
    const db = await new DataSource({ type: url.split(":")[0], url, poolSize }).initialize();
    return {
      query: (text) => db.query(text),
      transaction: (work) => db.transaction((tx) => work((text) => tx.query(text))),
      close: () => db.destroy(),
    };
  },
};

export const DRIVERS = {
  postgres: {
    pg: withPg(pg),
    "pg 8.11": withPg(oldPg),
    "postgres.js 4": withPostgres(postgres4),
    "postgres.js 3": withPostgres(postgres3),
  },
  mysql: { mysql2: withMysql(mysql), "mysql2 3.0": withMysql(oldMysql) },
};

export const ORMS = {
  postgres: {
    ...ON_BOTH,
    Drizzle(connectionString, max) {
      const db = drizzle({ client: new pg.Pool({ connectionString, max }) });
      return {
        query: (text) => db.execute(text),
        transaction: (work) => db.transaction((tx) => work((text) => tx.execute(text))),
        close: () => db.$client.end(),
      };
    },
  },
  mysql: ON_BOTH,
};

/** Opens a client for one test. */
export async function open(make, url, max) {
  const db = await make(url, max);
  onTestFinished(db.close);
  return db;
}
