import { createRequire } from "node:module";
import { instrumentAll } from "canonlog/db";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { lineOf } from "../support/app.js";
import { describeWith, startMongodb, useServer } from "../support/services.js";
import { expectExactCounts } from "./contention.js";

const require = createRequire(import.meta.url);
beforeAll(() => instrumentAll());

describeWith("mongod", "MongoDB", () => {
  const server = useServer(startMongodb);
  let databases = 0;

  describe.each(["mongodb6", "mongodb"])("%s", (name) => {
    async function open() {
      const client = await new (require(name).MongoClient)(server.url, { maxPoolSize: 2 }).connect();
      onTestFinished(() => client.close());
      const db = client.db(`test${databases++}`);
      await db.collection("pair").insertMany([{ _id: 1 }, { _id: 2 }]);
      return { db, users: db.collection("users"), pair: db.collection("pair") };
    }

    it("counts the commands that the server gets", async () => {
      const { db, users, pair } = await open();
      const received = async () => {
        const { commands } = (await db.admin().serverStatus()).metrics;
        return ["find", "insert", "getMore", "update"].reduce((sum, command) => sum + commands[command].total, 0);
      };
      const before = await received();
      const total = await expectExactCounts([
        [1, () => users.findOne({ password: "hunter2" })],
        [1, () => users.insertMany([{ a: "hunter2" }, { a: 2 }])],
        // A batch for each document, and an empty one.
        [3, () => pair.find({}, { batchSize: 1 }).toArray()],
        [1, () => users.updateOne({ "hunter2@example.com": 1 }, { $set: { a: "hunter2" } })],
        [0, () => users.find({})],
      ]);
      expect(total).toBe((await received()) - before);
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
      const { pair } = await open();
      const line = await lineOf(() => Promise.allSettled([pair.findOne({ $nope: 1 }), pair.insertOne({ _id: 1 })]));
      expect(line).toMatchObject({ db_count: 2, db_errors: 2, db_wait_ms: expect.any(Number) });
    });

    it("the value of a duplicate key stays off the line", async () => {
      const { users } = await open();
      await users.createIndex({ code: 1 }, { unique: true });
      const line = await lineOf(() => users.insertMany([{ code: "hunter2" }, { code: "hunter2" }]));
      expect(line.error).toMatchObject({ code: "11000", message: expect.stringContaining("duplicate key") });
      expect(JSON.stringify([line, await lineOf(() => users.insertOne({ code: "hunter2" }))])).not.toContain("hunter2");
    });
  });

  it("Mongoose: exact counts, and an N+1", async () => {
    const options = { maxPoolSize: 2, autoCreate: false, autoIndex: false };
    const connection = await require("mongoose").createConnection(server.url, options).asPromise();
    onTestFinished(() => connection.close());
    const User = connection.model("User", new (require("mongoose").Schema)({ name: String }));
    await expectExactCounts([
      [1, () => User.findOne({ name: "hunter2" })],
      [1, () => User.create({ name: "hunter2" })],
    ]);
    const line = await lineOf(() => Promise.all([..."abcde"].map((name) => User.findOne({ name }))));
    expect(line.db_repeated).toMatchObject({ statement: "find users {name: ?}", count: 5 });
  });
});
