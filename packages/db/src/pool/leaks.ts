// One timer looks at the connections that are checked out, so that a healthy checkout needs none of its own.
import {
  clearTimeout,
  FieldList,
  isWorkerd,
  now,
  reportOnce,
  roundMs,
  runAsSink,
  setTimeout,
  shared,
  type Unit,
  untilSandboxEnds,
} from "@canonlog/core";
import { type Hold, poolState } from "./pool.ts";

const LEAK_MS = 10_000;
const LOOK_MS = 2000;
const IN_TRANSACTION_FLAG = 1;

const state = shared("db.leaks", () => {
  const made = { timer: undefined as NodeJS.Timeout | undefined };
  untilSandboxEnds(() => clearTimeout(made.timer));
  return made;
});

/** The newer versions of pg and mysql2 keep what the server last said. That also shows one which began with no `BEGIN`. */
function isInTransaction({ connection, inTransaction }: Hold): boolean | undefined {
  const told = connection as { getTransactionStatus?(): unknown; serverStatus?: unknown };
  const status = told.getTransactionStatus?.();
  if (typeof status === "string") return status !== "I";
  return typeof told.serverStatus === "number" ? (told.serverStatus & IN_TRANSACTION_FLAG) !== 0 : inTransaction;
}

function report(hold: Hold, unit: Unit, at: number): void {
  const fields = new FieldList();
  const { route, name } = unit.label();
  const parts = { route, name, db_held_ms: roundMs(at - hold.since), in_transaction: isInTransaction(hold) ?? false };
  unit.pipeline.cleaner.setAll(fields, parts);
  unit.pipeline.writeRecord("warn", "a database connection is still checked out", fields, unit);
}

/** Reports a hold that is overdue, or returns when to look at it again. */
function check(hold: Hold, at: number): number {
  const { unit } = hold;
  if (hold.isGone?.()) hold.giveBack(at);
  else if (unit && !hold.isReported) {
    // Work that a unit has left running can check a connection out long after the line.
    const due = Math.max(unit.finishedAt ?? at, hold.since) + LEAK_MS;
    if (due > at) return due;
    hold.isReported = true;
    report(hold, unit, at);
  }
  return Infinity;
}

function look(): void {
  const at = now();
  let next = Infinity;
  state.timer = undefined;
  for (const pool of poolState.inUse) {
    try {
      for (const hold of [...pool.holds]) next = Math.min(next, check(hold, at));
    } catch (error) {
      reportOnce(state, "the record of a leaked connection could not be made", error);
    }
    pool.forgetReturned();
    if (pool.holds.length === 0) poolState.inUse.delete(pool);
  }
  if (next < Infinity) watchForLeaks(Math.min(next - at, LOOK_MS));
}

/** A connection has been checked out. */
export function watchForLeaks(ms: number = LOOK_MS): void {
  if (state.timer) return;
  // There a timer belongs to the request that made it, and so does a pool.
  if (isWorkerd) poolState.inUse.clear();
  else {
    state.timer = runAsSink(() => setTimeout(look, ms));
    state.timer.unref?.();
  }
}
