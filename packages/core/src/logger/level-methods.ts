import { callSiteOf } from "../host/call-site.ts";
import type { CallSite } from "../host/frames.ts";
import { scopeNow } from "../host/scope.ts";
import { type LazyRecord, movedAside } from "../record/lazy-record.ts";
import { LEVELS, type Level, nameOf, RANK, rankOf, type Threshold } from "../record/level.ts";
import { reportOnce } from "../record/trouble.ts";
import type { DeliveryOptions } from "../routing/router.ts";
import { FieldList } from "../values/field-list.ts";
import { isPlain, unreadable } from "../values/read.ts";
import { computed, readLogCall } from "./call-arguments.ts";
import { type Censor, censored, type FrameworkLogger } from "./censor.ts";
import type { LogEntry } from "./entry.ts";
import { defaultPipeline, type Pipeline, type RecordSource } from "./pipeline.ts";

const NO_FIELDS = new FieldList();
const ENABLED: DeliveryOptions = { traceable: true, forced: true };

/**
 * Takes `(msg, fields?)`, pino's `(fields, msg?)`, or an error in place of the fields.
 * The message or the fields may be a function, which is called only if the level is on. Never throws.
 */
export interface LogMethod {
  (msg: string, fields?: object, ...args: unknown[]): void;
  (fieldsOrError: unknown, msg?: unknown, ...args: unknown[]): void;
}

/** What `ctx.log` and every logger have in common. */
export interface LogMethods extends Record<Level, LogMethod> {
  /** The same as `critical`. */
  fatal: LogMethod;
  /** Writes an entry from `logEntry`. */
  write(entry: LogEntry): void;
  /** Whether a call at this level can be written. */
  isLevelEnabled(level: Threshold): boolean;
}

/** The unit that a log belongs to, as far as its log goes. */
export interface LogOwner extends RecordSource {
  readonly log: BaseLog;
  readonly pipeline: Pipeline;
  readonly frameworkLogger: FrameworkLogger | undefined;
  /** The last thing that was thrown in it. */
  readonly thrown: unknown;
  set(fields: unknown, value?: unknown): void;
  count(name: unknown, n: unknown): void;
  addTime(name: unknown, ms: number): void;
  markFailed(error: unknown): void;
  /**
   * Takes a log call. It is `enabled` by the level, or else only a sink, a trace rule or a failure
   * may want it. Says how the call goes on as a record of its own, if it does.
   */
  addLog(level: Level, msg: string | undefined, fields: FieldList, enabled: boolean): DeliveryOptions | undefined;
}

/** The unit that the running code belongs to. It may have ended. */
export function currentOwner(): LogOwner | undefined {
  return scopeNow()?.unit as LogOwner | undefined;
}

/** The level methods, and the part of pino's surface that its plugins rely on. */
export abstract class BaseLog implements LogMethods {
  declare trace: LogMethod;
  declare debug: LogMethod;
  declare info: LogMethod;
  declare notice: LogMethod;
  declare warn: LogMethod;
  declare error: LogMethod;
  declare critical: LogMethod;
  declare fatal: LogMethod;
  declare alert: LogMethod;
  declare emergency: LogMethod;
  declare readonly isCanonlog: true;

  abstract readonly pipeline: Pipeline;
  /** The unit that this log folds into. Without one, it writes records of their own. */
  abstract readonly unit: LogOwner | undefined;
  /** The fields given to `child`. */
  readonly bound: FieldList | undefined;
  /** A level of this log alone, set as in pino. */
  ownRank: number | undefined = undefined;
  /** Rules of this log alone, given to `child` as in pino. They take the place of its unit's. */
  ownCensor: Censor | undefined = undefined;

  constructor(bound: FieldList | undefined) {
    this.bound = bound;
  }

  get level(): string {
    return nameOf(this.ownRank ?? this.pipeline.router.rank);
  }

  set level(level: string) {
    this.ownRank = rankOf(level) ?? this.ownRank;
  }

  isLevelEnabled(level: Threshold): boolean {
    return (rankOf(level) ?? -1) >= (this.ownRank ?? this.pipeline.router.gate);
  }

  silent(): void {}

  bindings(): Record<string, unknown> {
    return structuredClone(this.bound?.toObject() ?? {});
  }

  toJSON(): string {
    return "[Logger]";
  }

  protected abstract withBound(bound: FieldList): BaseLog;

  child(fields: object, options?: { level?: string }): this {
    const bound = this.bound?.copy() ?? new FieldList();
    const inherited = this.ownCensor ?? this.unit?.frameworkLogger?.censor;
    const censor = options ? inherited?.child(options) : inherited;
    this.pipeline.cleaner.setAll(bound, censored(censor, fields));
    const child = this.withBound(bound);
    child.ownCensor = censor === inherited ? this.ownCensor : censor;
    child.ownRank = rankOf(options?.level) ?? this.ownRank;
    return child as this;
  }

