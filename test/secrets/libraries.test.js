import Boom from "@hapi/boom";
import { BadRequestException } from "@nestjs/common";
import { PrismaPg } from "@prisma/adapter-pg";
import axios from "axios";
import { ctx } from "canonlog";
import got from "got";
import Redis from "ioredis";
import knex from "knex";
import pg from "pg";
import VError from "verror";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { lineOf, startApp } from "../support/app.js";
import { frameworks } from "../support/frameworks.js";
import { prismaClient } from "../support/prisma.js";
import { describeWith, startMariadb, startPostgres, startRedis, useServer } from "../support/services.js";
import { orms, refusedRows, SCHEMA } from "./orms.js";
import { AWKWARD, failedLine, SECRET, TRACES } from "./planted.js";
import { validators } from "./validators.js";

const SECRETS = [SECRET, AWKWARD, SECRET.repeat(4), "Zq7X", "Zq7X - v9Kw\nZq7X\\", "éZq7X`), (v9Kw"];

it.each(Object.entries(validators))("%s shows no password, and still says what is wrong", async (_, [reject, says]) => {
  for (const secret of SECRETS) expect(JSON.stringify((await failedLine(() => reject(secret))).error)).toContain(says);
});

it.each(["joi", "yup", "mongoose", "mongoose, a cast", "superstruct", "arktype"])(
  "%s shows no password when only its message is passed on",
  async (name) => {
    const error = await (async () => validators[name][0](SECRET))().catch((thrown) => thrown);
    await failedLine(() => Promise.reject(new BadRequestException(error.message)));
  },
);

