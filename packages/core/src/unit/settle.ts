import { isThenable } from "../values/read.ts";

/**
 * Runs `fn` and calls `done` when it has returned or thrown, or when the promise that it returned
 * has settled. A rejection that nobody handles is still reported as unhandled.
 */
export function whenSettled<T>(fn: () => T, done: (failed: boolean, result: unknown) => void): T {
  let result: T;
  try {
    result = fn();
  } catch (error) {
    done(true, error);
    throw error;
  }
  if (!isThenable(result)) {
    done(false, result);
    return result;
  }
  // A lazy query runs again on each `then`, and some thenables return nothing from it.
  return Promise.resolve(result).then(
    (value) => {
      done(false, value);
      return value;
    },
    (error: unknown) => {
      done(true, error);
      throw error;
    },
  ) as T;
}
