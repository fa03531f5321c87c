import { type Scope, scopeNow } from "../host/scope.ts";
import type { LogScope } from "../logger/scoped-fields.ts";
import type { Unit } from "./unit.ts";

interface UnitScope extends LogScope {
  readonly unit: Unit | undefined;
  readonly counted?: Scope["counted"];
  readonly repeatedRuns?: Scope["repeatedRuns"];
}

export function currentScope(): UnitScope | undefined {
  return scopeNow<UnitScope>();
}

/** The unit that the running code belongs to. It may have ended. */
export function currentUnit(): Unit | undefined {
  return scopeNow<UnitScope>()?.unit;
}
