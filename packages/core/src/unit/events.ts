import { channel } from "node:diagnostics_channel";
import { shared } from "../host/shared.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import type { Kind, LogRecord } from "../record/record.ts";
import type { Router } from "../routing/router.ts";
import type { Log } from "./ctx-log.ts";

/** The message on the channel `canonlog:unit:start`. */
export interface UnitStartEvent {
  kind: Kind;
  requestId: string;
  /** The unit's `ctx.log`. It is the same object in all of one unit's events. */
  log: Log;
}

/** The message on the channel `canonlog:unit:end`. */
export interface UnitEndEvent extends UnitStartEvent {
  /** The line, whether or not the level or sampling lets it out. An ignored request has none. */
  record: LogRecord | undefined;
}

/** The message on the channel `canonlog:unit:error`, just before the end of a unit in which something was thrown. */
export interface UnitErrorEvent extends UnitStartEvent {
  record: LogRecord;
  /** What was thrown, as it was: not cleaned and not redacted. */
  error: unknown;
}

/** A unit, as far as its events go. */
interface Announced {
  readonly kind: Kind;
  readonly id: string;
  readonly log: Log;
}

/** Hears of each line, whether or not it is kept. Unlike the channels, it needs no copy of the line. */
export type LineObserver = (line: LazyRecord, router: Router, isKept: boolean) => void;

export const lineObservers: Set<LineObserver> = shared("lineObservers", () => new Set<LineObserver>());

const started = channel("canonlog:unit:start");
const failed = channel("canonlog:unit:error");
const ended = channel("canonlog:unit:end");

function eventOf(unit: Announced): UnitStartEvent {
  return { kind: unit.kind, requestId: unit.id, log: unit.log };
}

export function errorsAreHeard(): boolean {
  return failed.hasSubscribers;
}

export function publishStart(unit: Announced): void {
  if (started.hasSubscribers) started.publish(eventOf(unit));
}

export function publishEnd(unit: Announced, line: LazyRecord | undefined, threw: boolean, error: unknown): void {
  if (threw && line && failed.hasSubscribers)
    failed.publish({ ...eventOf(unit), record: line.toObject(), error } satisfies UnitErrorEvent);
  if (ended.hasSubscribers) ended.publish({ ...eventOf(unit), record: line?.toObject() } satisfies UnitEndEvent);
}
