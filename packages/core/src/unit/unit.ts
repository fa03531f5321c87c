import { now } from "../host/clock.ts";
import { scanModules } from "../host/integrations.ts";
import type { Scope } from "../host/scope.ts";
import { activeSpan, serverSpan } from "../host/tracers.ts";
import { censored, type FrameworkLogger } from "../logger/censor.ts";
import type { LogOwner } from "../logger/level-methods.ts";
import type { ParentLogger } from "../logger/logger.ts";
import { markClosed, markOpen, type OpenUnit, openUnitList } from "../logger/open-units.ts";
import type { Pipeline } from "../logger/pipeline.ts";
import { currentFields, type ScopedFields } from "../logger/scoped-fields.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import type { Level } from "../record/level.ts";
import type { OperationType } from "../record/operation.ts";
import type { Kind, Outcome } from "../record/record.ts";
import { reportOnce } from "../record/trouble.ts";
import { type Capture, currentCapture } from "../routing/capture.ts";
import type { DeliveryOptions } from "../routing/router.ts";
import type { Cleaner } from "../values/cleaner.ts";
import { isError } from "../values/errors/parts.ts";
import { FieldList } from "../values/field-list.ts";
import type { JsonObject } from "../values/json.ts";
import { KEYS } from "../values/key.ts";
import { read } from "../values/read.ts";
import { UnitLog } from "./ctx-log.ts";
import { lineObservers, publishEnd, publishStart } from "./events.ts";
import { addToField, errorField, setFields, writeLateFields } from "./fields.ts";
import { LogCalls } from "./log-calls.ts";
import type { Tally } from "./meter.ts";
import { Operations } from "./operations.ts";
import { loopIdleMs, noteStall, type Stalled, type Stalls, watchLoop } from "./stalls.ts";
import { UnitErrors } from "./unit-errors.ts";
import { waitingOn } from "./waiting-on.ts";

/** The units that still owe a line. Only `Unit` adds to that list. */
export const openUnits = openUnitList as readonly Unit[];

/** One piece of work with one line. Each kind of work extends it, and makes that line with the steps of `line.ts`. */
export abstract class Unit implements Scope, LogOwner, OpenUnit, Stalled {
  readonly unit: Unit = this;
  readonly kind: Kind;
  readonly parentId: string | undefined;
  readonly scoped: ScopedFields | undefined = currentFields();
  readonly log: UnitLog;
  readonly start: number;
  /** Where `duration_ms` ends, if the line comes later. */
  end: number | undefined = undefined;
  /** When the work was over, also for a unit that has no line. */
  finishedAt: number | undefined = undefined;
  /** How many other units were open at its start. */
  readonly inFlight: number = openUnits.length;
  private readonly idleAtStart: number;
  /** What was so at `end`. */
  private atEnd: { idle: number; waitingOn: JsonObject | undefined } | undefined = undefined;
  pipeline: Pipeline;
  place = -1;
  capture: Capture | undefined = currentCapture();
  traceId: string | undefined = undefined;
  spanId: string | undefined = undefined;
  traceFlags = 0;
  frameworkLogger: FrameworkLogger | undefined = undefined;
  /** The user's fields. The other parts of the line are made when they are first needed. */
  fields: FieldList;
  errors: UnitErrors | undefined = undefined;
  calls: LogCalls | undefined = undefined;
  operations: Operations | undefined = undefined;
  tallies: (Tally | undefined)[] | undefined = undefined;
  stalls: Stalls | undefined = undefined;
  /** The names that `ctx.log.time` was given, on a unit that has a use for them. */
  timers: Set<string> | undefined = undefined;
  /** Called before the unit ends, if a copy of it is kept on disk. */
  beforeEnd: (() => void) | undefined = undefined;
  muted = false;
  private hasSpan = false;

  constructor(kind: Kind, { pipeline, bound }: ParentLogger, parentId: string | undefined) {
    scanModules();
    this.start = now();
    this.idleAtStart = loopIdleMs(this.start);
    this.kind = kind;
    this.parentId = parentId;
    this.pipeline = pipeline;
    this.log = new UnitLog(this);
    this.fields = pipeline.fields.copy();
    if (bound) this.fields.putAll(bound);
    this.scoped?.addTo(this.fields, pipeline.cleaner);
  }

  abstract get id(): string;
  /** The whole line, as of the time `at`. */
  protected abstract makeLine(outcome: Outcome, at: number): LazyRecord;
  /** Adds the fields that say which work this is, for a trace rule to match a record by. */
  protected abstract addIdentity(fields: FieldList): void;

  /** Its id, and its route or name, for another unit's line or a later record. It stays known after the end. */
  abstract label(): JsonObject;

