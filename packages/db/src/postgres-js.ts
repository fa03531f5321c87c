import {
  badOption,
  installOnce,
  isThenable,
  type Method,
  now,
  patch,
  shared,
  sharedSymbol,
  type Undo,
} from "@canonlog/core";
import { type Integration, install } from "@canonlog/integrations";
import { type Class, hasMethods, templateText } from "./driver.ts";
import { type Observer, observePromise, withBoundCallbacks } from "./observe.ts";
import { forgetHolds, type Hold } from "./pool/pool.ts";
import type { Wait } from "./pool/wait.ts";
import {
  endTransactionWait,
  isReserved,
  keptHoldOf,
  noteConnection,
  noteReserved,
  type Placed,
  poolOfQuery,
  setPoolSize,
  watchForLoss,
  watchTransactions,
} from "./postgres-js-pools.ts";
import type { Query as Counted, Reading } from "./query.ts";
import { currentTally, queries, startWait } from "./query-tally.ts";

const WATCH: unique symbol = sharedSymbol("watch");
const WATCHED = shared("postgres.transactions", () => ({}));

/** A query of postgres.js 3 or 4. */
interface Query extends Placed {
  executed: boolean;
  active: boolean;
  onlyDescribe?: boolean;
  strings: readonly unknown[];
  args: unknown;
  /** A cursor and `forEach` get their rows on the way, and not in the result. */
  cursorFn?: unknown;
  forEachFn?: unknown;
  /** The finished text: `string` in version 3, `built.text` in version 4. */
  string?: string;
  built?: { text: string } | null;
  /** The queries of `sql.batch`. */
  parts?: Query[];
  resolve: Method;
  reject: Method;
  [WATCH]?: Watch;
}

export const POSTGRES_JS: Reading = {
  dialect: "postgres",
  // Several statements give a list of results, each of which has its command.
  rowsIn(result: unknown) {
    if (!Array.isArray(result)) return undefined;
    const isNested = Array.isArray(result[0]) && "command" in result[0];
    return isNested ? result.reduce((sum: number, each: unknown[]) => sum + each.length, 0) : result.length;
  },
};

const builtText = (query: Query): string | undefined => query.string ?? query.built?.text;

/**
 * Version 3 looks up types and the server's state by itself. The handler of any other query has `debug` or
 * `options`, but for that of its `sql.file`, which has no text yet.
 */
function isDriversOwn({ handler, strings }: Query): boolean {
  return !("debug" in handler || "options" in handler) && strings.length > 0;
}

/** Follows one query: its wait for a connection, its run, and its hold on that connection. Outside units too, where a transaction may end. */
class Watch {
  readonly counted: Counted[];
  /** The query's `resolve`, once it is ours. */
  resolve: Method | undefined = undefined;
  private readonly query: Query;
  private readonly wait: Wait;
  private readonly lossTest: (() => () => boolean) | undefined;
  private hold: Hold | undefined = undefined;
  private state: "waiting" | "running" | "over" = "waiting";

  constructor(query: Query) {
    const [tally, pool, parts] = [currentTally(), poolOfQuery(query), query.parts ?? [query]];
    const [first] = query.strings;
    const begins = typeof first === "string" && /^\s*(?:begin|start transaction)\b/i.test(first);
    if (tally && begins) endTransactionWait(tally, pool);
    this.query = query;
    this.lossTest = begins ? watchForLoss(query) : undefined;
    this.wait = startWait(pool);
    this.wait.poll = () => this.checkPlace();
    this.counted = tally
      ? parts.map((part) =>
          tally.startUnbuilt(() => builtText(part), POSTGRES_JS, templateText(part.strings), part.args),
        )
      : [];
    for (const part of this.counted) part.pause().sharedBy = parts.length;
    let { active } = query;
    // The driver sets `active` when the query has a connection and is first in line on it.
    Object.defineProperty(query, "active", {
      get: () => active,
      set: (value: boolean) => {
        active = value;
        if (value) this.begin();
      },
    });
  }

  /** Inside a transaction, a query waits only for the one before it, and not for the pool. */
  private checkPlace(): Hold | undefined {
    const kept = keptHoldOf(this.query);
    if (kept) this.wait.pool = undefined;
    return kept;
  }

  private begin(): void {
    if (this.state !== "waiting") return;
    this.state = "running";
    const kept = this.checkPlace();
    noteConnection(this.wait.pool, this.query);
    const own = this.wait.done(this.query.state);
    this.hold = kept ?? own;
    for (const part of this.counted) part.resume(own?.since ?? now());
  }

  end(failed: boolean, result: unknown): void {
    if (this.state === "over") return;
    const { query, hold, counted } = this;
    if (this.state === "waiting") {
      this.checkPlace();
      this.wait.end();
      for (const part of counted) part.took(0);
    }
    this.state = "over";
    if (failed) counted[0]?.fail(result);
    const rows = failed || query.cursorFn || query.forEachFn ? undefined : result;
    for (const [i, part] of counted.entries()) part.done(query.parts ? (rows as unknown[] | undefined)?.[i] : rows);
    if (!hold) return;
    // A COMMIT that fails has ended the transaction too.
    if (!failed || hold.inTransaction) hold.noteStatement(builtText(query));
    if (isReserved(query)) return;
    if (hold.inTransaction) hold.isGone ??= this.lossTest?.();
    else hold.giveBack();
  }
}

