import { badOption } from "../host/options.ts";
import { innerScope, runInScope } from "../host/scope.ts";
import { defaultPipeline } from "../logger/pipeline.ts";
import { ScopedFields } from "../logger/scoped-fields.ts";
import { currentScope } from "./current.ts";

/**
 * Adds fields to the records, log calls and units made inside `fn`, and to nothing after it.
 * Returns or rethrows what `fn` does.
 *
 * @example
 * await withFields({ tenant: "acme" }, () => importOrders());
 */
export function withFields<T>(fields: object, fn: () => T): T {
  if (typeof fn !== "function") badOption("withFields", "fn", "a function", fn);
  const outer = currentScope();
  const { cleaner } = outer?.unit?.pipeline ?? defaultPipeline();
  return runInScope(innerScope({ scoped: new ScopedFields(outer?.scoped, cleaner, fields) }), fn);
}
