import { isoNow, now, roundMs } from "../host/clock.ts";
import { beforeUnit } from "../host/counted.ts";
import { activeSpan, serverSpan } from "../host/open-telemetry.ts";
import { type Scope, scopeNow } from "../host/scope.ts";
import type { ParentLogger } from "../logger/logger.ts";
import { markClosed, markOpen, type OpenUnit } from "../logger/open-units.ts";
import type { LogScope } from "../logger/scoped-fields.ts";
import { LazyRecord } from "../record/lazy-record.ts";
import { LEVELS, type Level, RANK } from "../record/level.ts";
import type { Kind, Outcome } from "../record/record.ts";
import { reportOnce } from "../record/trouble.ts";
import { FieldList } from "../values/field-list.ts";
import type { Json, JsonObject } from "../values/json.ts";
import { type Key, makeKeys } from "../values/key.ts";
import { publishEnd, publishStart } from "./events.ts";
import { claimField } from "./fields.ts";
import { Meter, type Tally } from "./meter.ts";
import { watchProcess } from "./process-hooks.ts";
import { addStalls, noteStall, type Stalled, type Stalls, watchLoop } from "./stalls.ts";
import { isReserved, UnitNotes } from "./unit-notes.ts";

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

/** One piece of work with one line. Each kind of work extends it with the fields that it measures. */
export abstract class Unit extends UnitNotes implements Scope, OpenUnit, Stalled {
  readonly unit: Unit = this;
  readonly kind: Kind;
  protected ownId: string;
  private readonly parentId: string | undefined;
  tallies: (Tally | undefined)[] | undefined = undefined;
  stalls: Stalls | undefined = undefined;
  /** Called before the unit ends, if a copy of it is kept on disk. */
  beforeEnd: (() => void) | undefined = undefined;
  end: number | undefined = undefined;
  private hasSpan = false;

  constructor(kind: Kind, parentLogger: ParentLogger, id: string, parentId?: string) {
    beforeUnit.look?.();
    const outer = scopeNow<LogScope>();
    super(parentLogger, outer?.scoped);
    this.kind = kind;
    this.parentId = parentId;
    this.capture = outer?.capture;
    this.ownId = id;
    this.noteSpan();
    watchLoop(this.start);
    markOpen(this);
    watchProcess();
    publishStart(this);
  }

  /** The line's `msg`. */
  protected abstract title(route: string | undefined, outcome: Outcome): string;
  /** Adds the fields that say which work this was. They stand before `outcome`. */
  protected abstract addIdentity(fields: FieldList, route: string | undefined): void;
  /** Adds the fields that stand after `duration_ms`. */
  protected addDetails(_fields: FieldList, _outcome: Outcome): void {}
  protected findRoute(): string | undefined {
    return undefined;
  }
  /** Hides what is known to be secret only when the line is complete. */
  protected conceal(_line: LazyRecord): void {}
  /** A last look at the finished line. Returns false to leave it out. */
  protected review(_line: LazyRecord): boolean {
    return true;
  }
  /** Whether a name belongs to the library on this kind of line. */
  protected isTaken: (key: Key) => boolean = isReserved;

  get id(): string {
    return this.ownId;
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
    this.beforeEnd?.();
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
    const at = now();
    noteStall(at);
    this.beforeEnd?.();
    markClosed(this);
    let line: LazyRecord | undefined;
    try {
      line = this.makeLine(this.markedFailed && outcome !== "interrupted" ? "error" : outcome, at);
      if (this.review(line) && line.rank >= (this.rank ?? 0))
        this.pipeline.router.routeLine(line, this, this.calls?.held, this.pipeline.logs !== "emit");
    } catch (error) {
      reportOnce(this.pipeline, "a line could not be made", error);
    }
    this.announceEnd(line);
  }

  private announceEnd(line: LazyRecord | undefined): void {
    publishEnd(this, line, this.failed, this.thrown);
    this.capture?.unitEnded(this, line);
    // A pooled connection or a timer made during the unit keeps it in memory; it need not keep these.
    this.fields = this.pipeline.fields;
    this.calls = this.error = this.clientError = this.ignoredError = this.tallies = undefined;
    if (this.lastThrown) this.lastThrown.kept = undefined;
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

  private makeLine(outcome: Outcome, at: number): LazyRecord {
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
    fields.add(K.duration_ms, roundMs((this.end ?? at) - this.start));
    this.addDetails(fields, outcome);
    if (this.stalls) addStalls(fields, this.fields, this.stalls, this.pipeline.cleaner);
    fields.add(K.trace_id, this.traceId);
    fields.add(K.span_id, this.spanId);
    Meter.addAll(this, fields);
    line.addUserFields(this.fields, this.isTaken);
    fields.add(K.error, error ?? this.clientError);
    this.calls?.addTo(fields);
    this.conceal(line);
    return line;
  }
}
