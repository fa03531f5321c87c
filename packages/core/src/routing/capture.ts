import { scopeNow } from "../host/scope.ts";
import { shared } from "../host/shared.ts";
import type { LazyRecord } from "../record/lazy-record.ts";

/** A test's claim on the records of one piece of async work. `canonlog/testing` makes them. */
export interface Capture {
  /** Returns false if the capture is over, and the record should go to the sinks after all. */
  take(record: LazyRecord): boolean;
  unitEnded(unit: Capturable, line: LazyRecord | undefined): void;
}

/** A unit or a scope, as far as a capture goes. */
export interface Capturable {
  readonly unit: object | undefined;
  readonly capture: Capture | undefined;
}

export const captures: { open: number; ofClientPort?: (port: number | undefined) => Capture | undefined } = shared(
  "captures",
  () => ({ open: 0 }),
);

export function currentCapture(): Capture | undefined {
  return scopeNow()?.capture as Capture | undefined;
}

/** The capture that a record belongs to. One that was started inside a unit comes before that unit's own. */
export function captureOf(unit: Capturable | undefined): Capture | undefined {
  return scopeNow()?.unit === unit ? currentCapture() : unit?.capture;
}
