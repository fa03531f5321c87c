import type { EventEmitter } from "node:events";
import { PassThrough } from "node:stream";
import { badOption, installOnce, type Method, noteCounted, patch, runInScope, type Undo } from "@canonlog/core";
import { exportsOf, hasMethods, ownerOf } from "./driver.ts";
import { onPoolQuery } from "./find-caller.ts";
import { bindToCaller, observeCallback, withBoundCallbacks } from "./observe.ts";
import { countQueriesAndWaits } from "./orm-pools.ts";
import { currentTally, type EndQuery, startWait } from "./query-tally.ts";

interface Command extends EventEmitter {
  sql?: string;
  onResult?: Method;
  statement?: { query: string };
}

interface Pool {
  /** The callback pool inside a promise pool. */
  pool?: Pool;
  _allConnections?: { get(index: number): { destroy(): void } | undefined };
  getConnection(callback: () => void): void;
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

/** `mysql2/promise` does not export the classes that do the work, so a pool on a stream that leads nowhere shows them. */
function findClasses(createPool: Method): { pool: object; connection: unknown } {
  const made: Pool = createPool({ stream: () => new PassThrough(), connectTimeout: 0 });
  const pool = made.pool ?? made;
  pool.getConnection(() => {});
  const connection = pool._allConnections?.get(0);
  connection?.destroy();
  return { pool, connection };
}

/**
 * Counts the queries of `mysql2` or `mysql2/promise`; either one covers both. Returns the function that undoes it.
 *
 * @example
 * import mysql from "mysql2/promise";
 * instrumentMysql2(mysql);
 */
export function instrumentMysql2(mysql: object): Undo {
  const module = exportsOf<{ createPool: Method }>(mysql);
  // The `mysql` package has neither mark, and its pool would open a real connection.
  const isMysql2 = ["PromisePool", "createPoolPromise"].some((name) => hasMethods(module, name));
  const found = isMysql2 && hasMethods(module, "createPool") ? findClasses(module.createPool as Method) : undefined;
  if (!found || !hasMethods(found.connection, "query", "execute", "prepare", "addCommand")) {
    badOption(
      "instrumentMysql2",
      "its argument",
      'the mysql2 module, version 3 (import mysql from "mysql2/promise")',
      mysql,
    );
  }
  // From the prototype: a closed connection has an `addCommand` of its own.
  const connection = ownerOf(Object.getPrototypeOf(found.connection), "addCommand");
  return installOnce(connection, () => [
    noteCounted("mysql2"),
    countQueriesAndWaits(),
    patch(connection, "query", onStatement),
    patch(connection, "execute", onStatement),
    patch(connection, "addCommand", onAddCommand),
    ...["prepare", "ping", "changeUser", "connect", "reset", "end"]
      .filter((name) => hasMethods(connection, name))
      .map((name) => patch(connection, name, withBoundCallbacks)),
    patch(ownerOf(found.pool, "end"), "end", withBoundCallbacks),
    patch(ownerOf(found.pool, "getConnection"), "getConnection", onGetConnection),
    ...["query", "execute"].map((name) => patch(ownerOf(found.pool, name), name, onPoolQuery("mysql"))),
  ]);
}
