import { createRequire } from "node:module";
import * as mikroCore from "@mikro-orm/core";
import { MikroORM } from "@mikro-orm/postgresql";
import { instrumentMysql2, instrumentPg, trackQuery } from "canonlog/db";
import knex3 from "knex";
import knex2 from "knex2";
import mysql from "mysql2";
import pg from "pg";
import { DataTypes, Sequelize } from "sequelize";
import * as typeorm1 from "typeorm";
import * as typeorm03 from "typeorm03";
import { describe, expect, it, onTestFinished } from "vitest";
import { lineOf } from "../support/app.js";
import { runScript } from "../support/child.js";
import { describeWith, freePort, startMariadb, startPostgres, useServer } from "../support/services.js";
import { expectExactCounts } from "./contention.js";

const require = createRequire(import.meta.url);
const times = (count, run) => Promise.all(Array.from({ length: count }, (_, n) => run(n)));

const withKnex = (knex) => (dialect, url, max) => {
  const log = { warn() {} };
  const db = knex({ client: dialect === "mysql" ? "mysql2" : "pg", connection: url, pool: { min: 0, max }, log });
  onTestFinished(() => db.destroy());
  return { query: (text) => db.raw(text), transaction: (text) => db.transaction((tx) => tx.raw(text)) };
};

const withTypeorm =
  ({ DataSource }) =>
  async (type, url, poolSize) => {
    const db = await new DataSource({
      // Version 0.3 prefers the `mysql` package, where that is installed.
      connectorPackage: "mysql2",
      type,
      url,
      poolSize,
    }).initialize();
    onTestFinished(() => db.destroy());
    return { query: (text) => db.query(text), transaction: (text) => db.transaction((tx) => tx.query(text)) };
  };

async function withMikro({ MikroORM, EntitySchema, pg }, clientUrl, max) {
  onTestFinished(instrumentPg(pg));
  const entities = [new EntitySchema({ name: "Item", properties: { id: { type: "number", primary: true } } })];
  const db = await MikroORM.init({ clientUrl, entities, pool: { min: 0, max } });
  onTestFinished(() => db.close());
  const transaction = (text) => db.em.fork().transactional((em) => em.execute(text));
  return { query: (text) => db.em.fork().execute(text), transaction };
}

function sequelizeOn(url, max) {
  const db = new Sequelize(url, { logging: false, pool: { max } });
  onTestFinished(() => db.close());
  return db;
}

const ORMS = {
  "Knex 2": withKnex(knex2),
  "Knex 3": withKnex(knex3),
  Sequelize(_dialect, url, max) {
    const db = sequelizeOn(url, max);
    const transaction = (text) => db.transaction((transaction) => db.query(text, { transaction }));
    return { query: (text) => db.query(text), transaction };
  },
  "TypeORM 0.3": withTypeorm(typeorm03),
  "TypeORM 1": withTypeorm(typeorm1),
};
const ON_POSTGRES = {
  "MikroORM 6": (_, url, max) => {
    const own = createRequire(require.resolve("@mikro-orm/postgresql"));
    const knexPg = createRequire(createRequire(own.resolve("@mikro-orm/knex")).resolve("knex"))("pg");
    return withMikro({ ...mikroCore, MikroORM, pg: knexPg }, url, max);
  },
  // It needs Node 22.
  ...(Number.parseInt(process.versions.node, 10) >= 22 && {
    "MikroORM 7": async (_, url, max) => withMikro(await import("../runtimes/mikro-orm.js"), url, max),
  }),
};

