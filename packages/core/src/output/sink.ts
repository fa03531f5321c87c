import { checkInteger, checkNames } from "../host/options.ts";
import type { Threshold } from "../record/level.ts";
import type { LogRecord } from "../record/record.ts";

/** For how long `flush` and `close` wait. */
export interface FlushOptions {
  /** How long to wait. Default 5,000. */
  timeoutMs?: number;
}

/** What `flush` and `close` could not deliver in time. */
export interface FlushResult {
  /** How many records are still undelivered. */
  pending: number;
}

/** How many records a sink has written, holds and has dropped. */
export interface SinkStatus {
  name: string;
  /** Records that were delivered. */
  written: number;
  /** Records that are waiting. */
  buffered: number;
  /** Records that were given up. */
  dropped: number;
}

/** A sink with a level, or with something to flush or close. */
export interface SinkObject {
  name?: string;
  level?: Threshold | undefined;
  write(record: LogRecord): unknown;
  flush?(options?: FlushOptions): unknown;
  close?(options?: FlushOptions): unknown;
}

/** Delivers records. It may return a promise. If it throws or rejects, the app never notices. */
export type Sink = ((record: LogRecord) => unknown) | SinkObject;

export function readTimeout(where: string, options: FlushOptions = {}): number {
  checkNames(where, options, ["timeoutMs"]);
  return checkInteger(where, "timeoutMs", options.timeoutMs ?? 5000, 0, 2 ** 31 - 1);
}
