import { AssertionError } from "node:assert";
import {
  checkInteger,
  type LazyRecord,
  Meter,
  NamedUnit,
  placeText,
  resolveLogger,
  runInScope,
  type Unit,
} from "@canonlog/core";
import { uncountedDatabases, watchSockets } from "@canonlog/db";
import { type CaptureOptions, readCaptureOptions } from "./capture-logs.ts";
import { TestCapture } from "./test-capture.ts";

/** How many queries `assertQueryBudget` allows each unit. */
export interface QueryBudget extends CaptureOptions {
  /** The most queries that one unit may run. */
  max?: number;
  /** The most times that one unit may run one statement. Default 4: from 5, a line calls it an N+1. */
  repeats?: number;
}

const WHERE = "assertQueryBudget";

/** Takes the queries that the function runs itself, outside any request. It leaves no line. */
async function runCounted<T>(fn: () => T): Promise<Awaited<T>> {
  const unit = new NamedUnit("task", resolveLogger(WHERE, undefined), WHERE, undefined);
  try {
    return await runInScope(unit, async () => await fn());
  } finally {
    unit.mute();
  }
}

/**
 * Runs `fn`, and fails if any request or job in it, or `fn` itself, runs too many queries or
 * repeats one too often. The error lists the statements. Resolves to what `fn` does, and prints no lines.
 *
 * @example
 * await assertQueryBudget({ max: 2 }, () => request(app).get("/orders"));
 */
export async function assertQueryBudget<T>(budget: QueryBudget, fn: () => T): Promise<Awaited<T>> {
  const timeoutMs = readCaptureOptions(WHERE, fn, budget, ["max", "repeats"]);
  const max = budget.max === undefined ? Infinity : checkInteger(WHERE, "max", budget.max, 0);
  const repeats = checkInteger(WHERE, "repeats", budget.repeats ?? 4, 1);
  const problems: string[] = [];
  let measured = false;

  const check = (unit: Unit, line: LazyRecord | undefined): void => {
    const queries = unit.tallies?.find((tally) => tally?.statements)?.statements?.();
    measured ||= queries !== undefined || (line !== undefined && Meter.isActive("db"));
    if (!queries) return;
    const runs = queries.mostRepeated?.count ?? 0;
    const place = placeText(queries.mostRepeated?.caller);
    const faults = [];
    if (queries.total > max) faults.push(`ran ${queries.total} queries, and the budget is ${max}`);
    if (runs > repeats)
      faults.push(
        `ran one statement ${runs} times (an N+1?)${place ? ` at ${place}` : ""}, and the budget is ${repeats}`,
      );
    if (faults.length === 0) return;
    const list = queries.counts.sort((a, b) => b[1] - a[1]).map(([statement, count]) => `\n  ${count} × ${statement}`);
    problems.push(`${line?.msg ?? "The function"} ${faults.join("; it ")}:${list.join("")}`);
  };

  const stopWatching = watchSockets();
  let result: Awaited<T>;
  try {
    result = await new TestCapture(check).run(WHERE, () => runCounted(fn), timeoutMs);
    for (const { name, cure } of uncountedDatabases())
      problems.push(`The queries of ${name} are not counted, so the budget cannot be checked. ${cure}`);
  } finally {
    stopWatching();
  }
  if (problems.length > 0) throw new AssertionError({ message: problems.join("\n\n") });
  // A budget that nothing was counted against must not pass. Only a budget of 0 expects no query at all.
  if (measured || (max === 0 && Meter.isActive("db"))) return result;
  throw new Error(
    Meter.isActive("db")
      ? `${WHERE}: saw no request, job or query. Is canonicalLogger() registered, and does the server run in this process?`
      : `${WHERE}: no driver is instrumented, so nothing was counted. Register an adapter, or call instrumentPg(pg) or the like.`,
  );
}
