import { badOption, installOnce, isThenable, type Method, now, patch, type Undo } from "@canonlog/core";
import { type Hook, type Integration, install } from "@canonlog/integrations";
import { exportsOf, hasMethods, templateText } from "./driver.ts";
import { hookLibsqlPromise } from "./libsql-promise.ts";
import { watchOrms } from "./orms.ts";
import type { Query } from "./query.ts";
import { currentTally, queries } from "./query-tally.ts";
import { sqliteReading } from "./sqlite-rows.ts";

// better-sqlite3 and node:sqlite have the same shape: a database with `exec` and `prepare`, and synchronous statements.
interface Database {
  prepare(statement: string): object;
  close(): void;
}
type DatabaseClass = new (path: string) => Database;
type TextOf = (self: { source?: string; sourceSQL?: string }, args: unknown[]) => unknown;

/** The texts of libsql's statements, which do not keep their own. */
const sources = new WeakMap<object, unknown>();
/** The statement that is running. libsql's `all` calls its own `iterate`. */
let running: object | undefined;

function runAlone(method: Method, statement: object, args: unknown[]): unknown {
  const outer = running;
  running = statement;
  try {
    return method.apply(statement, args);
  } finally {
    running = outer;
  }
}

function keepSource(prepare: Method, db: object, args: unknown[]): unknown {
  const statement = prepare.apply(db, args);
  sources.set(statement, args[0]);
  return statement;
}

function failNow(query: Query | undefined, error: unknown): void {
  query?.fail(error);
  query?.failures.locate(error, "asking");
}

function timed(name: string, text: unknown, values: unknown, run: () => unknown): unknown {
  const query = currentTally()?.start(text, sqliteReading(name), values);
  if (!query) return run();
  try {
    const result = run();
    query.done(result);
    return result;
  } catch (error) {
    failNow(query, error);
    throw error;
  }
}

/** An iterator runs its statement from the first `next` on. The time between rows is the app's. */
function watchIterator(iterator: Iterator<unknown>, text: unknown, values: unknown): void {
  let query: Query | undefined;
  let ms: number | undefined;
  const step = (method: Method, self: object, args: unknown[]): unknown => {
    const began = now();
    const addStep = (): Query | undefined => {
      ms = (ms ?? 0) + now() - began;
      return query?.took(ms);
    };
    try {
      const result: IteratorResult<unknown> | undefined = method.apply(self, args);
      if (result?.done === false) addStep()?.addRow();
      else addStep()?.done();
      return result;
    } catch (error) {
      failNow(addStep(), error);
      throw error;
    }
  };
  patch<object>(iterator, "next", (...call) => {
    if (ms === undefined) query = currentTally()?.start(text, sqliteReading("iterate"), values).pause();
    return step(...call);
  });
  if (iterator.return) patch(iterator, "return", step);
}

function patchRunners(target: object, textOf: TextOf, isOn = (): boolean => true): Undo[] {
  const names = ["run", "get", "all", "iterate"].filter((name) => hasMethods(target, name));
  return names.map((name) =>
    patch<object>(target, name, (method, self, args) => {
      if (!isOn() || running === self) return method.apply(self, args);
      if (name !== "iterate") return timed(name, textOf(self, args), args, () => runAlone(method, self, args));
      const iterator = method.apply(self, args);
      watchIterator(iterator, textOf(self, args), args);
      return iterator;
    }),
  );
}

/** Node gives each tag store a prototype of its own, so each is hooked as it is made. */
function patchTagStores(database: object): Undo {
  let on = true;
  const textOf: TextOf = (_, [strings]) => templateText(strings);
  const undo = patch<object>(database, "createTagStore", (create, db, args) => {
    const store = create.apply(db, args);
    patchRunners(store, textOf, () => on);
    return store;
  });
  return () => {
    on = false;
    undo();
  };
}

/** No driver but Node's exports its statements' class, so an empty database shows it. The statement is never run. */
function sampleStatement(Class: DatabaseClass): object {
  const probe = new Class(":memory:");
  const prepared = probe.prepare("select 1");
  if (!isThenable(prepared)) probe.close();
  else
    prepared.then(
      () => probe.close(),
      () => {},
    );
  return prepared;
}

