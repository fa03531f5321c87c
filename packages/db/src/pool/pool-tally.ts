import { addUnlessSet, type FieldList, type JsonObject, KEYS, roundMs } from "@canonlog/core";
import type { Failures } from "../failures.ts";
import type { Hold } from "./pool.ts";
import type { Wait, Waiter } from "./wait.ts";

/** One unit's waits for connections, and the connections that it has had. */
export class PoolTally implements Waiter {
  readonly failures: Failures;
  readonly waits: Wait[] = [];
  readonly holds: Hold[] = [];
  heldMs: number | undefined = undefined;
  private waitMs: number | undefined = undefined;
  /** Of the longest wait that had a culprit. */
  private blamed: { waitMs: number; holder: JsonObject } | undefined = undefined;

  private isBlameFinal = false;

  constructor(failures: Failures) {
    this.failures = failures;
  }

  private blameFor(wait: Wait, at: number): PoolTally["blamed"] {
    if (this.isBlameFinal) return this.blamed;
    const waitMs = at - wait.since;
    const holder = waitMs > (this.blamed?.waitMs ?? 0) ? wait.heldBy(at) : undefined;
    return holder ? { waitMs, holder } : this.blamed;
  }

  waited(wait: Wait, at: number): void {
    this.waitMs = (this.waitMs ?? 0) + at - wait.since;
    this.blamed = this.blameFor(wait, at);
  }

  /** Who held the pool after the client had left was not in its way. */
  stopClock(at: number): void {
    for (const wait of this.waits) this.blamed = this.blameFor(wait, at);
    this.isBlameFinal = this.blamed !== undefined;
  }

  openWaits(): Wait[] {
    if (this.waits.length > 0) for (const wait of [...this.waits]) wait.poll?.();
    return this.waits;
  }

  addTo(fields: FieldList, user: FieldList, at: number): void {
    let { waitMs, heldMs } = this;
    let oldest: Wait | undefined;
    for (const wait of this.waits) {
      waitMs = (waitMs ?? 0) + at - wait.since;
      if (!oldest || wait.since < oldest.since) oldest = wait;
    }
    for (const hold of this.holds) heldMs = (heldMs ?? 0) + at - hold.since;
    if (waitMs !== undefined) fields.add(KEYS.db_wait_ms, roundMs(waitMs));
    if (heldMs !== undefined) addUnlessSet(fields, user, KEYS.db_held_ms, roundMs(heldMs));
    addUnlessSet(fields, user, KEYS.db_held_by, (oldest ? this.blameFor(oldest, at) : this.blamed)?.holder);
  }
}
