import { badOption, whenSettled } from "@canonlog/core";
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
  const end = currentTally()?.start(statement, "unknown");
  if (!end) return fn();
  const done = (failed: boolean): void => {
    trackedCalls.open--;
    end(failed);
  };
  trackedCalls.open++;
  return alreadyCounted("queries", () => whenSettled(fn, done));
}
