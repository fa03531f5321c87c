import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { instrumentAll, instrumentIoredis, instrumentRedis } from "canonlog/db";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { lineOf } from "../support/app.js";
import { describeWith, freePort, startMongodb, startRedis, useServer } from "../support/services.js";
import { atLeast, lineOfCaught, lineOfLeft, WAIT_MS } from "./support.js";

const require = createRequire(import.meta.url);
const caller = { file: import.meta.filename };
beforeAll(() => instrumentAll());

describeWith("mongod", "MongoDB", () => {
  const server = useServer(startMongodb);
  const SLOW = { $where: "sleep(1500) || true" };
  let databases = 0;

  describe.each(["mongodb6", "mongodb"])("%s", (name) => {
    function clientOf(url, options) {
      const client = new (require(name).MongoClient)(url, options);
      onTestFinished(() => client.close());
      return client;
    }

    async function open(options) {
      const client = clientOf(server.url, options);
      const db = client.db(`test${databases++}`);
      await db.collection("parcels").insertMany([{ _id: "hunter2" }]);
      return { client, db, parcels: db.collection("parcels") };
    }

    it("a slow command is named, and so is its unit to those who wait for the pool", async () => {
      const { parcels } = await open({ maxPoolSize: 1 });
      const slow = await lineOfLeft(() => parcels.findOne(SLOW));
      expect(slow).toMatchObject({
        waiting_on: { type: "db", statement: "find parcels {$where: ?}" },
        db_ms: atLeast(WAIT_MS),
      });
      expect(await lineOfLeft(() => parcels.findOne())).toMatchObject({
        waiting_on: { type: "db_wait" },
        db_wait_ms: atLeast(WAIT_MS),
        db_held_by: { request_id: slow.request_id, route: "/hangs" },
      });
      expect(await lineOf(() => parcels.find().toArray())).toMatchObject({ db_rows: 1, db_held_ms: atLeast(0) });
    });

    it("a write that fails is a failure, also in a client's bulkWrite", async () => {
      const { client, db, parcels } = await open();
      const insert = (_id) => ({ namespace: `${db.databaseName}.parcels`, name: "insertOne", document: { _id } });
      const writes = [
        async () => void (await parcels.insertOne({ _id: "hunter2" })),
        async () => void (await client.bulkWrite([insert("first"), insert("hunter2")])),
        async () => void (await client.bulkWrite([insert("second"), insert("hunter2")], { verboseResults: true })),
      ];
      for (const write of writes) {
        const line = await lineOfCaught(write);
        expect(line).toMatchObject({
          db_errors: 1,
          db_error: { code: "11000", message: expect.stringContaining("duplicate key"), caller },
        });
        expect(JSON.stringify(line)).not.toContain("hunter2");
      }
      expect(await lineOf(() => client.bulkWrite([insert("third")]))).not.toHaveProperty("db_errors");
    });

    it("a server that is down from the start is a failure of each unit that waits for it", async () => {
      const parcels = clientOf(`mongodb://127.0.0.1:${await freePort()}`, { serverSelectionTimeoutMS: 200 })
        .db("test")
        .collection("parcels");
      const lines = await Promise.all([1, 2].map(() => lineOf(() => parcels.findOne())));
      // The driver tells the second only that its topology is closed.
      expect(lines).toMatchObject([{ db_errors: 1, db_error: { code: "ECONNREFUSED" } }, { db_errors: 1 }]);
      for (const line of lines) expect(line.db_wait_ms).toBeGreaterThan(150);
    });

    it("a server that goes down is waited for, and then a failure", async () => {
      const own = await startMongodb();
      const parcels = clientOf(own.url, { serverSelectionTimeoutMS: 2000 }).db("test").collection("parcels");
      await parcels.findOne().finally(own.stop);
      await parcels.findOne().catch(() => {});
      const waiting = await lineOfLeft(() => parcels.findOne());
      expect(waiting.waiting_on).toMatchObject({ type: "db_wait" });
      expect(await lineOfCaught(() => parcels.findOne())).toMatchObject({
        db_errors: 1,
        db_error: { message: expect.stringContaining("ECONNREFUSED") },
      });
    });

    it("commands that differ in more than their values are no N+1", async () => {
      const { client, parcels } = await open();
      const repeatedOf = async (run) => (await lineOf(() => Promise.all([..."abcde"].map(run)))).db_repeated?.count;
      const different = [
        (n) => parcels.aggregate([{ $lookup: { from: n, localField: "x", foreignField: "x", as: "y" } }]).toArray(),
        (n) => parcels.aggregate([{ $group: { _id: `$${n}` } }]).toArray(),
        (n) => parcels.distinct(n),
        (n) => parcels.updateOne({ _id: 1 }, { $set: { [n]: 1 } }),
        (n) => client.db(n).collection("parcels").findOne(),
      ];
      for (const run of different) expect([String(run), await repeatedOf(run)]).toEqual([String(run), undefined]);
      expect(await repeatedOf((n) => parcels.updateOne({ _id: n }, { $set: { key: n } }))).toBe(5);
      expect(await repeatedOf((n) => parcels.aggregate([{ $match: { from: n } }]).toArray())).toBe(5);
    });
  });
});

