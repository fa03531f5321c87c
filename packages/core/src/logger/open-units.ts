import { shared } from "../host/shared.ts";

/** A unit, as far as a logger's `status` and `close` go. */
export interface OpenUnit {
  readonly pipeline: object;
  /** The place among the open units, or -1. */
  place: number;
  /** The sinks are about to close. A unit that only waits to learn more writes its line now. */
  stopWaiting(): void;
}

/** The units that still owe a line. An array with each unit's place kept on it: a Set rehashes under this churn. */
const open = shared<OpenUnit[]>("openUnits", () => []);

export const openUnitList: readonly OpenUnit[] = open;

export function markOpen(unit: OpenUnit): void {
  unit.place = open.push(unit) - 1;
}

export function markClosed(unit: OpenUnit): void {
  const last = open.pop() as OpenUnit;
  if (last !== unit) {
    open[unit.place] = last;
    last.place = unit.place;
  }
  unit.place = -1;
}