function hookDatabases(Class: DatabaseClass): Undo[] {
  const prepared = sampleStatement(Class);
  const statement = Object.getPrototypeOf(prepared);
  const keepsSource = "source" in prepared || "sourceSQL" in prepared;
  if (!hasMethods(statement, "run", "get", "all")) throw new TypeError("its statements have no run, get or all");
  const hook = (): Undo[] => [
    watchOrms(),
    patch<object>(Class.prototype, "exec", (exec, db, args) =>
      timed("exec", args[0], undefined, () => exec.apply(db, args)),
    ),
    ...patchRunners(statement, (self) => self.source ?? self.sourceSQL ?? sources.get(self)),
    ...(keepsSource ? [] : [patch(Class.prototype, "prepare", keepSource)]),
    ...(hasMethods(Class.prototype, "createTagStore") ? [patchTagStores(Class.prototype)] : []),
  ];
  return [installOnce(statement, hook)];
}

const RUNNERS = "`exec` of the database, and `run`, `get`, `all` and `iterate` of statements";
const DRIVER: Hook = { touches: `Patches ${RUNNERS}`, lacks: "its queries", install: hookDatabases };

export const betterSqlite3: Integration<"driver"> = {
  name: "better-sqlite3",
  versions: { from: "12", to: "12" },
  countedAs: "better-sqlite3",
  meter: queries,
  hooks: { driver: { ...DRIVER, files: ["lib/index.js"] } },
};

export const libsql: Integration<"driver" | "promises"> = {
  name: "libsql",
  versions: { from: "0.5", to: "0.5" },
  countedAs: "libsql",
  meter: queries,
  hooks: {
    driver: { ...DRIVER, files: ["index.js"], touches: `Patches \`prepare\` and ${RUNNERS}` },
    promises: {
      files: ["promise.js"],
      touches: "Patches the same in `libsql/promise`",
      lacks: "its queries",
      install: (Class: DatabaseClass) => [hookLibsqlPromise(Class.prototype)],
    },
  },
};

export const nodeSqlite: Integration<"driver"> = {
  name: "node:sqlite",
  versions: { from: "22", to: "26" },
  countedAs: "node:sqlite",
  meter: queries,
  hooks: {
    driver: {
      ...DRIVER,
      builtIn: "sqlite",
      touches: `Patches \`createTagStore\` and ${RUNNERS}`,
      install: ({ DatabaseSync }: { DatabaseSync: DatabaseClass }) => hookDatabases(DatabaseSync),
    },
  },
};

function instrument(where: string, accepts: string, given: object, candidate: unknown): Undo {
  const Class = (typeof candidate === "function" ? candidate : (candidate as object | undefined)?.constructor) as
    | DatabaseClass
    | undefined;
  if (
    !Class ||
    !hasMethods(Class.prototype, "exec", "prepare", "close") ||
    hasMethods(Class.prototype, "serialize", "parallelize")
  ) {
    badOption(where, "its argument", accepts, given);
  }
  const prepared = sampleStatement(Class);
  if (isThenable(prepared)) return install(libsql, { promises: Class });
  if ("sourceSQL" in prepared) return install(nodeSqlite, { driver: { DatabaseSync: Class } });
  return install("source" in prepared ? betterSqlite3 : libsql, { driver: Class });
}

/**
 * Counts the statements of better-sqlite3 or libsql, given the module or any one database. Returns the function that undoes it.
 *
 * @example
 * import Database from "better-sqlite3";
 * instrumentBetterSqlite3(Database);
 */
export function instrumentBetterSqlite3(Database: object): Undo {
  return instrument(
    "instrumentBetterSqlite3",
    "the better-sqlite3 module or a database",
    Database,
    exportsOf(Database),
  );
}

/**
 * Counts the statements of `node:sqlite`, given the module or any one database. Returns the function that undoes it.
 *
 * @example
 * import sqlite from "node:sqlite";
 * instrumentNodeSqlite(sqlite);
 */
export function instrumentNodeSqlite(sqlite: object): Undo {
  const { DatabaseSync } = exportsOf<{ DatabaseSync: unknown }>(sqlite);
  return instrument("instrumentNodeSqlite", "the node:sqlite module or a DatabaseSync", sqlite, DatabaseSync ?? sqlite);
}