function ioredis(name) {
  return (port) => {
    const Redis = require(name);
    instrumentIoredis(Redis);
    const client = new Redis({ host: "127.0.0.1", port, maxRetriesPerRequest: 0 }).on("error", () => {});
    onTestFinished(() => client.disconnect());
    return { send: (...args) => client.call(...args), multi: () => client.multi() };
  };
}

function nodeRedis(name) {
  return async (port) => {
    instrumentRedis(require(name));
    const client = require(name).createClient({ socket: { host: "127.0.0.1", port } });
    await client.on("error", () => {}).connect();
    onTestFinished(() => client.disconnect());
    return { send: (...args) => client.sendCommand(args), multi: () => client.multi() };
  };
}

describeWith("redis-server", "Redis", () => {
  const server = useServer(startRedis);

  describe.each([
    ["ioredis 5", ioredis("ioredis5")],
    ["ioredis 6", ioredis("ioredis")],
    ["redis 4", nodeRedis("redis4")],
    ["redis 5", nodeRedis("redis5")],
    ["redis 6", nodeRedis("redis")],
  ])("%s", (_, open) => {
    it("a command that hangs is named without its key", async () => {
      const { send } = await open(server.port);
      await send("ping");
      const line = await lineOfLeft(() => send("blpop", "hunter2", "0"));
      expect(line).toMatchObject({
        waiting_on: { type: "redis", statement: "BLPOP", ms: atLeast(WAIT_MS), others: 0 },
        redis_ms: atLeast(WAIT_MS),
      });
      expect(JSON.stringify(line)).not.toContain("hunter2");
    });

    it("a failure that the app catches has its kind, its command and the app's line, and no argument", async () => {
      const { send, multi } = await open(server.port);
      await send("set", "text", "hunter2");
      expect(await lineOfCaught(async () => void (await send("lpush", "text", "hunter2")))).toMatchObject({
        redis_errors: 1,
        redis_error: { code: "WRONGTYPE", statement: "LPUSH", caller },
      });
      const echoed = await lineOfCaught(() =>
        send("eval", "return redis.error_reply('NO ' .. ARGV[1])", "0", "hunter2"),
      );
      expect(echoed.redis_error.message).toBe("NO [REDACTED]");
      expect((await lineOf(() => multi().incr("text").exec())).redis_error).toMatchObject({
        code: "ERR",
        message: expect.stringContaining("not an integer"),
        statement: "EXEC",
      });
    });
  });

  it("a server that is down is a failure", async () => {
    const { send } = ioredis("ioredis")(await freePort());
    await sleep(10);
    expect((await lineOfCaught(() => send("get", "a"))).redis_error).toMatchObject({ statement: "GET" });
  });
});
