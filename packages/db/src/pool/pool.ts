// Who has the connections of one pool, whichever library's it is.
import { delist, enlist, type JsonObject, type Method, now, roundMs, shared, type Unit } from "@canonlog/core";

/** A shorter wait is not worth a culprit, and a shorter hold is none beside work that belongs to no unit. */
export const LONG_MS = 50;
const MOST_RETURNED = 64;
const BEGINS = /^\s*(?:begin|start\s+transaction)\b(?![\s\S]*;\s*(?:commit|end|rollback)\s*;?\s*$)/i;
const ENDS = /^\s*(?:commit|end|abort|prepare\s+transaction|rollback(?!(?:\s+\w+)?\s+to\b))\b(?!\s+and\s+chain)/i;

/** A unit's tally, as a hold needs it. */
export interface Holder {
  readonly holds: Hold[];
  heldMs: number | undefined;
}

/** One connection, from when it is checked out until it is given back. */
export class Hold {
  /** Among the holds of its tally. */
  place = -1;
  readonly pool: Pool;
  readonly connection: object;
  readonly unit: Unit | undefined;
  /** Whom a waiter may blame. Not a unit that had ended when its timer or listener asked for the connection. */
  culprit: Unit | undefined;
  readonly since: number;
  /** By the statements that were sent on it. `undefined` if none was seen. */
  inTransaction: boolean | undefined = undefined;
  isReported = false;
  /** For a driver that does not tell when it closes a connection which is checked out. */
  isGone: (() => boolean) | undefined = undefined;
  private readonly holder: Holder | undefined;

  constructor(pool: Pool, connection: object, unit: Unit | undefined, holder: Holder | undefined, at: number) {
    this.pool = pool;
    this.connection = connection;
    this.unit = this.culprit = unit;
    this.holder = holder;
    this.since = at;
    if (holder) enlist(holder.holds, this);
  }

  noteStatement(text: unknown): void {
    if (typeof text === "string") this.inTransaction = this.inTransaction ? !ENDS.test(text) : BEGINS.test(text);
  }

  /** Only the first call counts. */
  giveBack(at: number = now()): void {
    if (!this.pool.remove(this, at) || !this.holder) return;
    delist(this.holder.holds, this);
    this.holder.heldMs = (this.holder.heldMs ?? 0) + at - this.since;
  }
}

interface Span {
  unit: Unit;
  ms: number;
  until: number;
}

interface PoolState {
  readonly byOwner: WeakMap<object, Pool>;
  readonly holds: WeakMap<object, Hold | undefined>;
  /** The pools that have had a connection checked out since leaks were last looked for. */
  readonly inUse: Set<Pool>;
  /** How many waits are open, for any pool. */
  waits: number;
}

export const poolState: PoolState = shared("db.pools", () => ({
  byOwner: new WeakMap(),
  holds: new WeakMap(),
  inUse: new Set(),
  waits: 0,
}));

export class Pool {
  /** How many connections it may have. */
  size: number;
  /** The oldest first. */
  readonly holds: Hold[] = [];
  /** What `poolOf` was given. */
  readonly owner: object;
  /** The last time that all its connections were checked out. */
  private fullUntil = -Infinity;
  private unownedUntil = -Infinity;
  /** Holds that ended during some wait. Each is later and shorter than the one before it. */
  private returned: Span[] = [];

  constructor(owner: object, size: number) {
    this.owner = owner;
    this.size = size;
  }

  take(connection: object, unit: Unit | undefined, holder: Holder | undefined, at: number): Hold {
    holdOf(connection)?.giveBack(at);
    const hold = new Hold(this, connection, unit, holder, at);
    if (this.holds.push(hold) === 1) poolState.inUse.add(this);
    poolState.holds.set(connection, hold);
    return hold;
  }

  /** Returns whether the hold was still open. */
  remove(hold: Hold, at: number): boolean {
    const { holds, returned } = this;
    const place = holds.indexOf(hold);
    if (place < 0) return false;
    if (holds.length >= this.size) this.fullUntil = at;
    // `copyWithin` takes a slow path, and `splice` makes an array.
    for (let i = place + 1; i < holds.length; i++) holds[i - 1] = holds[i] as Hold;
    holds.pop();
    poolState.holds.set(hold.connection, undefined);
    if (poolState.waits === 0) {
      if (returned.length > 0) returned.length = 0;
    } else if (!hold.culprit) this.unownedUntil = at;
    else {
      const ms = at - hold.since;
      while ((returned.at(-1)?.ms ?? Infinity) <= ms) returned.pop();
      if (returned.push({ unit: hold.culprit, ms, until: at }) > MOST_RETURNED) returned.shift();
    }
    return true;
  }

  /** It has opened a connection beyond `size`, so it has not been full. */
  grow(): void {
    this.size++;
    this.fullUntil = -Infinity;
  }

  /** `db_held_by` for a wait from `since` to `at`. If the pool had room, the wait was for the server, and nobody's fault. */
  longestHolder(since: number, at: number): JsonObject | undefined {
    if (this.holds.length < this.size && this.fullUntil < since) return undefined;
    const open = this.holds.find(({ culprit }) => culprit);
    let longest = this.returned.find(({ until }) => until >= since);
    if (open?.culprit && at - open.since > (longest?.ms ?? 0))
      longest = { unit: open.culprit, ms: at - open.since, until: at };
    const unowned = this.holds.filter(({ culprit }) => !culprit);
    const isShared = this.unownedUntil >= since || unowned.length > 0;
    if (!longest || (isShared && longest.ms < LONG_MS)) return undefined;
    // One connection that listens for ever is no cause. Most of the pool is.
    const longestMs = longest.ms;
    if (unowned.filter((hold) => at - hold.since > longestMs).length > this.size / 2) return undefined;
    return { ...longest.unit.label(), ms: roundMs(longest.ms) };
  }

  giveAllBack(): void {
    for (const hold of [...this.holds]) hold.giveBack();
  }

  /** Lets go of the units that no wait can ask for any more. */
  forgetReturned(): void {
    if (poolState.waits === 0) this.returned = [];
  }
}

/** The pool that stands for a library's own. A size that is no number above 0 means no limit. */
export function poolOf(owner: object, size: unknown): Pool {
  let pool = poolState.byOwner.get(owner);
  if (!pool) {
    pool = new Pool(owner, Number(size) > 0 ? Number(size) : Infinity);
    poolState.byOwner.set(owner, pool);
  }
  return pool;
}

export function holdOf(connection: unknown): Hold | undefined {
  return poolState.holds.get(connection as object);
}

/** For when a pool's hooks are taken away: nothing will tell of its connections' return. */
export function forgetHolds(): void {
  for (const pool of poolState.inUse) pool.giveAllBack();
}

/** A hook for a pool's method that takes a connection back. */
export function onGiveBack(method: Method, pool: object, args: unknown[]): unknown {
  holdOf(args[0])?.giveBack();
  return method.apply(pool, args);
}
