import { AsyncResource } from "node:async_hooks";
import { bindToScope, isError, type Method, runInScope, whenSettled } from "@canonlog/core";
import type { Failures } from "./failures.ts";

/** What hears of the end of a query, a command or a wait. */
export interface Observer {
  readonly failures: Failures | undefined;
  done(result?: unknown, more?: unknown): unknown;
  fail(error: unknown): void;
  /** The stack now shows who awaits the result. */
  awaited?(): void;
}

/** A promise with the same result that first tells the observer. The original's rejection would count as handled. */
export function observePromise<T>(promise: PromiseLike<T>, observer: Observer): PromiseLike<T> {
  return promise.then(
    (value) => {
      observer.done(value);
      observer.awaited?.();
      return value;
    },
    (error: unknown) => {
      observer.fail(error);
      observer.failures?.locate(error, "awaiting");
      throw error;
    },
  );
}

/** Runs `fn`, and tells the observer what it returns, throws or resolves to. */
export function observeCall<T>(fn: () => T, observer: Observer): T {
  return whenSettled(fn, (failed, result) => {
    if (!failed) return void observer.done(result);
    observer.fail(result);
    // If `fn` was asynchronous, only frames that await are left.
    observer.failures?.locate(result, "asking");
  });
}

/** Makes a callback of the app's run in the async context that is current now: the unit, and the app's own stores. */
export function bindToCaller(callback: Method): Method {
  const [caller, scoped] = [new AsyncResource("canonlog"), bindToScope(callback)];
  return function (...args) {
    return caller.runInAsyncScope(scoped, this, ...args);
  };
}

function stackOf(error: unknown): unknown {
  return isError(error) ? error.stack : undefined;
}

/** An error-first callback that tells the observer, and runs in its caller's context whichever request's work calls it. */
export function observeCallback(callback: Method, observer: Observer | undefined): Method {
  const bound = bindToCaller(callback);
  return function (...args) {
    const [error] = args;
    if (!error) observer?.done(args[1], args[2]);
    if (!error || !observer) return bound.apply(this, args);
    observer.fail(error);
    const before = stackOf(error);
    const result: unknown = bound.apply(this, args);
    // The promises of mysql2 give the error the stack of the app's call.
    const after = stackOf(error);
    if (after !== before) observer.failures?.locateIn(error, String(after));
    return result;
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
