// Watches what a library returns, and hands the app the very same thing.
import { type Method, reportOnce } from "@canonlog/core";

/** Runs a hook's own work, which must not throw into the app. */
export function guarded(work: () => void): void {
  try {
    work();
  } catch (error) {
    reportOnce(guarded, "an operation could not be noted", error);
  }
}

/** For a caller that handles a rejection in any case. Only a real promise is followed: a lazy one runs on each `then`. */
export function observeCall<T>(call: () => T, done: (value: unknown) => void, failed: (error: unknown) => void): T {
  const onValue = (value: unknown): void => guarded(() => done(value));
  const onError = (error: unknown): void => guarded(() => failed(error));
  try {
    const result = call();
    if (result instanceof Promise) result.then(onValue, onError);
    else onValue(result);
    return result;
  } catch (error) {
    onError(error);
    throw error;
  }
}

export const ignore = (): void => {};

/** Follows an async iterator's items and its failure. Returns whether it is one. */
export function observeStream(
  stream: unknown,
  item: (value: unknown) => void,
  failed: (error: unknown) => void,
): boolean {
  if (typeof stream !== "object" || stream === null || !(Symbol.asyncIterator in stream)) return false;
  const { next } = stream as { next?: Method };
  if (typeof next !== "function") return true;
  const onStep = (step: unknown): void => {
    const { done, value } = step as IteratorResult<unknown>;
    if (!done) item(value);
  };
  const observed: Method = function (...args) {
    return observeCall(() => next.apply(this, args), onStep, failed);
  };
  Reflect.defineProperty(stream, "next", { value: observed, writable: true, configurable: true });
  return true;
}

/** What a stream throws when it is told that its client has left. */
export function isAbort(error: unknown): boolean {
  return (error as Error | null | undefined)?.name === "AbortError";
}
