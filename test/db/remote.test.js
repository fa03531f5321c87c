import { createRequire } from "node:module";
import { instrumentAll } from "canonlog/db";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import WebSocket from "ws";
import { lineOf } from "../support/app.js";
import { describeWith, startPostgres, useServer } from "../support/services.js";
import { expectExactCounts } from "./contention.js";
import { hranaStandIn, mongoStandIn, neonStandIn } from "./stand-ins.js";

const require = createRequire(import.meta.url);
beforeAll(() => instrumentAll());

describe.each(["mongodb6", "mongodb"])("%s", (name) => {
  async function open() {
    const server = await mongoStandIn();
    const client = await new (require(name).MongoClient)(server.url, { maxPoolSize: 2 }).connect();
    onTestFinished(() => client.close());
    return { ...server, db: client.db("test"), users: client.db("test").collection("users") };
  }

  it("counts the commands that the server gets", async () => {
    const { users, commands } = await open();
    const total = await expectExactCounts([
      [1, () => users.findOne({ password: "hunter2" })],
      [1, () => users.insertMany([{ a: "hunter2" }, { a: 2 }])],
      [2, () => users.find({}, { batchSize: 1 }).toArray()],
      [1, () => users.updateOne({ "hunter2@example.com": 1 }, { $set: { a: "hunter2" } })],
      [0, () => users.find({})],
    ]);
    expect(total).toBe(commands.length);
  });

  it("the statement is the command, the collection and the filter's shape", async () => {
    const { users } = await open();
    const statement = async (run) => (await lineOf(run)).db_slowest.statement;
    expect(await statement(() => users.findOne({ age: { $gt: 3 }, id: { $in: [1, 2] }, name: /x/ }))).toBe(
      "find users {age: {$gt: ?}, id: {$in: [?]}, name: ?}",
    );
    expect(await statement(() => users.deleteOne({ a: new Date() }))).toBe("delete users {a: ?}");
    expect(await statement(() => users.aggregate([{ $match: { a: 1 } }, { $set: { b: 2 } }]).toArray())).toBe(
      "aggregate users [$match: {a: ?}, $set]",
    );
  });

  it("a refused command and a failed write are errors", async () => {
    const { db } = await open();
    const line = await lineOf(() =>
      Promise.allSettled([db.collection("broken").findOne(), db.collection("taken").insertOne({})]),
    );
    expect(line).toMatchObject({ db_count: 2, db_errors: 2, db_wait_ms: expect.any(Number) });
  });
});

it("Mongoose: exact counts, and an N+1", async () => {
  const { url } = await mongoStandIn();
  const options = { maxPoolSize: 2, autoCreate: false, autoIndex: false };
  const connection = await require("mongoose").createConnection(url, options).asPromise();
  onTestFinished(() => connection.close());
  const User = connection.model("User", new (require("mongoose").Schema)({ name: String }));
  await expectExactCounts([
    [1, () => User.findOne({ name: "hunter2" })],
    [1, () => User.create({ name: "hunter2" })],
  ]);
  const line = await lineOf(() => Promise.all([..."abcde"].map((name) => User.findOne({ name }))));
  expect(line.db_repeated).toMatchObject({ statement: "find users {name: ?}", count: 5 });
});

describe("@libsql/client", () => {
  const { createClient } = require("@libsql/client");
  const waysOf = (client) => [
    [1, () => client.execute("select 'hunter2'")],
    [1, () => client.execute({ sql: "select ?", args: ["hunter2"] })],
    [4, () => client.batch(["select 1", { sql: "select ?", args: [2] }])],
  ];

  it("counts the statements that a server gets, and not their requests", async () => {
    const { url, statements } = await hranaStandIn();
    const client = createClient({ url, concurrency: 2 });
    const transaction = async () => {
      const open = await client.transaction("write");
      await open.execute("select 1");
      await open.commit();
    };
    expect(await expectExactCounts([...waysOf(client), [3, transaction]])).toBe(statements.length);
    const line = await lineOf(() => client.execute("broken"));
    expect([line.db_count, line.db_errors, line.http_out_count]).toEqual([1, 1, undefined]);
  });

  it("counts those of a local database, under Drizzle too", async () => {
    const client = createClient({ url: ":memory:" });
    await client.execute("select 1");
    const db = require("drizzle-orm/libsql").drizzle(client);
    await expectExactCounts([...waysOf(client), [1, () => db.all("select 1")]]);
  });
});

describeWith("postgres", "Neon", () => {
  const server = useServer(startPostgres);
  const { neon, neonConfig, Pool } = require("@neondatabase/serverless");

  it("counts the statements over HTTP, and not their requests", async () => {
    const { url, statements } = await neonStandIn(server.port);
    neonConfig.fetchEndpoint = url;
    const sql = neon("postgres://test:test@127.0.0.1/postgres");
    const total = await expectExactCounts([
      [1, () => sql`select ${"hunter2"}`],
      [2, () => sql.transaction([sql`select 1`, sql`select 2`])],
      [0, () => void sql`select 3`],
    ]);
    expect(total).toBe(statements.length);
    const line = await lineOf(() => sql.query("broken"));
    expect([line.db_count, line.db_errors, line.http_out_count]).toEqual([1, 1, undefined]);
  });

  it("counts those of its pool", async () => {
    const { url } = await neonStandIn(server.port);
    Object.assign(neonConfig, {
      webSocketConstructor: WebSocket,
      wsProxy: () => new URL(url).host,
      useSecureWebSocket: false,
      pipelineConnect: false,
    });
    const pool = new Pool({ connectionString: server.url, max: 2 });
    onTestFinished(() => pool.end());
    await expectExactCounts([[1, () => pool.query("select 'hunter2'")]]);
  });
});