  /** Opens the unit. A subclass calls this once it has its id. */
  protected begin(): void {
    this.noteSpan();
    watchLoop(this.start, openUnits, this.kind === "http");
    markOpen(this);
    publishStart(this);
  }

  get open(): boolean {
    return this.place >= 0;
  }

  /** Whether a client waits for its headers. */
  get isUnanswered(): boolean {
    return false;
  }

  /** Whether it was answered with a 4xx. */
  protected get isRefused(): boolean {
    return false;
  }

  /** A level of this unit alone. */
  get rank(): number | undefined {
    return this.frameworkLogger?.rank;
  }

  get failed(): boolean {
    return this.errors?.last !== undefined;
  }

  /** The last thing that was thrown. */
  get thrown(): unknown {
    return this.errors?.last?.value;
  }

  /** What a unit that goes on from this one starts with. The list stays live until this unit ends. */
  get parentLogger(): ParentLogger {
    return { pipeline: this.pipeline, bound: this.fields };
  }

  set(fields: unknown, value?: unknown): void {
    const censor = this.frameworkLogger?.censor;
    const shown = censor ? censored(censor, typeof fields === "string" ? { [fields]: value } : fields) : fields;
    this.change((list, cleaner) => setFields(cleaner, list, shown, value));
  }

  count(name: unknown, n: unknown): void {
    this.change((list, cleaner) => addToField(cleaner, list, name, "", n));
  }

  addTime(name: unknown, ms: number): void {
    if (typeof name === "string") this.timers?.add(name);
    this.change((list, cleaner) => {
      addToField(cleaner, list, name, "_ms", ms);
      addToField(cleaner, list, name, "_count", 1);
    });
  }

  /** Changes the line's fields. After the line, the change becomes a record of its own. */
  private change(apply: (list: FieldList, cleaner: Cleaner) => void): void {
    try {
      if (this.open) {
        this.noteSpan();
        apply(this.fields, this.pipeline.cleaner);
      } else if (!this.muted) {
        const late = new FieldList();
        apply(late, this.pipeline.cleaner);
        writeLateFields(late, this.pipeline, this);
      }
    } catch (error) {
      reportOnce(this.pipeline, "setting a field failed", error);
    }
  }

  addOperation(name: string, type: OperationType): void {
    if (!this.open) return;
    this.operations ??= new Operations();
    this.operations.add(name, type);
  }

  addLog(level: Level, msg: string | undefined, fields: FieldList, enabled: boolean): DeliveryOptions | undefined {
    if (!this.open) return { traceable: true, forced: enabled };
    this.calls ??= new LogCalls(this);
    return this.calls.take(level, msg, fields, enabled);
  }

  private foldError(msg: string, error: JsonObject): void {
    this.calls ??= new LogCalls(this);
    this.calls.fold("error", msg, errorField(error));
  }

  private ownErrors(): UnitErrors {
    this.errors ??= new UnitErrors();
    return this.errors;
  }

  cleanError(thrown: unknown): JsonObject {
    const censor = this.frameworkLogger?.censor;
    return this.pipeline.cleaner.error(censor ? censor.error(thrown) : thrown);
  }

  /** Notes what the work threw. The first error is the line's, unless it is a 4xx and a later one is not. Any other is kept among its logs. */
  noteError(thrown: unknown): void {
    const errors = this.ownErrors();
    if (this.muted || !errors.isNew(thrown)) return;
    const error = this.cleanError(thrown);
    errors.remember(thrown, error, this.pipeline.cleaner, this.open);
    // How http-errors marks a 4xx.
    const isRefusal = isError(thrown) && read(thrown, "expose") === true;
    if (!this.open) this.pipeline.writeRecord("error", "error after the line", errorField(error), this);
    else if (errors.first && (!errors.isFirstRefusal || isRefusal)) this.foldError("a further error", error);
    else {
      if (errors.first) this.foldError("an earlier error", errors.first);
      [errors.first, errors.isFirstRefusal] = [error, isRefusal];
    }
  }

  /** Notes an error that nothing caught. It takes the place of any earlier one, which stays among the logs. */
  noteUncaughtError(thrown: unknown): void {
    const errors = this.ownErrors();
    errors.hasUncaught = true;
    if (errors.first && errors.isNew(thrown)) {
      this.foldError("an earlier error", errors.first);
      errors.first = undefined;
    }
    this.noteError(thrown);
  }

  /** Notes an error that is the client's. It changes no outcome, and gives way to any other. */
  noteClientError(error: unknown): void {
    if (this.open) this.ownErrors().ofClient ??= this.cleanError(error);
  }

  /** Keeps an error that is about to be thrown off the line. */
  ignoreError(error: unknown): void {
    if (this.open) this.ownErrors().ignored = error;
  }