  write(entry: LogEntry): void {
    try {
      const log = logOf(this);
      const { level, msg, fields, caller } = (isPlain(entry) ? entry : { msg: entry as unknown }) as Partial<LogEntry>;
      const rank = rankOf(level) ?? RANK.silent;
      if (rank === RANK.silent) log.emit("info", msg, { ...fields, invalid_level: level ?? null }, undefined, caller);
      else if (rank >= (log.ownRank ?? log.pipeline.router.gate))
        log.emit(LEVELS[rank] as Level, fields ?? {}, msg, undefined, caller);
    } catch (error) {
      reportOnce(detached, "an entry could not be written", error);
    }
  }

  /** The usual record, a message and an object, goes to JSON in one pass, in three quarters of the time. Returns false for any other. */
  private emitPlainRecord(level: Level, first: unknown, second: unknown): boolean {
    const msg = typeof first === "string" ? first : second;
    const fields = typeof first === "string" ? second : first;
    const { pipeline } = this;
    const unit = currentOwner();
    let record: LazyRecord;
    try {
      if (typeof msg !== "string" || !isPlain(fields) || msg.includes("%")) return false;
      record = pipeline.makeRecord(
        level,
        pipeline.cleaner.messageAbout(unit?.thrown, msg),
        this.bound ?? NO_FIELDS,
        unit,
      );
      if (!record.append(fields, pipeline.cleaner)) return false;
    } catch {
      // A getter or a proxy threw. The general way marks that.
      return false;
    }
    pipeline.router.routeRecord(record, unit, ENABLED);
    return true;
  }

  emit(level: Level, first: unknown, second: unknown, more: unknown[] | undefined, caller: CallSite | undefined): void {
    const { pipeline, unit } = this;
    const { cleaner } = pipeline;
    const enabled = RANK[level] >= (this.ownRank ?? pipeline.router.rank);
    if (enabled && !unit && !more && !caller && this.emitPlainRecord(level, first, second)) return;
    const fields = this.bound?.copy() ?? new FieldList();
    let msg: string | undefined;
    try {
      if (unit?.frameworkLogger?.dropsCall(first, second)) return;
      const reader = {
        cleaner,
        censor: this.ownCensor ?? unit?.frameworkLogger?.censor,
        thrown: (unit ?? currentOwner())?.thrown,
      };
      if (reader.censor?.readsCalls) {
        const given = [computed(first), computed(second), ...(more ?? [])];
        const args = reader.censor.call(level, second === undefined && !more ? given.slice(0, 1) : given);
        if (!args) return;
        msg = readLogCall(reader, fields, args[0], args[1], args.length > 2 ? args.slice(2) : undefined);
      } else msg = readLogCall(reader, fields, first, second, more);
    } catch (error) {
      msg = cleaner.text(
        typeof first === "string" && !(this.ownCensor ?? unit?.frameworkLogger?.censor) ? first : unreadable(error),
      );
    }
    if (caller) {
      const key = cleaner.key("caller");
      fields.keys = fields.keys.map((own) => (own.name === key.name ? movedAside(own, fields) : own));
      fields.add(key, cleaner.value(key, caller));
    }
    const delivery = unit ? unit.addLog(level, msg, fields, enabled) : { traceable: true, forced: enabled };
    if (delivery) pipeline.writeRecord(level, msg, fields, unit ?? currentOwner(), delivery);
  }
}

/** A log that writes through the default logger, for a method that was taken off its object. */
class DetachedLog extends BaseLog {
  readonly unit = undefined;
  get pipeline(): Pipeline {
    return defaultPipeline();
  }
  protected withBound(bound: FieldList): BaseLog {
    return new DetachedLog(bound);
  }
}

const detached = new DetachedLog(undefined);

/** `promise.catch(ctx.log.error)` calls a method with no `this`, or with some other object. */
function logOf(self: BaseLog | undefined): BaseLog {
  return self?.isCanonlog === true ? self : (currentOwner()?.log ?? detached);
}

function levelMethod(level: Level): LogMethod {
  const rank = RANK[level];
  return function logAtLevel(this: BaseLog | undefined, first: unknown, second?: unknown): void {
    const log = logOf(this);
    if (rank < (log.ownRank ?? log.pipeline.router.gate)) return;
    try {
      // biome-ignore lint/complexity/noArguments: a rest parameter would make a disabled call allocate.
      const more = arguments.length > 2 ? Array.prototype.slice.call(arguments, 2) : undefined;
      log.emit(level, first, second, more, log.pipeline.callSite ? callSiteOf(logAtLevel) : undefined);
    } catch (error) {
      reportOnce(log.pipeline, "a log call failed", error);
    }
  };
}

for (const level of LEVELS) BaseLog.prototype[level] = levelMethod(level);
BaseLog.prototype.fatal = BaseLog.prototype.critical;
Object.defineProperty(BaseLog.prototype, "isCanonlog", { value: true });
