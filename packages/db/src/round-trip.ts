import type { Dialect } from "@canonlog/core";
import { type Observer, observeCall } from "./observe.ts";
import { alreadyCounted, currentTally } from "./query-tally.ts";

/** How to read the answer of a database that is reached over HTTP. */
export interface RoundTrip {
  dialect: Dialect;
  rowsIn?(answer: never): number | undefined;
  /** The failure that an answer stands for. */
  refusalIn?(answer: never): object | undefined;
}

/** Counts statements that travel together. They share its time, and if it fails, that is one error. */
export function countRoundTrip<T>(statements: () => unknown[], trip: RoundTrip, send: () => T, values?: unknown): T {
  const tally = currentTally();
  if (!tally) return send();
  const queries = statements().map((statement) => tally.start(statement, trip, values));
  for (const query of queries) query.sharedBy = queries.length;
  // The answer does not say which of them failed, and a BEGIN seldom does.
  const first = queries.find(({ statement }) => !statement.control) ?? queries[0];
  const observer: Observer = {
    failures: tally.failures,
    done(answer) {
      const refusal = trip.refusalIn?.(answer as never);
      if (refusal) first?.fail(refusal);
      for (const query of queries) query.done(query === first ? answer : undefined);
    },
    fail(error) {
      first?.fail(error);
      for (const query of queries) query.done();
    },
  };
  return alreadyCounted("all", () => observeCall(send, observer));
}
