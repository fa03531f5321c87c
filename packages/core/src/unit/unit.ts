import { isoNow, now, roundMs } from "../host/clock.ts";
import { beforeUnit } from "../host/counted.ts";
import { activeSpan, serverSpan } from "../host/open-telemetry.ts";
import { type Scope, scopeNow } from "../host/scope.ts";
import { type Censor, censored } from "../logger/censor.ts";
import type { Origin } from "../logger/logger.ts";
import { markClosed, markOpen, type OpenUnit } from "../logger/open-units.ts";
import type { Pipeline } from "../logger/pipeline.ts";
import type { LogScope, ScopedFields } from "../logger/scoped-fields.ts";
import { LazyRecord, movedAside } from "../record/lazy-record.ts";
import { LEVELS, type Level, RANK } from "../record/level.ts";
import type { OperationType } from "../record/operation.ts";
import type { Kind, Outcome } from "../record/record.ts";
import { reportOnce } from "../record/trouble.ts";
import type { Capture } from "../routing/capture.ts";
import type { Passage } from "../routing/router.ts";
import type { Cleaner } from "../values/cleaner.ts";
import { FieldList } from "../values/field-list.ts";
import type { Json, JsonObject } from "../values/json.ts";
import { type Key, makeKeys } from "../values/key.ts";
import { type FieldOwner, UnitLog } from "./ctx-log.ts";
import { publishEnd, publishStart } from "./events.ts";
import { addToField, claimField, setFields } from "./fields.ts";
import { LogCalls } from "./log-calls.ts";
import { Meter, type Tally } from "./meter.ts";
import { Operations } from "./operations.ts";
import { watchProcess } from "./process-hooks.ts";

const K = makeKeys(
  "kind",
  "request_id",
  "parent_request_id",
  "route",
  "outcome",
  "duration_ms",
  "trace_id",
  "span_id",
  "error",
);
const OUTCOME_RANK: Record<Outcome, number> = {
  ok: RANK.info,
  error: RANK.error,
  aborted: RANK.warn,
  interrupted: RANK.warn,
};

function errorField(error: JsonObject): FieldList {
  const fields = new FieldList();
  fields.add(K.error, error);
  return fields;
}

export function isReserved(key: Key): boolean {
  return key.reserved !== "never";
}

/** One piece of work with one line. Each kind of work extends it with the fields that it measures. */
export abstract class Unit implements Scope, FieldOwner, OpenUnit {
  readonly unit: Unit = this;
  pipeline: Pipeline;
  readonly kind: Kind;
  protected ownId: string;
  private readonly parentId: string | undefined;
  capture: Capture | undefined;
  readonly scoped: ScopedFields | undefined;
  readonly log: UnitLog;
  readonly start: number = now();
  place = -1;
  tallies: (Tally | undefined)[] | undefined = undefined;
  traceId: string | undefined = undefined;
  spanId: string | undefined = undefined;
  traceFlags = 0;
  /** Whether an error of this unit went uncaught. */
  crashed = false;
  protected failed = false;
  private end: number | undefined = undefined;
  private fields: FieldList;
  private calls: LogCalls | undefined = undefined;
  private operations: Operations | undefined = undefined;
  private hasSpan = false;
  /** The last thing that was thrown, as it was. */
  thrown: unknown = undefined;
  /** What is about to be thrown, but must stay off the line. */
  excused: unknown = undefined;
  private error: JsonObject | undefined = undefined;
  private refusal: JsonObject | undefined = undefined;
  private declaredFailed = false;
  private muted = false;

  constructor(kind: Kind, { pipeline, bound }: Origin, id: string, parentId?: string) {
    beforeUnit.look?.();
    this.kind = kind;
    this.parentId = parentId;
    const outer = scopeNow<LogScope>();
    this.capture = outer?.capture;
    this.scoped = outer?.scoped;
    this.pipeline = pipeline;
    this.ownId = id;
    this.log = new UnitLog(this);
    this.fields = pipeline.fields.copy();
    if (bound) this.fields.putAll(bound);
    this.scoped?.addTo(this.fields, pipeline.cleaner);
    this.noteSpan();
    markOpen(this);
    watchProcess();
    publishStart(this);
  }

