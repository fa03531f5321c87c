import { currentScope, innerScope, runInScope, shared, type Unit } from "@canonlog/core";
import { guarded, ignore, observeStream } from "../observe.ts";
import { type Failure, noteFailure, noteStreamFailure } from "./failure.ts";

/** What tRPC gives a middleware. */
interface Call<Result> {
  path: string;
  type: "query" | "mutation" | "subscription";
  next(): Promise<Result>;
}

/** How many procedures each unit has under way. */
const running = shared("trpc.running", () => new WeakMap<Unit, number>());
const inProcedure = shared("trpc.scopes", () => new WeakSet<object>());

export function hasRunningProcedure(unit: Unit): boolean {
  return (running.get(unit) ?? 0) > 0;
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
    // A procedure may have this middleware twice, or call another and catch its error. The outermost tells how it ended.
    if (!unit || inProcedure.has(outer)) return next();
    unit.addOperation(path, type);
    const scope = innerScope({});
    inProcedure.add(scope);
    const count = (by: number): unknown => running.set(unit, (running.get(unit) ?? 0) + by);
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
