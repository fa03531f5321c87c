import { type Call, delist, enlist, type JsonObject, now, type Unit } from "@canonlog/core";
import type { Failures } from "../failures.ts";
import type { Observer } from "../observe.ts";
import { watchForLeaks } from "./leaks.ts";
import { type Hold, type Holder, LONG_MS, type Pool, poolState } from "./pool.ts";

/** A unit's tally, as a wait needs it. */
export interface Waiter extends Holder {
  readonly failures: Failures;
  readonly waits: Wait[];
  waited(wait: Wait, at: number): void;
}

/** From asking for a connection to getting it. Only its first end counts. */
export class Wait implements Call, Observer {
  place = -1;
  readonly since: number = now();
  pool: Pool | undefined;
  /** For a driver that has no word for the wait's progress: brings it up to date before it is read. */
  poll: (() => void) | undefined = undefined;
  private readonly unit: Unit | undefined;
  private readonly waiter: Waiter | undefined;
  private isOver = false;

  constructor(unit: Unit | undefined, waiter: Waiter | undefined, pool: Pool | undefined) {
    this.unit = unit;
    this.waiter = waiter;
    this.pool = pool;
    if (!waiter) return;
    enlist(waiter.waits, this);
    poolState.waits++;
  }

  get failures(): Failures | undefined {
    return this.waiter?.failures;
  }

  describe(): JsonObject {
    return { type: "db_wait" };
  }

  /** Who was in its way, if it has lasted long enough to ask. */
  heldBy(at: number): JsonObject | undefined {
    return at - this.since < LONG_MS ? undefined : this.pool?.longestHolder(this.since, at);
  }

  /** Ends it with no connection of its own. Returns false if it was over. */
  end(at: number = now()): boolean {
    if (this.isOver) return false;
    this.isOver = true;
    if (this.waiter) {
      delist(this.waiter.waits, this);
      poolState.waits--;
      this.waiter.waited(this, at);
    }
    return true;
  }

  /** The unit holds this connection from now on. */
  done(connection: unknown): Hold | undefined {
    const at = now();
    if (!this.end(at) || !this.pool || Object(connection) !== connection) return undefined;
    const hold = this.pool.take(connection as object, this.unit, this.waiter, at);
    if (this.since > (this.unit?.finishedAt ?? Infinity)) hold.culprit = undefined;
    watchForLeaks();
    return hold;
  }

  /** Not getting a connection is a failure, though no statement was sent. */
  fail(error: unknown): void {
    if (this.end()) this.failures?.add(error);
  }
}
