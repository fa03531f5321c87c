import { createRequire } from "node:module";
import { promisify } from "node:util";
import { ctx } from "canonlog";
import { instrumentAll, instrumentBetterSqlite3, instrumentNodeSqlite } from "canonlog/db";
import { describe, expect, it, onTestFinished } from "vitest";
import { lineOf } from "../support/app.js";
import { expectExactCounts } from "./contention.js";

const require = createRequire(import.meta.url);
const major = Number(process.versions.node.split(".")[0]);
// better-sqlite3 is compiled for the Node that installed it, and node:sqlite needs Node 22. The runs
// on other versions of Node, which set OTHER_NODE, cover the one that this run cannot.
const drivers = [
  [
    "better-sqlite3",
    !process.env.OTHER_NODE,
    () => [require("better-sqlite3"), instrumentBetterSqlite3(require("better-sqlite3"))],
  ],
  ["libsql", true, () => [require("libsql"), instrumentBetterSqlite3(require("libsql"))]],
  [
    "node:sqlite",
    major >= 22,
    () => [require("node:sqlite").DatabaseSync, instrumentNodeSqlite(require("node:sqlite"))],
  ],
];

describe.each(drivers.filter(([, available]) => available))("%s", (_name, _available, load) => {
  function open() {
    const [Database, undo] = load();
    onTestFinished(undo);
    const db = new Database(":memory:");
    db.exec("create table t (name text unique); insert into t values ('a'), ('b')");
    return db;
  }

  it("counts the statements that are run", async () => {
    const db = open();
    const select = db.prepare("select * from t where name <> ?");
    const transaction =
      db.transaction?.(() => select.get("x")) ?? (() => [db.exec("begin"), select.get("x"), db.exec("commit")]);
    const store = db.createTagStore?.();
    await expectExactCounts([
      [2, () => [select.get("hunter2"), select.all("hunter2")]],
      [
        1,
        () =>
          new Promise((resolve) =>
            setImmediate(() => resolve(db.prepare("delete from t where name = 'hunter2'").run())),
          ),
      ],
      [0, () => db.prepare("select * from t").iterate().return?.()],
      [1, () => expect([...select.iterate("x")]).toHaveLength(2)],
      [3, () => transaction()],
      [store ? 1 : 0, () => (store ? store.all`select ${"hunter2"}` : undefined)],
    ]);
  });

  it("counts a failure and rethrows it", async () => {
    const db = open();
    const line = await lineOf(() => db.prepare("insert into t values ('a')").run());
    expect(line).toMatchObject({ db_count: 1, db_errors: 1, db_slowest: { statement: "insert into t values (?)" } });
    expect(line.error.message).toContain("UNIQUE");
  });
});

it("libsql/promise", async () => {
  const Database = require("libsql/promise");
  onTestFinished(instrumentBetterSqlite3(Database));
  const db = new Database(":memory:");
  await db.exec("create table t (name text)");
  const select = await db.prepare("select * from t where name <> ?");
  await expectExactCounts([
    [2, async () => [await select.get("hunter2"), await select.all("hunter2")]],
    [1, () => db.exec("delete from t where name = 'hunter2'")],
  ]);
  expect((await lineOf(db.transaction(() => select.get("x")))).db_count).toBe(3);
  expect(await lineOf(() => db.exec("select nothing"))).toMatchObject({ db_count: 1, db_errors: 1 });
});

describe("sqlite3", () => {
  async function open() {
    onTestFinished(instrumentAll());
    const db = new (require("sqlite3").Database)(":memory:");
    const call = (target, name, ...args) => promisify(target[name]).apply(target, args);
    await call(db, "exec", "create table t (name text unique); insert into t values ('a'), ('b')");
    return { db, call };
  }

  it("counts each way to run a statement, and calls back in the caller's unit", async () => {
    const { db, call } = await open();
    const select = db.prepare("select * from t where name <> ?");
    const nested = () => new Promise((resolve) => db.get("select 1", () => db.all("select 2", resolve)));
    const each = () =>
      new Promise((resolve) =>
        db.each(
          "select * from t",
          () => {},
          (_, rows) => resolve(rows),
        ),
      );
    await expectExactCounts([
      [1, () => call(db, "run", "delete from t where name = 'hunter2'")],
      [2, nested],
      [1, () => call(select, "all", "hunter2")],
      [1, async () => expect(await each()).toBe(2)],
      [2, () => new Promise((resolve) => db.serialize(() => db.run("select 1").exec("select 2", resolve)))],
    ]);
  });

  it("keeps a callback's `this`, and counts a failure", async () => {
    const { db, call } = await open();
    const line = await lineOf(async () => {
      const id = await new Promise((resolve) =>
        db.run("insert into t values ('c')", function () {
          resolve(this.lastID);
        }),
      );
      await call(db, "run", "insert into t values ('a')").catch(() => ctx.log.set({ id }));
    });
    expect(line).toMatchObject({ id: 3, db_count: 2, db_errors: 1 });
  });
});
