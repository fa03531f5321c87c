import { createRequire } from "node:module";
import { instrumentBetterSqlite3, instrumentNodeSqlite } from "canonlog/db";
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

it("refuses libsql's asynchronous API by name", () => {
  expect(() => instrumentBetterSqlite3(require("libsql/promise"))).toThrow("libsql/promise cannot be counted");
});
