import { badOption, installOnce, isThenable, type Method, noteCounted, now, patch, type Undo } from "@canonlog/core";
import { hasMethods } from "./driver.ts";
import { withBoundCallbacks } from "./observe.ts";
import { currentTally, type EndQuery, type QueryTally, queries, startWait } from "./query-tally.ts";

const WATCH: unique symbol = Symbol.for("canonlog.watch.2");

/** A query of postgres.js 3 or 4. */
interface Query {
  executed: boolean;
  active: boolean;
  onlyDescribe?: boolean;
  handler: Method;
  strings: readonly string[];
  /** The finished text: `string` in version 3, `built.text` in version 4. */
  string?: string;
  built?: { text: string } | null;
  /** The queries of `sql.batch`. */
  parts?: Query[];
  resolve: Method;
  reject: Method;
  [WATCH]?: Watch;
}

interface Watch {
  end(failed: boolean): void;
  first: EndQuery | undefined;
  resolve?: Method;
}

type EndWait = (failed: boolean) => void;

/** Each unit's transactions that are waiting for a connection, the oldest first. */
const beginning = new WeakMap<QueryTally, EndWait[]>();

function textOf(query: Query): string {
  return query.string ?? query.built?.text ?? query.strings.join("?");
}

function start(query: Query, tally: QueryTally): Watch {
  const ends: EndQuery[] = (query.parts ?? [query]).map((part) => tally.startUnbuilt(() => textOf(part), "postgres"));
  const asked = now();
  let began: number | undefined;
  let { active } = query;
  // The driver sets `active` when the query has a connection and is first in line on it.
  Object.defineProperty(query, "active", {
    get: () => active,
    set(value: boolean) {
      active = value;
      if (value) began ??= now();
    },
  });
  const end = (failed: boolean): void => {
    const ended = now();
    began ??= ended;
    const ms = (ended - began) / ends.length;
    if (ends.length > 0) tally.waited(began - asked);
    for (const [i, endPart] of ends.splice(0).entries()) endPart(failed && i === 0, ms);
  };
  return { end, first: ends[0] };
}

/** `handle` is what `then`, `execute` and a cursor call to run a query, which until then is only a value. */
function onHandle(handle: Method, query: Query, args: unknown[]): unknown {
  // Version 3 looks up types and the server's state through a handler of this name. The app did not send those.
  const tally = query.executed || query.onlyDescribe || query.handler.name === "execute" ? undefined : currentTally();
  if (tally && /^begin\b/.test(query.strings[0] ?? "")) beginning.get(tally)?.shift()?.(false);
  if (tally) query[WATCH] = start(query, tally);
  const watch = query[WATCH];
  // A cursor replaces both functions for each batch of rows.
  if (watch && watch.resolve !== query.resolve) {
    for (const name of ["resolve", "reject"] as const) {
      const settle = query[name];
      query[name] = (...result) => {
        watch.end(name === "reject");
        return settle.apply(query, result);
      };
    }
    watch.resolve = query.resolve;
  }
  return handle.apply(query, args);
}

/** The app's `await` leaves no frame on the stack until the query's promise settles. */
function onThen(then: Method, query: Query, args: unknown[]): unknown {
  if (query.executed || !currentTally()) return then.apply(query, args);
  const locate = (rows: unknown): unknown => {
    query[WATCH]?.first?.seeking?.locate("awaiting");
    return rows;
  };
  return then.call(query, locate).then(...args);
}

/** The callback often returns a query, which runs only when the driver awaits it, from the socket's context. */
function onCursor(cursor: Method, query: Query, args: unknown[]): unknown {
  const awaited = (callback: Method): Method =>
    function (...rows) {
      const result: unknown = callback.apply(this, rows);
      return isThenable(result) ? Promise.resolve(result) : result;
    };
  return withBoundCallbacks(
    cursor,
    query,
    args.map((arg) => (typeof arg === "function" ? awaited(arg as Method) : arg)),
  );
}

/** The promise is handed back as it is, because version 4 puts `cancel` and `signal` on it. */
function onReserve(reserve: Method, sql: object, args: unknown[]): unknown {
  const done = startWait();
  const reserved: Promise<unknown> = reserve.apply(sql, args);
  if (done)
    reserved.then(
      () => done(false),
      () => done(true),
    );
  return reserved;
}

/** Version 4 gets a transaction's connection first, and only then makes its BEGIN. */
function onBegin(begin: Method, sql: object, args: unknown[]): unknown {
  const tally = currentTally();
  const done = startWait();
  if (!tally || !done) return begin.apply(sql, args);
  const waiting = beginning.get(tally) ?? [];
  beginning.set(tally, waiting);
  waiting.push(done);
  const transaction: Promise<unknown> = begin.apply(sql, args);
  if (!waiting.includes(done)) return transaction;
  const failed = (error: unknown): never => {
    if (waiting.includes(done)) waiting.splice(waiting.indexOf(done), 1)[0]?.(true);
    throw error;
  };
  // A promise of its own, so that a failure which the app does not handle is still reported as such.
  const watched = transaction.then(undefined, failed);
  for (const [name, method] of Object.entries(transaction) as [string, Method][]) {
    const passOn = (...given: unknown[]): unknown => {
      const result = method.apply(transaction, given);
      return result === transaction ? watched : result;
    };
    Object.assign(watched, { [name]: passOn });
  }
  return watched;
}

export function hookPostgresQueries(prototype: object): Undo {
  return installOnce(prototype, () => [
    noteCounted("postgres"),
    queries.activate(),
    patch(prototype, "handle", onHandle),
    patch(prototype, "then", onThen),
    patch(prototype, "cursor", onCursor),
    patch(prototype, "forEach", withBoundCallbacks),
  ]);
}

/**
 * Counts the queries of postgres.js. Given one client, it counts those of all clients from the
 * same module, and this client's waits in `reserve` and `begin`. Returns the function that undoes it.
 *
 * @example
 * const sql = postgres(url);
 * instrumentPostgres(sql);
 */
export function instrumentPostgres(sql: object): Undo {
  // Never run, so never sent.
  const probe: unknown = hasMethods(sql, "unsafe") ? (sql as { unsafe: Method }).unsafe("") : undefined;
  if (!hasMethods(probe, "handle", "resolve", "reject") || !("executed" in probe)) {
    badOption("instrumentPostgres", "its argument", "a client of postgres.js 3 or 4, as postgres(url) returns it", sql);
  }
  return installOnce(sql, () => [
    hookPostgresQueries(Object.getPrototypeOf(probe)),
    ...Object.entries({ reserve: onReserve, begin: onBegin }).flatMap(([name, hook]) =>
      hasMethods(sql, name) ? [patch(sql, name, hook)] : [],
    ),
  ]);
}