function describeOrms(dialect, urlOf) {
  beforeAll(async () => {
    const db = knex({ client: dialect === "mysql" ? "mysql2" : "pg", connection: urlOf() });
    for (const statement of SCHEMA) await db.raw(statement);
    await db.destroy();
  });
  const open = async (name) => {
    const db = await orms[name](dialect, urlOf());
    onTestFinished(db.close);
    return db;
  };

  it.each(Object.keys(orms))("%s shows no password, and still gives the server's reason", async (name) => {
    const db = await open(name);
    const reasons = [/duplicate/i, /constraint/i, /duplicate/i, /integer/];
    for (const secret of SECRETS) {
      for (const [i, rows] of Object.values(refusedRows(secret)).entries())
        expect(JSON.stringify((await failedLine(() => db.insert(rows))).error)).toMatch(reasons[i]);
      if (db.missing) await failedLine(() => db.missing(secret));
    }
  });

  it.each(["Knex", "MikroORM", "Drizzle"])("%s shows none when only its message is logged", async (name) => {
    const db = await open(name);
    for (const rows of SECRETS.flatMap((secret) => Object.values(refusedRows(secret)))) {
      const line = await lineOf(() =>
        db.insert(rows).catch((error) => ctx.log.warn(error.message, { at: error.stack })),
      );
      expect(line.logs[0].msg).toContain("insert into");
      expect(JSON.stringify(line)).not.toMatch(TRACES);
    }
  });

  it("Sequelize's error has the driver's once, and names the row that is left out", async () => {
    const db = await open("Sequelize");
    const { error } = await failedLine(() => db.insert(refusedRows(SECRET)["a duplicate e-mail address"]));
    expect(JSON.stringify(error).match(/"message":"duplicate/gi)).toHaveLength(1);
    expect(error.omitted).toEqual(["original", "sql"]);
    expect((await failedLine(() => db.missing(SECRET))).error.errors).toMatchObject([
      { path: "password", value: "[REDACTED]", validatorKey: "len", omitted: ["instance"] },
    ]);
  });
  return open;
}

describeWith("mariadbd", "on MariaDB", () => {
  const server = useServer(startMariadb);
  const open = describeOrms("mysql", () => `mysql://root@127.0.0.1:${server.port}/test`);

  it("Knex's statement reads as in db_slowest", async () => {
    const db = await open("Knex");
    const { error } = await failedLine(() => db.insert({ email: "jane@example.com", password: AWKWARD }));
    expect(error.message).toBe(
      "insert into `users` (`email`, `password`) values (?, ?) - Duplicate entry '[REDACTED]' for key 'PRIMARY'",
    );
    expect(error.stack).toMatch(/\n {4}at /);
  });

  it("a syntax error shows nothing of the rest of its statement", async () => {
    const db = knex({ client: "mysql2", connection: server.options });
    onTestFinished(() => db.destroy());
    for (const statement of ["selec 1, ?", "update users set pin = pin - 1 wher email = ?", "/* a */ call absent(?)"])
      await failedLine(() => db.raw(statement, [AWKWARD]));
  });
});

describeWith("postgres", "on PostgreSQL", () => {
  const server = useServer(startPostgres);
  describeOrms("postgres", () => server.url);

  it("the server's own messages show no value", async () => {
    const pool = new pg.Pool({ connectionString: server.url });
    onTestFinished(() => pool.end());
    for (const type of ["uuid", "date", "json", "int[]", "int4range", "inet", "bool"])
      await failedLine(() => pool.query(`select $1::${type}`, [AWKWARD]));
    await failedLine(() => pool.query(`select 1 '${SECRET}'`));
    await failedLine(() => pool.query(`select '${SECRET}`));
  });

  it("Prisma shows no password, and keeps the model's name", async () => {
    const PrismaClient = await prismaClient();
    const db = new PrismaClient({ adapter: new PrismaPg({ connectionString: server.url }) });
    onTestFinished(() => db.$disconnect());
    for (const secret of SECRETS) {
      for (const data of Object.values(refusedRows(secret))) await failedLine(() => db.user.createMany({ data }));
      await failedLine(() => db.$queryRaw`select ${secret}::int`);
    }
    const { error } = await failedLine(() => db.user.create({ data: { email: "jane@example.com", password: SECRET } }));
    expect(error).toMatchObject({ code: "P2002", meta: { modelName: "User" } });
  }, 120_000);
});

it("Knex on SQLite shows no password", async () => {
  const db = knex({ client: "better-sqlite3", connection: { filename: ":memory:" }, useNullAsDefault: true });
  onTestFinished(() => db.destroy());
  for (const statement of SCHEMA) await db.raw(statement);
  for (const rows of Object.values(refusedRows(AWKWARD)).slice(0, 3))
    expect((await failedLine(() => db("users").insert(rows))).error.message).toMatch(/ - \w+ constraint failed/);
  await failedLine(() => db.raw(`select * from users where email = "${SECRET}"`));
  await failedLine(() => db.raw(`select * from users where 1 '${SECRET}'`));
});

describeWith("redis-server", "on Redis", () => {
  const server = useServer(startRedis);
  it("ioredis shows no argument", async () => {
    const redis = new Redis(server.port, "127.0.0.1");
    onTestFinished(() => redis.disconnect());
    await failedLine(() => redis.auth(SECRET));
    await failedLine(() => redis.call("nope", "key", SECRET));
  });
});

describe.each(Object.keys(frameworks))("a body that %s cannot parse", (framework) => {
  it.each([
    `{"password":${SECRET}}`,
    `{"password":"${SECRET}","b":x}`,
    `{"password":'${SECRET.repeat(5)}'}`,
    `password=${SECRET}`,
    SECRET,
  ])("is not quoted: %s", async (body) => {
    const app = await startApp(framework, { "POST /": ({ json }) => json() });
    const line = await app.line("/", { method: "POST", headers: { "content-type": "application/json" }, body });
    expect(line.error.message).toContain("JSON");
    expect(JSON.stringify(line)).not.toMatch(TRACES);
  });
});

it("HTTP clients show no credential", async () => {
  const app = await startApp("hono", { "POST /": () => ({ status: 401, body: `{"echo":"${SECRET}"}` }) });
  const url = `${app.url}/?api_key=${SECRET}`;
  const headers = { authorization: `Bearer ${SECRET}` };
  const { error } = await failedLine(() => axios.post(url, { password: SECRET }, { headers, proxy: false }));
  expect(error).toMatchObject({ status: 401, omitted: ["config", "request", "response"] });
  await failedLine(() => got.post(url, { json: { password: SECRET }, headers }));
  await failedLine(() => fetch(app.url, { headers: { authorization: `${SECRET}\n${SECRET}` } }));
  await failedLine(() => fetch(app.url.replace("//", `//u:${SECRET}@`)));
});

describe("an error keeps its meaning", () => {
  const errorOf = async (error) => (await failedLine(() => Promise.reject(error))).error;

  it("Nest's messages", async () => {
    expect(await errorOf(new BadRequestException(["email must be an email"]))).toMatchObject({
      status: 400,
      response: { message: ["email must be an email"] },
    });
  });

  it("the cause of a VError and the data of a Boom", async () => {
    const wrapped = await errorOf(new VError(new RangeError("inner"), "outer"));
    expect(wrapped.cause).toMatchObject({ type: "RangeError", message: "inner" });
    expect(JSON.stringify(wrapped).match(/"type":"RangeError"/g)).toHaveLength(1);
    expect((await errorOf(Boom.badGateway("outer", { from: new RangeError("inner") }))).data.from.message).toBe(
      "inner",
    );
  });

  it("body-parser's own type", async () => {
    const app = await startApp("express 5", {});
    const request = {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: `"${"x".repeat(110_000)}"`,
    };
    expect((await app.line("/", request)).error).toMatchObject({
      type: "PayloadTooLargeError",
      app_type: "entity.too.large",
    });
  });
});
