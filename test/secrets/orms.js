// Each ORM and driver, failing on a sign-up whose password is `secret`.
import { EntitySchema as MikroSchema } from "@mikro-orm/core";
import { MikroORM as MikroOnMysql } from "@mikro-orm/mysql";
import { MikroORM as MikroOnPostgres } from "@mikro-orm/postgresql";
import { sql } from "drizzle-orm";
import { drizzle as drizzleOnMysql } from "drizzle-orm/mysql2";
import { drizzle as drizzleOnPostgres } from "drizzle-orm/node-postgres";
import knex from "knex";
import * as kysely from "kysely";
import mysql from "mysql2";
import { Model } from "objection";
import pg from "pg";
import postgres from "postgres";
import { DataTypes, Sequelize } from "sequelize";
import * as typeorm1 from "typeorm";
import * as typeorm03 from "typeorm03";

const email = "jane@example.com";

export const SCHEMA = [
  "create table users (email varchar(99) primary key, password varchar(99) unique, pin int, check (email <> 'bad'))",
  `insert into users values ('${email}', 'taken', 1)`,
];

/** The rows that a server refuses. Only in the last two does its own message quote the secret. */
export const refusedRows = (secret) => ({
  "a duplicate e-mail address": { email, password: secret },
  "a failed check": { email: "bad", password: secret },
  "a duplicate secret": [
    { email: "a", password: secret },
    { email: "b", password: secret },
  ],
  "a secret of the wrong type": { email: "c", pin: secret },
});

const namesOf = (rows) => Object.keys([rows].flat()[0]);

/** The statement and values for a driver that takes text. */
function plain(rows, mark) {
  let n = 0;
  const tuples = [rows].flat().map((row) => `(${Object.keys(row).map(() => mark(++n))})`);
  return [`insert into users (${namesOf(rows)}) values ${tuples}`, [rows].flat().flatMap(Object.values)];
}

function tagged(tag, rows) {
  const [text, values] = plain(rows, () => "?");
  return tag(Object.assign(text.split("?"), { raw: [] }), ...values);
}

const knexOn = (dialect, url) => knex({ client: dialect === "mysql" ? "mysql2" : "pg", connection: url });
const poolOn = (dialect, url) => (dialect === "mysql" ? mysql.createPool(url) : new pg.Pool({ connectionString: url }));
const end = (pool) => () => new Promise((resolve) => pool.end(resolve));

const withTypeorm =
  ({ DataSource, EntitySchema }) =>
  async (type, url) => {
    const columns = { email: { type: String, primary: true }, password: { type: String }, pin: { type: Number } };
    const entity = new EntitySchema({ name: "User", tableName: "users", columns });
    const db = await new DataSource({ type, url, entities: [entity] }).initialize();
    const users = db.getRepository(entity);
    return {
      insert: (rows) => users.insert(rows),
      missing: (password) => users.findOneByOrFail({ password }),
      close: () => db.destroy(),
    };
  };

export const orms = {
  "the driver"(dialect, url) {
    const pool = poolOn(dialect, url);
    const insert = (rows) =>
      dialect === "mysql"
        ? pool.promise().query(...plain(rows, () => "?"))
        : pool.query(...plain(rows, (n) => `$${n}`));
    return { insert, close: end(pool) };
  },
  "prepared statements"(dialect, url) {
    if (dialect === "mysql") {
      const pool = poolOn(dialect, url);
      return { insert: (rows) => pool.promise().execute(...plain(rows, () => "?")), close: end(pool) };
    }
    const db = postgres(url, { debug: true });
    return { insert: (rows) => tagged(db, rows), close: () => db.end() };
  },
  Knex(dialect, url) {
    const db = knexOn(dialect, url);
    return { insert: (rows) => db("users").insert(rows), close: () => db.destroy() };
  },
  "Knex with literals"(dialect, url) {
    const db = knexOn(dialect, url);
    return { insert: (rows) => db.raw(db("users").insert(rows).toString()), close: () => db.destroy() };
  },
  Objection(dialect, url) {
    const db = knexOn(dialect, url);
    class User extends Model {
      static tableName = "users";
      static idColumn = "email";
    }
    const insert = (rows) => User.transaction(db, (tx) => User.query(tx).insertGraph(rows));
    return { insert, close: () => db.destroy() };
  },
  Kysely(dialect, url) {
    const Dialect = dialect === "mysql" ? kysely.MysqlDialect : kysely.PostgresDialect;
    const db = new kysely.Kysely({ dialect: new Dialect({ pool: poolOn(dialect, url) }) });
    return { insert: (rows) => db.insertInto("users").values(rows).execute(), close: () => db.destroy() };
  },
  Drizzle(dialect, url) {
    const pool = poolOn(dialect, url);
    const db = dialect === "mysql" ? drizzleOnMysql(pool) : drizzleOnPostgres(pool);
    return { insert: (rows) => db.execute(tagged(sql, rows)), close: end(pool) };
  },
  Sequelize(_dialect, url) {
    const db = new Sequelize(url, { logging: false });
    const columns = {
      email: { type: DataTypes.STRING, primaryKey: true },
      password: { type: DataTypes.STRING, validate: { len: [40, 99] } },
      pin: DataTypes.STRING,
    };
    const User = db.define("user", columns, { timestamps: false });
    return {
      insert: (rows) => (Array.isArray(rows) ? User.bulkCreate(rows) : User.create(rows, { validate: false })),
      missing: (password) => User.create({ email, password }),
      close: () => db.close(),
    };
  },
  "TypeORM 0.3": withTypeorm(typeorm03),
  "TypeORM 1": withTypeorm(typeorm1),
  async MikroORM(dialect, clientUrl) {
    const properties = { email: { type: "string", primary: true }, password: { type: "string" }, pin: { type: "any" } };
    const entities = [new MikroSchema({ name: "User", tableName: "users", properties })];
    const db = await (dialect === "mysql" ? MikroOnMysql : MikroOnPostgres).init({ clientUrl, entities });
    return {
      insert: (rows) => db.em.fork().insertMany("User", [rows].flat()),
      missing: (password) => db.em.fork().findOneOrFail("User", { password }),
      close: () => db.close(),
    };
  },
};