  /** The line's `msg`. */
  protected abstract title(route: string | undefined, outcome: Outcome): string;
  /** Adds the fields that say which work this was. They stand before `outcome`. */
  protected abstract addIdentity(fields: FieldList, route: string | undefined): void;
  /** Adds the fields that stand after `duration_ms`. */
  protected addDetails(_fields: FieldList): void {}
  protected findRoute(): string | undefined {
    return undefined;
  }
  /** A last look at the finished line. Returns false to leave it out. */
  protected review(_line: LazyRecord): boolean {
    return true;
  }
  /** Whether a name belongs to the library on this kind of line. */
  protected isTaken: (key: Key) => boolean = isReserved;
  /** Set by an adapter whose framework logs what the line says anyway. Returns true for such a call. */
  absorbs: ((first: unknown, second: unknown) => boolean) | undefined = undefined;
  /** Set by an adapter whose framework has a logger with rules of its own. */
  censor: Censor | undefined = undefined;
  /** A level of this unit alone. It takes the place of the logger's, for the line as for the log calls. */
  rank: number | undefined = undefined;

  get id(): string {
    return this.ownId;
  }

  get open(): boolean {
    return this.place >= 0;
  }

  set(fields: unknown, value?: unknown): void {
    const { censor } = this;
    if (!censor) this.change((list, cleaner) => setFields(cleaner, list, fields, value));
    else {
      const shown = censored(censor, typeof fields === "string" ? { [fields]: value } : fields);
      this.change((list, cleaner) => setFields(cleaner, list, shown, value));
    }
  }

  count(name: unknown, n: unknown): void {
    this.change((list, cleaner) => addToField(cleaner, list, name, "", n));
  }

