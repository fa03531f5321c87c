import { badOption } from "@canonlog/core";
import { type Observer, observeCall } from "./observe.ts";
import { alreadyCounted, currentTally } from "./query-tally.ts";
import { trackedCalls } from "./unseen/socket-owner.ts";

/**
 * Counts one query of a client that canonlog does not know. Returns or rethrows what `fn` does.
 * What a known driver sends inside `fn` is not counted again.
 *
 * @example
 * const user = await trackQuery("users.findOne", () => users.findOne({ email }));
 */
export function trackQuery<T>(statement: string, fn: () => T): T {
  if (typeof fn !== "function") badOption("trackQuery", "fn", "a function", fn);
  const query = currentTally()?.start(statement, { dialect: "unknown" });
  if (!query) return fn();
  const observer: Observer = {
    failures: query.failures,
    done() {
      trackedCalls.open--;
      query.done();
    },
    fail(error) {
      trackedCalls.open--;
      query.fail(error);
    },
  };
  trackedCalls.open++;
  return alreadyCounted("queries", () => observeCall(fn, observer));
}
