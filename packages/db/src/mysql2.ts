import { EventEmitter } from "node:events";
import { badOption, installOnce, type Method, patch, runInScope, type Undo } from "@canonlog/core";
import { type Integration, install, missingMethods } from "@canonlog/integrations";
import { type Class, exportsOf, hasMethods, ownerOf } from "./driver.ts";
import { onPoolQuery } from "./find-caller.ts";
import { bindToCaller, observeCallback, withBoundCallbacks } from "./observe.ts";
import { watchOrms } from "./orm-pools.ts";
import { currentTally, type EndQuery, queries, startWait } from "./query-tally.ts";

interface Command extends EventEmitter {
  sql?: string;
  onResult?: Method;
  statement?: { query: string };
}

interface Mysql2 {
  Connection: Class;
  Pool: Class;
  createConnection: Method;
  createPool: Method;
}

const waiting = new WeakSet<object>();
let insideExecute = false;

/** A command with no callback is a stream of events, which come from the socket's async context. */
function watchEvents(command: Command, end: EndQuery | undefined): void {
  const emit = bindToCaller(command.emit);
  command.emit = function (event, ...args) {
    if (event === "error" || event === "end") end?.(event === "error");
    return emit.call(this, event, ...args);
  };
}

function watchCommand(command: Command, end: EndQuery | undefined): void {
  if (typeof command.onResult === "function") command.onResult = observeCallback(command.onResult, end);
  else watchEvents(command, end);
}

function onStatement(method: Method, connection: object, args: unknown[]): unknown {
  // Read before the driver writes the bound values into the text.
  const first = args[0] as Command | string | undefined;
  const end = currentTally()?.start(typeof first === "string" ? first : first?.sql, "mysql");
  const at = args.findLastIndex((arg) => typeof arg === "function");
  // `pool.query` makes the command itself and hands it on.
  const handedOn = hasMethods(first, "emit");
  if (handedOn) watchCommand(first as Command, end);
  else if (at > 0) args[at] = observeCallback(args[at] as Method, end);
  insideExecute = true;
  try {
    const command = method.apply(connection, args);
    if (handedOn || at > 0) return command;
    // A closed connection makes no command.
    if (hasMethods(command, "emit")) watchEvents(command as Command, end);
    else end?.(true);
    return command;
  } catch (error) {
    end?.(true);
    throw error;
  } finally {
    insideExecute = false;
  }
}

/** A prepared statement's `execute` goes straight to the connection's queue. */
function onAddCommand(addCommand: Method, connection: object, args: unknown[]): unknown {
  const command = args[0] as Command;
  if (!insideExecute && command?.statement)
    watchCommand(command, currentTally()?.start(command.statement.query, "mysql"));
  return addCommand.apply(connection, args);
}

function onGetConnection(getConnection: Method, pool: object, args: unknown[]): unknown {
  const [callback] = args;
  // When a connection dies, the pool asks again with the callback that is already waiting.
  if (typeof callback === "function" && !waiting.has(callback)) {
    args[0] = observeCallback(callback as Method, startWait());
    waiting.add(args[0] as object);
  }
  // A new connection outlives the request that caused it.
  return runInScope(undefined, () => getConnection.apply(pool, args));
}

function hookConnections({ prototype }: Class): Undo {
  const connection = ownerOf(prototype, "addCommand");
  return installOnce(connection, () => [
    watchOrms(),
    patch(connection, "query", onStatement),
    patch(connection, "execute", onStatement),
    patch(connection, "addCommand", onAddCommand),
    ...["prepare", "ping", "changeUser", "connect", "reset", "end"]
      .filter((name) => hasMethods(connection, name))
      .map((name) => patch(connection, name, withBoundCallbacks)),
  ]);
}

function hookPools({ prototype: pool }: Class): Undo {
  return installOnce(pool, () => [
    patch(ownerOf(pool, "end"), "end", withBoundCallbacks),
    patch(ownerOf(pool, "getConnection"), "getConnection", onGetConnection),
    ...["query", "execute"].map((name) => patch(ownerOf(pool, name), name, onPoolQuery("mysql"))),
  ]);
}

const checkConnection = (Connection: Class | undefined): string | undefined =>
  missingMethods("Connection", Connection?.prototype, "query", "execute", "prepare", "addCommand");

export const mysql2: Integration<"connection" | "pool" | "channel"> = {
  name: "mysql2",
  versions: { from: "3", to: "3" },
  countedAs: "mysql2",
  meter: queries,
  hooks: {
    connection: {
      files: ["lib/connection.js"],
      touches: "Patches `query`, `execute`, `addCommand` and the methods with a callback of `Connection`",
      lacks: "its queries",
      check: checkConnection,
      install: (Connection: Class) => [hookConnections(Connection)],
    },
    pool: {
      files: ["lib/pool.js"],
      touches: "Patches `getConnection`, `query`, `execute` and `end` of `Pool`",
      lacks: "its queries",
      install: (Pool: Class) => [hookPools(Pool)],
    },
    channel: { touches: "Where it cannot be patched, listens on its channels, from 3.20", lacks: "its queries" },
  },
};

/**
 * `mysql2/promise` does not export the class that does the work, and a whole connection would be announced to
 * tracers. Its constructor first stores its `config`, which shows the class, and then asks for a stream, which stops it.
 */
function connectionClassOf(createConnection: Method): Class | undefined {
  let found: Class | undefined;
  function set(this: object): void {
    found = this.constructor;
  }
  const stream = (): never => {
    throw new Error("not to be connected");
  };
  Object.defineProperty(EventEmitter.prototype, "config", { set, configurable: true });
  try {
    createConnection({ stream });
  } catch {
    // As intended.
  } finally {
    Reflect.deleteProperty(EventEmitter.prototype, "config");
  }
  return found;
}

function classesOf(module: Partial<Mysql2>): { connection?: Class | undefined; pool?: Class | undefined } {
  // The `mysql` package has neither mark.
  if (hasMethods(module, "createPoolPromise") && module.Pool)
    return { connection: module.Connection, pool: module.Pool };
  if (!hasMethods(module, "PromisePool", "createConnection", "createPool")) return {};
  const { createConnection, createPool } = module as Mysql2;
  // A pool does nothing until it is asked for a connection.
  return { connection: connectionClassOf(createConnection), pool: createPool({}).pool.constructor };
}

/**
 * Counts the queries of `mysql2` or `mysql2/promise`; either one covers both. Returns the function that undoes it.
 *
 * @example
 * import mysql from "mysql2/promise";
 * instrumentMysql2(mysql);
 */
export function instrumentMysql2(mysql: object): Undo {
  const classes = classesOf(exportsOf<Mysql2>(mysql));
  if (checkConnection(classes.connection)) {
    badOption(
      "instrumentMysql2",
      "its argument",
      'the mysql2 module, version 3 (import mysql from "mysql2/promise")',
      mysql,
    );
  }
  return install(mysql2, classes);
}