  /** The app says that the work failed, whatever its result looks like. */
  markFailed(error: unknown): void {
    this.ownErrors().isMarkedFailed = true;
    if (this.muted) this.log.error("failed", { error });
    else if (error !== undefined) this.noteError(error);
  }

  /** One of its operations has failed. So has the unit, unless it is answered with a 4xx. */
  failOperation(error: unknown): void {
    this.ownErrors().hasFailedOperation = true;
    if (this.muted) this.log.error("failed", { error });
    else this.noteError(error);
  }

  /** Takes the ids of the active OpenTelemetry span, unless it has a span's already. */
  noteSpan(): void {
    const span = this.hasSpan ? undefined : this.kind === "http" ? serverSpan() : activeSpan();
    if (!span) return;
    this.hasSpan = true;
    this.traceId = span.traceId;
    this.spanId = span.spanId;
    this.traceFlags = span.traceFlags;
  }

  /** Moves to another logger. What the app has set stays. */
  protected moveTo({ pipeline, bound }: ParentLogger): void {
    const [before, base] = [this.fields, this.pipeline.fields];
    this.pipeline = this.log.pipeline = pipeline;
    this.fields = pipeline.fields.copy();
    if (bound) this.fields.putAll(bound);
    for (const [i, key] of before.keys.entries())
      if (base.get(key.name) !== before.values[i]) pipeline.cleaner.set(this.fields, key.name, before.values[i]);
  }

  addLinks(fields: FieldList): void {
    fields.add(KEYS.request_id, this.id);
  }

  peek(): JsonObject {
    const [known, own] = [this.fields.copy(), new FieldList()];
    own.add(KEYS.kind, this.kind);
    this.addIdentity(own);
    known.putAll(own);
    return known.toObject();
  }

  /** The line that it would leave if the process ended now. Nothing changes. */
  draft(stalls: Stalls | undefined = this.stalls): LazyRecord {
    const before = { fields: this.fields, stalls: this.stalls };
    Object.assign(this, { fields: this.fields.copy(), stalls });
    try {
      return this.makeLine("interrupted", now());
    } finally {
      Object.assign(this, before);
    }
  }

  /** Ends `duration_ms` now, though the line comes later. */
  stopClock(): void {
    if (this.end !== undefined) return;
    this.end = now();
    this.atEnd = { idle: loopIdleMs(this.end), waitingOn: waitingOn(this, this.end) };
    if (this.tallies) for (const tally of this.tallies) tally?.stopClock?.(this.end);
  }

  /** The call that it waits on at `at`, or waited on when its clock was stopped. */
  waitingOn(at: number): JsonObject | undefined {
    return this.atEnd ? this.atEnd.waitingOn : waitingOn(this, at);
  }

  /** For how long the event loop has run any code during the unit. */
  loopBusyMs(at: number): number {
    return (this.end ?? at) - this.start - ((this.atEnd?.idle ?? loopIdleMs(at)) - this.idleAtStart);
  }

  stopWaiting(): void {}

  /** The process is ending. */
  interrupt(): void {
    this.finish("interrupted");
  }

  /** Writes the line, unless `keeps` returns false for it. Only the first call counts. */
  finish(outcome: Outcome, keeps?: (line: LazyRecord) => boolean): void {
    if (this.finishedAt !== undefined) return;
    const at = now();
    if (this.open) noteStall(at);
    this.finishedAt = at;
    if (!this.open) return;
    this.beforeEnd?.();
    markClosed(this);
    let line: LazyRecord | undefined;
    try {
      const isFailure = outcome !== "interrupted" && this.errors?.isFailure(this.isRefused);
      line = this.makeLine(isFailure ? "error" : outcome, at);
      const isKept =
        keeps?.(line) !== false &&
        line.rank >= (this.rank ?? 0) &&
        this.pipeline.router.routeLine(line, this, this.calls?.held, this.pipeline.logs !== "emit");
      if (lineObservers.size > 0) for (const observe of lineObservers) observe(line, this.pipeline.router, isKept);
    } catch (error) {
      reportOnce(this.pipeline, "a line could not be made", error);
    }
    this.afterEnd(line);
  }

  /** Ends the unit with no line, as a configured rule asks. Its log calls become ordinary records. */
  mute(): void {
    this.muted = true;
    if (!this.open) return;
    this.beforeEnd?.();
    markClosed(this);
    this.afterEnd(undefined);
  }

  private afterEnd(line: LazyRecord | undefined): void {
    publishEnd(this, line, this.failed, this.thrown);
    this.capture?.unitEnded(this, line);
    // A pooled connection or a timer made during the unit keeps it in memory; it need not keep these.
    this.fields = this.pipeline.fields;
    this.calls = this.tallies = this.atEnd = undefined;
    this.errors?.release();
  }
}