/** `handle` is what `then`, `execute` and a cursor call to run a query, which until then is only a value. */
function onHandle(handle: Method, query: Query, args: unknown[]): unknown {
  if (!query.executed && !query.onlyDescribe && !isDriversOwn(query)) query[WATCH] = new Watch(query);
  const watch = query[WATCH];
  // A cursor replaces both functions for each batch of rows.
  if (watch && watch.resolve !== query.resolve) {
    for (const name of ["resolve", "reject"] as const) {
      const settle = query[name];
      query[name] = (...result) => {
        watch.end(name === "reject", result[0]);
        return settle.apply(query, result);
      };
    }
    watch.resolve = query.resolve;
  }
  return handle.apply(query, args);
}

/** The app's `await` leaves no frame on the stack until the query's promise settles. */
function onThen(then: Method, query: Query, args: unknown[]): unknown {
  const tally = query.executed ? undefined : currentTally();
  if (!tally) return then.apply(query, args);
  const onRows = (rows: unknown): unknown => {
    query[WATCH]?.counted[0]?.awaited();
    return rows;
  };
  const onError = (error: unknown): never => {
    tally.failures.locate(error, "awaiting");
    throw error;
  };
  return then.call(query, onRows, onError).then(...args);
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
function watchPromise(promise: Promise<unknown>, observer: Observer): Promise<unknown> {
  const watched = observePromise(promise, observer) as Promise<unknown>;
  for (const [name, method] of Object.entries(promise) as [string, Method][]) {
    const passOn = (...given: unknown[]): unknown => {
      const result = method.apply(promise, given);
      return result === promise ? watched : result;
    };
    Object.assign(watched, { [name]: passOn });
  }
  return watched;
}

/** A query that is never run shows the handler of a client, or of a reserved connection. */
const probeOf = (sql: object): Query => (sql as { unsafe: Method }).unsafe("");

function onReserve(reserve: Method, sql: object, args: unknown[]): unknown {
  const wait = startWait(poolOfQuery(probeOf(sql)));
  const done = (reserved: object): void => {
    const hold = wait.done(reserved);
    if (!hold) return;
    noteReserved(probeOf(reserved).handler, hold);
    // Version 4 disposes of it through the function that `release` was at first.
    for (const name of Reflect.ownKeys(reserved).filter((key) => key === "release" || key === Symbol.dispose))
      patch<object>(reserved, name as string, (release, self, given) => {
        hold.giveBack();
        return release.apply(self, given);
      });
  };
  return watchPromise(reserve.apply(sql, args), { failures: wait.failures, done, fail: (error) => wait.fail(error) });
}

function hookPostgresQueries(prototype: object): Undo {
  return installOnce(prototype, () => [
    forgetHolds,
    installOnce(WATCHED, watchTransactions),
    patch(prototype, "handle", onHandle),
    patch(prototype, "then", onThen),
    patch(prototype, "cursor", onCursor),
    patch(prototype, "forEach", withBoundCallbacks),
  ]);
}

function hookReserve(sql: { options?: { max?: number } }): Undo {
  setPoolSize(poolOfQuery(probeOf(sql)), sql.options?.max);
  return installOnce(sql, () => (hasMethods(sql, "reserve") ? [patch(sql, "reserve", onReserve)] : []));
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
        "Patches `handle`, `then`, `cursor` and `forEach` of `Query`, and `active`, `resolve` and `reject` of each query. Listens on the `postgres:transaction` channel",
      lacks: "its queries",
      install: ({ Query }: { Query: Class }) => [hookPostgresQueries(Query.prototype)],
    },
    client: {
      touches:
        "Patches `reserve` of the client that is given to `instrumentPostgres`, and `release` of what that returns",
      lacks: "the waits for a connection in reserve",
      optional: true,
      install: (sql: object) => [hookReserve(sql)],
    },
    channel: { touches: "Where it cannot be patched, listens on the channels of version 4", lacks: "its queries" },
  },
};

/**
 * Counts the queries of postgres.js. Given one client, it counts those of all clients from the
 * same module, and this client's waits in `reserve`. Returns the function that undoes it.
 *
 * @example
 * const sql = postgres(url);
 * instrumentPostgres(sql);
 */
export function instrumentPostgres(sql: object): Undo {
  const probe: unknown = hasMethods(sql, "unsafe") ? probeOf(sql) : undefined;
  if (!hasMethods(probe, "handle", "resolve", "reject") || !("executed" in probe)) {
    badOption("instrumentPostgres", "its argument", "a client of postgres.js 3 or 4, as postgres(url) returns it", sql);
  }
  return install(postgresJs, { queries: { Query: { prototype: Object.getPrototypeOf(probe) } }, client: sql });
}
