import { delist, enlist, type Placed } from "../host/place-list.ts";
import { shared } from "../host/shared.ts";

/** A unit, as far as a logger's `status` and `close` go. */
export interface OpenUnit extends Placed {
  readonly pipeline: object;
  /** The sinks are about to close. A unit that only waits to learn more writes its line now. */
  stopWaiting(): void;
}

/** The units that still owe a line. */
const open = shared<OpenUnit[]>("openUnits", () => []);

export const openUnitList: readonly OpenUnit[] = open;

export function markOpen(unit: OpenUnit): void {
  enlist(open, unit);
}

export function markClosed(unit: OpenUnit): void {
  delist(open, unit);
}
