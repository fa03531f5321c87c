import { type Dialect, now, whenSettled } from "@canonlog/core";
import { alreadyCounted, currentTally } from "./query-tally.ts";

/** Counts statements that travel together over HTTP. They share its time, and if it fails, that is one error. */
export function countRoundTrip<T>(
  statements: () => unknown[],
  dialect: Dialect,
  send: () => T,
  isRefusal?: (answer: unknown) => boolean,
): T {
  const tally = currentTally();
  if (!tally) return send();
  const ends = statements().map((statement) => tally.start(statement, dialect));
  const sent = now();
  const answered = (threw: boolean, answer: unknown): void => {
    const [ms, failed] = [(now() - sent) / ends.length, threw || isRefusal?.(answer) === true];
    for (const [i, end] of ends.entries()) end(failed && i === 0, ms);
  };
  return alreadyCounted("all", () => whenSettled(send, answered));
}
