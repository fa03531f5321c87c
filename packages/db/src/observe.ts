import { AsyncResource } from "node:async_hooks";
import { bindToScope, type Method, runInScope } from "@canonlog/core";

type Done = ((failed: boolean) => void) & { seeking?: { locate(frame: "awaiting"): void } };

/** A promise with the same result that first tells `done`. The original's rejection would count as handled. */
export function observePromise<T>(promise: PromiseLike<T>, done: Done): PromiseLike<T> {
  return promise.then(
    (value) => {
      done(false);
      done.seeking?.locate("awaiting");
      return value;
    },
    (error: unknown) => {
      done(true);
      throw error;
    },
  );
}

/** Makes a callback of the app's run in the async context that is current now: the unit, and the app's own stores. */
export function bindToCaller(callback: Method): Method {
  const [caller, scoped] = [new AsyncResource("canonlog"), bindToScope(callback)];
  return function (...args) {
    return caller.runInAsyncScope(scoped, this, ...args);
  };
}

/** An error-first callback that tells `done`, and runs in its caller's context whichever request's work calls it. */
export function observeCallback(callback: Method, done: Done | undefined): Method {
  const bound = bindToCaller(callback);
  return function (...args) {
    done?.(Boolean(args[0]));
    return bound.apply(this, args);
  };
}

/** A connection outlives the request that caused it, so its events must not run in that request's unit. */
export function outsideUnits(connect: Method, self: object, args: unknown[]): unknown {
  const bound = boundCallbacks(args);
  return runInScope(undefined, () => connect.apply(self, bound));
}

/** For a method that calls its callbacks from a connection's async context. */
export function withBoundCallbacks(method: Method, self: object, args: unknown[]): unknown {
  return method.apply(self, boundCallbacks(args));
}

function boundCallbacks(args: unknown[]): unknown[] {
  return args.map((arg) => (typeof arg === "function" ? bindToCaller(arg as Method) : arg));
}
