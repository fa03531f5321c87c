import { currentScope, innerScope, runInScope, shared, type Unit } from "@canonlog/core";
import { guarded, ignore, observeStream } from "../observe.ts";
import { type Failure, noteFailure, noteStreamFailure } from "./failure.ts";

/** What tRPC gives a middleware. */
interface Call<Result> {
  path: string;
  type: "query" | "mutation" | "subscription";
  next(): Promise<Result>;
}

/** The procedure that a scope runs in, and how many procedures each unit has under way. */
const running = shared("trpc.running", () => ({
  paths: new WeakMap<object, string>(),
  counts: new WeakMap<Unit, number>(),
}));

export function hasRunningProcedure(unit: Unit): boolean {
  return (running.counts.get(unit) ?? 0) > 0;
}

function noteResult(unit: Unit, { error, data }: { error?: Failure; data?: unknown }): void {
  if (error) noteFailure(unit, error);
  else observeStream(data, ignore, (thrown) => noteStreamFailure(unit, thrown));
}

/**
 * Puts the procedure and its error on the line, for tRPC 10 and 11. The adapters and the flag add it by themselves.
 *
 * @example
 * const procedure = t.procedure.use(trpcMiddleware());
 */
export function trpcMiddleware(): <Result extends { ok: boolean }>(call: Call<Result>) => Promise<Result> {
  return async ({ path, type, next }) => {
    const outer = currentScope();
    const unit = outer?.unit;
    // A procedure may have this middleware twice: the app's, and the one that was added for it.
    if (!unit || running.paths.get(outer) === path) return next();
    unit.addOperation(path, type);
    const scope = innerScope({});
    running.paths.set(scope, path);
    const count = (by: number): unknown => running.counts.set(unit, (running.counts.get(unit) ?? 0) + by);
    count(1);
    try {
      const result = await runInScope(scope, next);
      guarded(() => noteResult(unit, result as object));
      return result;
    } finally {
      count(-1);
    }
  };
}