  addTime(name: unknown, ms: number): void {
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
        if (late.keys.length === 0) return;
        late.keys = late.keys.map((key) =>
          isReserved(key) && key.name !== "error" && key.name !== "route" ? movedAside(key, late) : key,
        );
        this.pipeline.writeRecord(late.find("error") < 0 ? "info" : "error", "fields set after the line", late, this);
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

  addLog(level: Level, msg: string | undefined, fields: FieldList, enabled: boolean): Passage | undefined {
    if (!this.open) return { traceable: true, forced: enabled };
    this.calls ??= new LogCalls(this);
    return this.calls.take(level, msg, fields, enabled);
  }

  private foldError(msg: string, error: JsonObject): void {
    this.calls ??= new LogCalls(this);
    this.calls.fold("error", msg, errorField(error));
  }

  /** Notes what the work threw. The first error is the line's; any other is kept among its logs. */
  fail(thrown: unknown): void {
    if (this.muted || (this.failed && Object.is(thrown, this.thrown))) return;
    if (thrown !== undefined && thrown === this.excused) return;
    const error = this.pipeline.cleaner.error(this.censor ? this.censor.error(thrown) : thrown);
    this.failed = true;
    this.thrown = thrown;
    if (!this.open) this.pipeline.writeRecord("error", "error after the line", errorField(error), this);
    else if (this.error) this.foldError("a further error", error);
    else this.error = error;
  }

  /** Notes an error that is the client's. It changes no outcome, and gives way to any other. */
  refuse(error: unknown): void {
    if (this.open) this.refusal ??= this.pipeline.cleaner.error(error);
  }

  /** The app says that the work failed, whatever its result looks like. */
  declareFailed(error: unknown): void {
    this.declaredFailed = true;
    if (this.muted) this.log.error("failed", { error });
    else if (error !== undefined) this.fail(error);
  }

  /** Notes an error that nothing caught. It takes the place of any earlier one, which stays among the logs. */
  crash(thrown: unknown): void {
    this.crashed = true;
    const earlier = this.error;
    if (earlier && !Object.is(thrown, this.thrown)) {
      this.foldError("an earlier error", earlier);
      this.error = undefined;
    }
    this.fail(thrown);
  }

  addLinks(fields: FieldList): void {
    fields.add(K.request_id, this.id);
  }

  /** Ends `duration_ms` now, though the line comes later. */
  stopClock(): void {
    this.end ??= now();
  }

  /** Ends the unit with no line, as a configured rule asks. Its log calls become ordinary records. */
  mute(): void {
    this.muted = true;
    if (!this.open) return;
    markClosed(this);
    this.announceEnd(undefined);
  }

  stopWaiting(): void {}

  /** The process is ending. */
  interrupt(): void {
    this.finish("interrupted");
  }

  /** Writes the line. Only the first call counts. */
  finish(outcome: Outcome): void {
    if (!this.open) return;
    markClosed(this);
    let line: LazyRecord | undefined;
    try {
      line = this.makeLine(this.declaredFailed && outcome !== "interrupted" ? "error" : outcome);
      if (this.review(line) && line.rank >= (this.rank ?? 0))
        this.pipeline.router.routeLine(line, this, this.calls?.held, this.pipeline.logs !== "emit");
    } catch (error) {
      reportOnce(this.pipeline, "a line could not be made", error);
    }
    this.announceEnd(line);
    // A pooled connection or a timer made during the unit keeps it in memory; it need not keep these.
    this.fields = this.pipeline.fields;
    this.calls = this.error = this.tallies = undefined;
  }

  private announceEnd(line: LazyRecord | undefined): void {
    publishEnd(this, line, this.failed, this.thrown);
    this.capture?.unitEnded(this, line);
  }

  /** Moves to another logger. What the app has set stays. */
  protected moveTo({ pipeline, bound }: Origin): void {
    const [before, base] = [this.fields, this.pipeline.fields];
    this.pipeline = this.log.pipeline = pipeline;
    this.fields = pipeline.fields.copy();
    if (bound) this.fields.putAll(bound);
    for (const [i, key] of before.keys.entries())
      if (base.get(key.name) !== before.values[i]) pipeline.cleaner.set(this.fields, key.name, before.values[i]);
  }

  /** What a unit that goes on from this one starts with. The list stays live until this unit ends. */
  get origin(): Origin {
    return { pipeline: this.pipeline, bound: this.fields };
  }

  peek(): JsonObject {
    const known = this.fields.copy();
    const own = new FieldList();
    own.add(K.kind, this.kind);
    this.addIdentity(own, this.open ? this.findRoute() : undefined);
    known.putAll(own);
    return known.toObject();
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

  private makeLine(outcome: Outcome): LazyRecord {
    let route = this.findRoute();
    let error: Json | undefined = this.error;
    if (this.fields.keys.some(isReserved)) {
      route = (claimField(this.fields, "route", (value) => typeof value === "string") as string | undefined) ?? route;
      error ??= claimField(this.fields, "error", () => true);
      // An error handler often sets the very error that was thrown.
      claimField(this.fields, "error", (value) => JSON.stringify(value) === JSON.stringify(error));
    }
    if (outcome === "error") error ??= this.calls?.firstError;
    const rank = Math.max(OUTCOME_RANK[outcome], this.calls?.loudest ?? 0, this.crashed ? RANK.error : 0);
    const line = new LazyRecord(isoNow(), LEVELS[rank] as Level, this.title(route, outcome));
    const { fields } = line;
    line.traceFlags = this.traceFlags;
    fields.add(K.kind, this.kind);
    fields.add(K.request_id, this.id);
    fields.add(K.parent_request_id, this.parentId);
    this.addIdentity(fields, route);
    this.operations?.addTo(fields, this.fields, this.pipeline.cleaner);
    fields.add(K.outcome, outcome);
    fields.add(K.duration_ms, roundMs((this.end ?? now()) - this.start));
    this.addDetails(fields);
    fields.add(K.trace_id, this.traceId);
    fields.add(K.span_id, this.spanId);
    Meter.addAll(this, fields);
    line.addUserFields(this.fields, this.isTaken);
    fields.add(K.error, error ?? this.refusal);
    this.calls?.addTo(fields);
    return line;
  }
}
