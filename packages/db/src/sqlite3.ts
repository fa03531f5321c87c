import { installOnce, type Method, patch, type Undo } from "@canonlog/core";
import type { Integration } from "@canonlog/integrations";
import { type Observer, observeCallback, withBoundCallbacks } from "./observe.ts";
import { watchOrms } from "./orms.ts";
import type { Query } from "./query.ts";
import { currentTally, queries } from "./query-tally.ts";
import { sqliteReading } from "./sqlite-rows.ts";

const RUNNERS = ["run", "get", "all", "each", "map"];

/** A database's runner prepares a statement and calls that one's. */
let inside = false;

/** `each` calls back for each row, and then, if it is given a second function, at the end. */
function observeEach(args: unknown[], query: Query): void {
  const hasEnd = typeof args.at(-2) === "function";
  const at = args.length - (hasEnd ? 2 : 1);
  const ofRows: Observer = { failures: query.failures, done() {}, fail: (error) => query.fail(error) };
  args[at] = observeCallback(args[at] as Method, ofRows);
  args[at + 1] = observeCallback(hasEnd ? (args[at + 1] as Method) : () => {}, query);
}

function counting(name: string, textOf: (self: { sql?: string }, args: unknown[]) => unknown) {
  return (method: Method, self: object, args: unknown[]): unknown => {
    const text = textOf(self, args);
    const values = text === args[0] ? args.slice(1) : args;
    const hasCallback = typeof args.at(-1) === "function";
    const query = inside ? undefined : currentTally()?.start(text, sqliteReading(hasCallback ? name : "run"), values);
    if (!query) return inside ? method.apply(self, args) : withBoundCallbacks(method, self, args);
    // With a callback of ours, its error would no longer be an event.
    if (!hasCallback) query.took(0).done();
    else if (name === "each") observeEach(args, query);
    else args[args.length - 1] = observeCallback(args.at(-1) as Method, query);
    inside = true;
    try {
      return method.apply(self, args);
    } catch (error) {
      query.fail(error);
      throw error;
    } finally {
      inside = false;
    }
  };
}

/** Counts the statements of the `sqlite3` package. It queues them, and calls back in no request's context. */
function hookSqlite3(exports: unknown): Undo {
  const { Database, Statement, Backup } = exports as Record<"Database" | "Statement" | "Backup", { prototype: object }>;
  const [database, statement] = [Database.prototype, Statement.prototype];
  return installOnce(database, () => [
    watchOrms(),
    ...[...RUNNERS, "exec"].map((name) =>
      patch(
        database,
        name,
        counting(name, (_, [text]) => text),
      ),
    ),
    ...RUNNERS.map((name) =>
      patch(
        statement,
        name,
        counting(name, ({ sql }) => sql),
      ),
    ),
    ...["prepare", "wait", "close", "loadExtension", "backup"].map((name) => patch(database, name, withBoundCallbacks)),
    ...["step", "finish"].map((name) => patch(Backup.prototype, name, withBoundCallbacks)),
    ...["bind", "reset", "finalize"].map((name) => patch(statement, name, withBoundCallbacks)),
  ]);
}

export const sqlite3: Integration<"driver"> = {
  name: "sqlite3",
  versions: { from: "5", to: "5" },
  countedAs: "sqlite3",
  meter: queries,
  hooks: {
    driver: {
      files: ["lib/sqlite3.js"],
      touches: "Patches the methods with a callback of `Database`, `Statement` and `Backup`",
      lacks: "its queries",
      install: (exports: unknown) => [hookSqlite3(exports)],
    },
  },
};