function describeOrms(dialect, orms, urlOf) {
  const instrument = () => onTestFinished(dialect === "mysql" ? instrumentMysql2(mysql) : instrumentPg(pg));
  const sleep = (seconds) => `select ${dialect === "mysql" ? "sleep" : "pg_sleep"}(${seconds})`;

  describe.each(Object.entries(orms))("%s", (_, open) => {
    it("has exact counts through a pool of 2", async () => {
      instrument();
      const db = await open(dialect, urlOf(), 2);
      await times(2, () => db.query(sleep(0.1)));
      await expectExactCounts([
        [1, () => db.query("select 'hunter2'")],
        [3, () => db.transaction("select 1")],
      ]);
    });

    it("shows a wait for its pool, once", async () => {
      instrument();
      const db = await open(dialect, urlOf(), 1);
      await db.query("select 1");
      const [, waiting] = await Promise.all([lineOf(() => db.query(sleep(0.2))), lineOf(() => db.query("select 1"))]);
      expect(waiting.db_wait_ms).toBeGreaterThan(190);
      expect(waiting.db_wait_ms + waiting.db_ms).toBeLessThanOrEqual(waiting.duration_ms);
    });
  });

  it.each(["Knex 2", "Knex 3", "Sequelize"])("%s: a connection that cannot be had is a failure", async (name) => {
    instrument();
    const db = await ORMS[name](dialect, `${dialect}://test@127.0.0.1:${await freePort()}/none`, 1);
    expect(await lineOf(() => db.query("select 1"))).toMatchObject({ db_count: 0, db_errors: 1 });
  });

  it("Sequelize: different queries on a wide table are no N+1, and show their table", async () => {
    instrument();
    const names = Array.from({ length: 40 }, (_, n) => `a_rather_long_name_of_a_column_${n}`);
    const Wide = sequelizeOn(urlOf(), 1).define(
      "wide",
      Object.fromEntries(names.map((name) => [name, DataTypes.INTEGER])),
    );
    await Wide.sync();
    const different = await lineOf(() => times(5, (n) => Wide.findAll({ where: { [names[n]]: 1 } })));
    expect(different).not.toHaveProperty("db_repeated");
    expect(different.db_slowest.statement).toMatch(/^SELECT .id., .*_1., …\[40 more\] FROM .wides. .* = \?;$/);
    const same = await lineOf(() => times(5, (n) => Wide.findAll({ where: { [names[0]]: n } })));
    expect(same.db_repeated.count).toBe(5);
  });

  it("Sequelize: setting up each new connection is no N+1", async () => {
    instrument();
    const db = sequelizeOn(urlOf(), 8);
    const line = await lineOf(() => times(8, (n) => db.query(`${sleep(0.1)} as n${n}`)));
    expect(line.db_count).toBeGreaterThan(15);
    expect(line).not.toHaveProperty("db_repeated");
  });
}

describeWith("postgres", "on PostgreSQL", () => {
  const server = useServer(startPostgres);
  describeOrms("postgres", { ...ORMS, ...ON_POSTGRES }, () => server.url);

  it("sees the pool of a Knex that is loaded later", async () => {
    const { out } = await runScript(`import { withCanonicalLog } from "canonlog";
      import { instrumentPg } from "canonlog/db";
      import pg from "pg";
      instrumentPg(pg);
      const db = (await import("knex")).default({ client: "pg", connection: "${server.url}" });
      await withCanonicalLog("work", async () => await db.raw("select 1"));
      await db.destroy();`);
    expect(out[0].db_wait_ms).toBeGreaterThan(0);
  });
});

describeWith("mariadbd", "on MariaDB", () => {
  const server = useServer(startMariadb);
  describeOrms("mysql", ORMS, () => `mysql://root@127.0.0.1:${server.port}/test`);
});

describe("an N+1", () => {
  const repeated = async (textOf) => (await lineOf(() => times(6, (n) => trackQuery(textOf(n), () => {})))).db_repeated;
  const columns = (count) => Array.from({ length: count }, (_, n) => `column_${n}`).join(", ");

  it.each([
    ["past what is read", (n) => `select ${columns(9000)} from t${n}`],
    ["in a name that may be a value", (n) => `select "c${n}" from t`],
    ["after a doubtful literal", (n) => `select 'a\\' from t${n}`],
    ["in ways that are not known", (n) => ({ n })],
  ])("is not made of statements that differ %s", async (_, textOf) => {
    expect(await repeated(textOf)).toBeUndefined();
  });

  it.each([
    ["inside a transaction in the same text", (n) => `begin; select ${n}; commit`],
    ["that is very long", () => `select ${columns(9000)} from t where id = $1`],
    ["with a value in double quotes", (n) => `select a from t where b = "${n}"`],
  ])("is found in a statement %s", async (_, textOf) => {
    expect((await repeated(textOf)).count).toBe(6);
  });
});
