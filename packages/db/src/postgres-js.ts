import { badOption, installOnce, isThenable, type Method, now, patch, sharedSymbol, type Undo } from "@canonlog/core";
import { type Integration, install } from "@canonlog/integrations";
import { type Class, hasMethods, templateText } from "./driver.ts";
import { observePromise, withBoundCallbacks } from "./observe.ts";
import { currentTally, type EndQuery, type QueryTally, queries, startWait } from "./query-tally.ts";

const WATCH: unique symbol = sharedSymbol("watch");

/** A query of postgres.js 3 or 4. */
interface Query {
  executed: boolean;
  active: boolean;
  onlyDescribe?: boolean;
  handler: Method;
  strings: readonly unknown[];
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

function textOf(query: Query): string | undefined {
  return query.string ?? query.built?.text ?? templateText(query.strings);
}

/**
 * Version 3 looks up types and the server's state by itself. The handler of any other query has `debug` or
 * `options`, but for that of its `sql.file`, which has no text yet.
 */
function isDriversOwn({ handler, strings }: Query): boolean {
  return !("debug" in handler || "options" in handler) && strings.length > 0;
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
  const tally = query.executed || query.onlyDescribe || isDriversOwn(query) ? undefined : currentTally();
  const [text] = query.strings;
  if (tally && typeof text === "string" && /^begin\b/.test(text)) beginning.get(tally)?.shift()?.(false);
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

/**
 * A promise that first tells of the result. It is a new one, so that a failure which the app does not handle is still
 * reported as such, and has the methods that version 4 puts on the original, such as `cancel`.
 */
function watchPromise(promise: Promise<unknown>, done: EndWait): Promise<unknown> {
  const watched = observePromise(promise, done) as Promise<unknown>;
  for (const [name, method] of Object.entries(promise) as [string, Method][]) {
    const passOn = (...given: unknown[]): unknown => {
      const result = method.apply(promise, given);
      return result === promise ? watched : result;
    };
    Object.assign(watched, { [name]: passOn });
  }
  return watched;
}

function onReserve(reserve: Method, sql: object, args: unknown[]): unknown {
  const done = startWait();
  const reserved: Promise<unknown> = reserve.apply(sql, args);
  return done ? watchPromise(reserved, done) : reserved;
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
  return watchPromise(transaction, (failed) => {
    if (waiting.includes(done)) waiting.splice(waiting.indexOf(done), 1)[0]?.(failed);
  });
}

function hookPostgresQueries(prototype: object): Undo {
  return installOnce(prototype, () => [
    patch(prototype, "handle", onHandle),
    patch(prototype, "then", onThen),
    patch(prototype, "cursor", onCursor),
    patch(prototype, "forEach", withBoundCallbacks),
  ]);
}

function hookWaits(sql: object): Undo {
  const hooks = Object.entries({ reserve: onReserve, begin: onBegin }).filter(([name]) => hasMethods(sql, name));
  return installOnce(sql, () => hooks.map(([name, hook]) => patch(sql, name, hook)));
}

export const postgresJs: Integration<"queries" | "client" | "channel"> = {
  name: "postgres",
  versions: { from: "3", to: "4" },
  countedAs: "postgres",
  meter: queries,
  // Version 4 puts the first on its sockets, and version 3 the other two.
  ownsSocket: (socket) => "ondata" in socket || ("ssl" in socket && "host" in socket),
  hooks: {
    queries: {
      files: ["src/query.js", "cjs/src/query.js"],
      touches:
        "Patches `handle`, `then`, `cursor` and `forEach` of `Query`, and `active`, `resolve` and `reject` of each query",
      lacks: "its queries",
      install: ({ Query }: { Query: Class }) => [hookPostgresQueries(Query.prototype)],
    },
    client: {
      touches: "Patches `reserve` and `begin` of the client that is given to `instrumentPostgres`",
      lacks: "the waits for a connection in reserve and begin",
      optional: true,
      install: (sql: object) => [hookWaits(sql)],
    },
    channel: { touches: "Where it cannot be patched, listens on the channels of version 4", lacks: "its queries" },
  },
};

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
  return install(postgresJs, { queries: { Query: { prototype: Object.getPrototypeOf(probe) } }, client: sql });
}
