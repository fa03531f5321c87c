import { installOnce, type Method, patch, type Undo } from "@canonlog/core";
import type { Integration } from "@canonlog/integrations";
import { observeCallback, withBoundCallbacks } from "./observe.ts";
import { watchOrms } from "./orm-pools.ts";
import { currentTally, type EndQuery, queries } from "./query-tally.ts";

const RUNNERS = ["run", "get", "all", "each", "map"];

/** A database's runner prepares a statement and calls that one's. */
let inside = false;

/** `each` calls back for each row, and then, if it is given a second function, at the end. */
function observeEach(args: unknown[], end: EndQuery): void {
  const hasEnd = typeof args.at(-2) === "function";
  const at = args.length - (hasEnd ? 2 : 1);
  args[at] = observeCallback(args[at] as Method, (failed) => failed && end(true));
  args[at + 1] = observeCallback(hasEnd ? (args[at + 1] as Method) : () => {}, end);
}

function counting(name: string, textOf: (self: { sql?: string }, args: unknown[]) => unknown) {
  return (method: Method, self: object, args: unknown[]): unknown => {
    const end = inside ? undefined : currentTally()?.start(textOf(self, args), "sqlite");
    if (!end) return inside ? method.apply(self, args) : withBoundCallbacks(method, self, args);
    // With a callback of ours, its error would no longer be an event.
    if (typeof args.at(-1) !== "function") end(false, 0);
    else if (name === "each") observeEach(args, end);
    else args[args.length - 1] = observeCallback(args.at(-1) as Method, end);
    inside = true;
    try {
      return method.apply(self, args);
    } catch (error) {
      end(true);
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
