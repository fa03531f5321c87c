import { type Scope, scopeNow } from "../host/scope.ts";
import type { ScopedFields } from "../logger/scoped-fields.ts";
import type { Capture } from "../routing/capture.ts";
import type { Unit } from "./unit.ts";

interface UnitScope extends Scope {
  readonly unit: Unit | undefined;
  readonly capture: Capture | undefined;
  readonly scoped: ScopedFields | undefined;
}

export function currentScope(): UnitScope | undefined {
  return scopeNow() as UnitScope | undefined;
}

/** The unit that the running code belongs to. It may have ended. */
export function currentUnit(): Unit | undefined {
  return currentScope()?.unit;
}
