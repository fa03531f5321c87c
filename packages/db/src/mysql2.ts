import { EventEmitter } from "node:events";
import { badOption, installOnce, type Method, patch, runInScope, setImmediate, type Undo } from "@canonlog/core";
import { type Integration, install, missingMethods } from "@canonlog/integrations";
import { type Class, exportsOf, hasMethods, ownerOf, valuesAmong } from "./driver.ts";
import { onPoolQuery } from "./find-caller.ts";
import { namesAmong } from "./mysql-names.ts";
import { bindToCaller, observeCallback, withBoundCallbacks } from "./observe.ts";
import { watchOrms } from "./orms.ts";
import { forgetHolds, holdOf, onGiveBack, poolOf } from "./pool/pool.ts";
import type { Query, Reading } from "./query.ts";
import { currentTally, queries, startWait } from "./query-tally.ts";

interface Command extends EventEmitter {
  sql?: string;
  onResult?: Method;
  statement?: { query: string };
  parameters?: unknown;
}

interface Mysql2 {
  Connection: Class;
  Pool: Class;
  createConnection: Method;
  createPool: Method;
}

/** Several statements, or a procedure, give a list of results, and then a list of fields for each. */
function rowsIn(rows: unknown, fields: unknown[] | undefined): number | undefined {
  if (!Array.isArray(rows)) return rows === undefined ? undefined : 0;
  const isNested = fields !== undefined && (fields[0] === undefined || Array.isArray(fields[0]));
  return isNested ? rows.reduce((sum: number, each) => sum + (Array.isArray(each) ? each.length : 0), 0) : rows.length;
}

const MYSQL: Reading = { dialect: "mysql", rowsIn, variantOf: namesAmong };

const waiting = new WeakSet<object>();
let insideExecute = false;

/** A command with no callback is a stream of events, which come from the socket's async context. */
function watchEvents(command: Command, query: Query | undefined): void {
  const emit = bindToCaller(command.emit);
  let hasRows = false;
  command.emit = function (event, ...args) {
    // A statement with no rows has its summary for a result.
    if (event === "fields") hasRows = args[0] !== undefined;
    else if (event === "result" && hasRows) query?.addRow();
    else if (event === "error") query?.fail(args[0]);
    else if (event === "end") query?.done();
    return emit.call(this, event, ...args);
  };
}

function watchCommand(command: Command, query: Query | undefined): void {
  if (typeof command.onResult === "function") command.onResult = observeCallback(command.onResult, query);
  else watchEvents(command, query);
}

/** mysql2 tells a stream nothing when its connection is lost, and no query when the app destroys that. */
const unanswered = new WeakMap<object, Query[]>();

function endWithConnection(connection: object, query: Query | undefined): void {
  if (!query) return;
  const queries = unanswered.get(connection) ?? [];
  // A connection answers in order.
  while (queries[0]?.place === -1) queries.shift();
  unanswered.set(connection, queries);
  queries.push(query);
}

/** The driver closes a connection itself after a fatal error, and so does `destroy`. */
function onClose(
  close: Method,
  connection: { _protocolError?: unknown; _fatalError?: unknown },
  args: unknown[],
): unknown {
  const error = connection._protocolError ?? connection._fatalError;
  const end = (query: Query): void => (error ? query.fail(error) : query.done());
  const queries = unanswered.get(connection)?.splice(0) ?? [];
  // A turn later, since it may be about to tell them of a failure.
  if (queries.length > 0) setImmediate(() => void queries.map(end));
  return close.apply(connection, args);
}

function onStatement(method: Method, connection: object, args: unknown[]): unknown {
  // Read before the driver writes the bound values into the text.
  const first = args[0] as Command | string | undefined;
  const text = typeof first === "string" ? first : first?.sql;
  const query = currentTally()?.start(text, MYSQL, valuesAmong(args));
  holdOf(connection)?.noteStatement(text);
  endWithConnection(connection, query);
  const at = args.findLastIndex((arg) => typeof arg === "function");
  // `pool.query` makes the command itself and hands it on.
  const handedOn = hasMethods(first, "emit");
  if (handedOn) watchCommand(first as Command, query);
  else if (at > 0) args[at] = observeCallback(args[at] as Method, query);
  insideExecute = true;
  try {
    const command = method.apply(connection, args);
    if (handedOn || at > 0) return command;
    if (hasMethods(command, "emit")) watchEvents(command as Command, query);
    // A closed connection makes no command.
    else query?.fail({ message: "the connection is closed" });
    return command;
  } catch (error) {
    query?.fail(error);
    throw error;
  } finally {
    insideExecute = false;
  }
}

/** A prepared statement's `execute` goes straight to the connection's queue. */
function onAddCommand(addCommand: Method, connection: object, args: unknown[]): unknown {
  const command = args[0] as Command;
  if (!insideExecute && command?.statement) {
    const query = currentTally()?.start(command.statement.query, MYSQL, command.parameters);
    watchCommand(command, query);
    endWithConnection(connection, query);
  }
  return addCommand.apply(connection, args);
}

function onGetConnection(
  getConnection: Method,
  pool: { config?: { connectionLimit?: unknown } },
  args: unknown[],
): unknown {
  const [callback] = args;
  // When a connection dies, the pool asks again with the callback that is already waiting.
  if (typeof callback === "function" && !waiting.has(callback)) {
    args[0] = observeCallback(callback as Method, startWait(poolOf(pool, pool.config?.connectionLimit)));
    waiting.add(args[0] as object);
  }
  // A new connection outlives the request that caused it.
  return runInScope(undefined, () => getConnection.apply(pool, args));
}

/** An ended pool closes the connections that are checked out too, and takes none back. */
function onPoolEnd(end: Method, pool: object, args: unknown[]): unknown {
  poolOf(pool, undefined).giveAllBack();
  return withBoundCallbacks(end, pool, args);
}

function hookConnections({ prototype }: Class): Undo {
  const connection = ownerOf(prototype, "addCommand");
  return installOnce(connection, () => [
    watchOrms(),
    patch(connection, "query", onStatement),
    patch(connection, "execute", onStatement),
    patch(connection, "addCommand", onAddCommand),
    ...(hasMethods(connection, "close") ? [patch(connection, "close", onClose)] : []),
    ...["prepare", "ping", "changeUser", "connect", "reset", "end"]
      .filter((name) => hasMethods(connection, name))
      .map((name) => patch(connection, name, withBoundCallbacks)),
  ]);
}

function hookPools({ prototype: pool }: Class): Undo {
  return installOnce(pool, () => [
    forgetHolds,
    patch(ownerOf(pool, "end"), "end", onPoolEnd),
    patch(ownerOf(pool, "releaseConnection"), "releaseConnection", onGiveBack),
    patch(ownerOf(pool, "getConnection"), "getConnection", onGetConnection),
    ...["query", "execute"].map((name) => patch(ownerOf(pool, name), name, onPoolQuery(MYSQL))),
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
      touches:
        "Patches `query`, `execute`, `addCommand`, `close` and the methods with a callback of `Connection`, and reads its `_protocolError` and `_fatalError`",
      lacks: "its queries",
      check: checkConnection,
      install: (Connection: Class) => [hookConnections(Connection)],
    },
    pool: {
      files: ["lib/pool.js"],
      touches: "Patches `getConnection`, `releaseConnection`, `query`, `execute` and `end` of `Pool`",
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
