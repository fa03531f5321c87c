import { now } from "../host/clock.ts";
import { BaseLog, currentOwner, type LogMethods, type LogOwner } from "../logger/level-methods.ts";
import type { Pipeline } from "../logger/pipeline.ts";
import type { Fields, FieldValues } from "../record/record.ts";
import type { FieldList } from "../values/field-list.ts";
import { whenSettled } from "./settle.ts";

/** A unit's log: `ctx.log`, `req.log`, `request.log` or `c.log`. */
export interface Log extends LogMethods {
  /**
   * Adds fields to the line. The last write wins, plain objects merge, and `undefined` removes.
   *
   * @example
   * ctx.log.set({ user_id: 7, cart: { items: 3 } });
   */
  set(fields: FieldValues): void;
  set<K extends string>(key: K, value: K extends keyof Fields ? Fields[K] | undefined : unknown): void;
  /** Adds `n` to the field `name`. */
  count(name: string, n?: number): void;
  /**
   * Runs `fn`, adds its time to `<name>_ms` and 1 to `<name>_count`, and returns or rethrows what it does.
   *
   * @example
   * const quote = await ctx.log.time("shipping", () => fetchQuote(order));
   */
  time<T>(name: string, fn: () => T): T;
  /**
   * Puts the error on the line and makes the outcome `error`, whatever the status.
   *
   * @example
   * if (!payment.ok) ctx.log.fail(payment.error);
   */
  fail(error?: unknown): void;
  /** A log of the same unit that adds these fields to each of its log calls. */
  child(fields: object): Log;
}

/** Like the level methods, these still work when they are taken off their object. */
function unitOf(log: BaseUnitLog | undefined): LogOwner | undefined {
  return log?.isCanonlog === true ? log.unit : currentOwner();
}

export abstract class BaseUnitLog extends BaseLog implements Log {
  set(fields: FieldValues | string, value?: unknown): void {
    unitOf(this)?.set(fields, value);
  }

  fail(error?: unknown): void {
    const unit = unitOf(this);
    if (unit) unit.markFailed(error);
    else BaseLog.prototype.error.call(this, "failed", { error });
  }

  count(name: string, n = 1): void {
    unitOf(this)?.count(name, n);
  }

  time<T>(name: string, fn: () => T): T {
    const unit = unitOf(this);
    if (typeof fn !== "function") return fn;
    if (!unit) return fn();
    const start = now();
    return whenSettled(fn, () => unit.addTime(name, now() - start));
  }
}

export class UnitLog extends BaseUnitLog {
  pipeline: Pipeline;
  readonly unit: LogOwner;

  constructor(unit: LogOwner, bound?: FieldList) {
    super(bound);
    this.pipeline = unit.pipeline;
    this.unit = unit;
  }

  protected withBound(bound: FieldList): UnitLog {
    return new UnitLog(this.unit, bound);
  }
}
