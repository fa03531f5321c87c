// postgres.js checks no connection out. A query has one while it is first in line on it, and a transaction until it ends.
import { listenOn, type Method, type Undo } from "@canonlog/core";
import { type Hold, holdOf, type Pool, poolOf, poolState } from "./pool/pool.ts";
import type { Wait } from "./pool/wait.ts";
import { currentTally, type QueryTally, startWait } from "./query-tally.ts";

interface Options {
  max?: number;
  user?: unknown;
  database?: unknown;
}

/** A query of postgres.js 3 or 4, as far as its connection goes. */
export interface Placed {
  /** Version 4 has the client's options on it. */
  handler: Method & { options?: Options };
  /** The same object for all queries on one connection. */
  state?: object | null;
  /** Of version 4. */
  connection?: { closed?: unknown; lease?: { released?: boolean } | null };
  /** Version 3 gives a transaction's connection to this option of its BEGIN. */
  options?: { onexecute?: Method };
}

/** Version 3 does not tell how many connections it may open, so its pool is as large as what has been seen of it. */
const seenConnections = new WeakMap<Pool, WeakSet<object> | undefined>();
/** The holds of `reserve`, by the handler of their queries. */
const reserved = new WeakMap<object, Hold>();
/** Each unit's transactions of version 4 that are waiting for a connection, the oldest first. */
const beginning = new WeakMap<QueryTally, Wait[]>();

export function poolOfQuery({ handler }: Placed): Pool {
  if (handler.options) return poolOf(handler.options, handler.options.max);
  const pool = poolOf(handler, 1);
  if (!seenConnections.has(pool)) {
    seenConnections.set(pool, new WeakSet());
    pool.size = 0;
  }
  return pool;
}

/** For a client that the app has handed over. */
export function setPoolSize(pool: Pool, max: number | undefined): void {
  seenConnections.set(pool, undefined);
  pool.size = max ?? Infinity;
}

/** The transaction or the reserved connection that a query runs in. */
export function keptHoldOf({ handler, state }: Placed): Hold | undefined {
  const hold = holdOf(state);
  return reserved.get(handler) ?? (hold?.inTransaction ? hold : undefined);
}

export function noteReserved(handler: object, hold: Hold): void {
  reserved.set(handler, hold);
}

export function isReserved({ handler }: Placed): boolean {
  return reserved.has(handler);
}

export function noteConnection(pool: Pool | undefined, { state }: Placed): void {
  const seen = pool && seenConnections.get(pool);
  if (!seen || !state || seen.has(state)) return;
  seen.add(state);
  pool.grow();
}

/** A transaction whose connection is lost sends no ROLLBACK. This returns the test for that, for a BEGIN that is about to run. */
export function watchForLoss(query: Placed): () => () => boolean {
  const { options } = query;
  const onexecute = options?.onexecute;
  let old: { reserved?: unknown } | undefined;
  if (options && onexecute)
    options.onexecute = function (...args) {
      [old] = args;
      return onexecute.apply(this, args);
    };
  return () => {
    const { connection } = query;
    const lease = connection?.lease;
    return () => (old ? !old.reserved : Boolean(connection?.closed || lease?.released));
  };
}

interface Beginning {
  user: unknown;
  database: unknown;
  error?: unknown;
}

/** The channel does not say which client it is. Of those for this user and database, one alone may be full. */
function fullPoolFor({ user, database }: Beginning): Pool | undefined {
  const full = [...poolState.inUse].filter(({ owner, holds, size }) => {
    const options = owner as Options;
    return options.database === database && options.user === user && holds.length >= size;
  });
  return full.length === 1 ? full[0] : undefined;
}

/** Version 4 gets a transaction's connection first, and only then makes its BEGIN. */
export function watchTransactions(): Undo[] {
  const waits = new WeakMap<Beginning, { wait: Wait; waiting: Wait[] }>();
  const onStart = (call: Beginning): void => {
    const tally = currentTally();
    if (!tally) return;
    const [wait, waiting] = [startWait(), beginning.get(tally) ?? []];
    wait.poll = () => {
      wait.pool = fullPoolFor(call);
    };
    beginning.set(tally, waiting);
    waiting.push(wait);
    waits.set(call, { wait, waiting });
  };
  const onError = (call: Beginning): void => {
    const { wait, waiting = [] } = waits.get(call) ?? {};
    if (!wait || !waiting.includes(wait)) return;
    waiting.splice(waiting.indexOf(wait), 1);
    wait.poll?.();
    wait.fail(call.error);
  };
  return [
    listenOn("tracing:postgres:transaction:start", onStart),
    listenOn("tracing:postgres:transaction:error", onError),
  ];
}

/** The unit's oldest transaction has its connection. */
export function endTransactionWait(tally: QueryTally, pool: Pool): void {
  const wait = beginning.get(tally)?.shift();
  if (!wait) return;
  wait.pool = pool;
  wait.end();
}
