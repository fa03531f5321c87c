import type { Capture } from "./capture.ts";
import { type Censor, censored } from "./censor.ts";
import { isoNow, now, roundMs } from "./clock.ts";
import { publishEnd, publishStart } from "./events.ts";
import { FoldedLogs, foldedLog } from "./folded-logs.ts";
import { HeldLogs } from "./held-logs.ts";
import { LEVELS, type Level, RANK } from "./level.ts";
import { Line, movedAside } from "./line.ts";
import type { Origin } from "./logger.ts";
import { Meter, type Tally } from "./meter.ts";
import { activeSpan, serverSpan } from "./open-telemetry.ts";
import { markClosed, markOpen } from "./open-units.ts";
import type { Pipeline } from "./pipeline.ts";
import { watchProcess } from "./process-hooks.ts";
import type { Json, JsonObject, LogRecord } from "./record.ts";
import { reportOnce } from "./report.ts";
import { currentScope, type Scope } from "./scope.ts";
import { addToField, claimField, errorAmong, setFields } from "./unit-fields.ts";
import { UnitLog } from "./unit-log.ts";
import type { Cleaner } from "./values/cleaner.ts";
import { FieldList } from "./values/field-list.ts";
import { type Key, makeKeys } from "./values/key.ts";
import type { ScopedFields } from "./with-fields.ts";

export type Outcome = NonNullable<LogRecord["outcome"]>;
export type Kind = NonNullable<LogRecord["kind"]>;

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
  "logs",
  "logs_dropped",
);
const OUTCOME_RANK: Record<Outcome, number> = {
  ok: RANK.info,
  error: RANK.error,
  aborted: RANK.warn,
  interrupted: RANK.warn,
};

export function isReserved(key: Key): boolean {
  return key.reserved !== "never";
}

/** One piece of work with one line. Each kind of work extends it with the fields that it measures. */
export abstract class Unit implements Scope {
  readonly unit: Unit = this;
  readonly pipeline: Pipeline;
  readonly kind: Kind;
  protected ownId: string;
  private readonly parentId: string | undefined;
  capture: Capture | undefined;
  readonly scoped: ScopedFields | undefined;
  readonly log: UnitLog;
  readonly start: number = now();
  /** The place among the open units, or -1. */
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
  private logs: FoldedLogs | undefined = undefined;
  private held: HeldLogs | undefined = undefined;
  private hasSpan = false;
  private loudest = 0;
  /** The last thing that was thrown, as it was. */
  thrown: unknown = undefined;
  private error: JsonObject | undefined = undefined;
  /** The first error that was logged at the level `error` or above. It explains a failure in which nothing was thrown. */
  private loggedError: JsonObject | undefined = undefined;
  private declaredFailed = false;
  private muted = false;

  constructor(kind: Kind, { pipeline, bound }: Origin, id: string, parentId?: string) {
    this.kind = kind;
    this.parentId = parentId;
    const outer = currentScope();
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
  protected review(_line: Line): boolean {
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

  /** Takes a log call. It is `enabled` by the level, or else only a sink, a trace rule or a failure may want it. */
  addLog(level: Level, msg: string | undefined, fields: FieldList, enabled: boolean): void {
    const { pipeline } = this;
    const mode = this.open ? pipeline.logs : "emit";
    if (RANK[level] >= RANK.error && this.open) this.loggedError ??= errorAmong(fields, pipeline.cleaner);
    if (enabled && mode !== "emit") {
      this.fold(level, msg, fields);
      this.loudest = Math.max(this.loudest, RANK[level]);
    } else if (!enabled && this.open && (pipeline.failureLogs || pipeline.rules.length > 0)) {
      this.held ??= new HeldLogs(Math.max(pipeline.cleaner.limits.logs, pipeline.failureLogs?.size ?? 0));
      this.held.add(this.entry(level, msg, fields));
    }
    if (mode !== "fold" || !enabled) pipeline.writeRecord(level, msg, fields, this, mode !== "fold", enabled);
  }

  private entry(level: Level, msg: string | undefined, own: FieldList): JsonObject {
    const scoped = currentScope()?.scoped;
    let fields = own;
    // The line itself has the fields of the scopes that the unit was opened in.
    if (scoped && scoped !== this.scoped) {
      fields = new FieldList();
      scoped.addTo(fields, this.pipeline.cleaner, this.scoped);
      fields.putAll(own);
    }
    return foldedLog(level, msg, roundMs(now() - this.start), fields);
  }

  private fold(level: Level, msg: string | undefined, fields: FieldList): void {
    this.logs ??= new FoldedLogs(this.pipeline.cleaner.limits.logs);
    this.logs.add(this.entry(level, msg, fields));
  }

  /** Notes what the work threw. The first error is the line's; any other is kept among its logs. */
  fail(thrown: unknown): void {
    if (this.muted || (this.failed && Object.is(thrown, this.thrown))) return;
    const error = this.pipeline.cleaner.error(this.censor ? this.censor.error(thrown) : thrown);
    this.failed = true;
    this.thrown = thrown;
    if (this.open && !this.error) {
      this.error = error;
      return;
    }
    const fields = new FieldList();
    fields.add(K.error, error);
    if (this.open) this.fold("error", "a further error", fields);
    else this.pipeline.writeRecord("error", "error after the line", fields, this);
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
      const fields = new FieldList();
      fields.add(K.error, earlier);
      this.fold("error", "an earlier error", fields);
      this.error = undefined;
    }
    this.fail(thrown);
  }

  /** Adds the fields that tie an ordinary record to this unit. */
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

  /** The sinks are about to close. A unit that only waits to learn more writes its line now. */
  stopWaiting(): void {}

  /** The process is ending. */
  interrupt(): void {
    this.finish("interrupted");
  }

  /** Writes the line. Only the first call counts. */
  finish(outcome: Outcome): void {
    if (!this.open) return;
    markClosed(this);
    let line: Line | undefined;
    try {
      line = this.makeLine(this.declaredFailed && outcome !== "interrupted" ? "error" : outcome);
      if (this.review(line) && line.rank >= (this.rank ?? 0))
        this.pipeline.routeLine(line, this, this.held, this.pipeline.logs !== "emit");
    } catch (error) {
      reportOnce(this.pipeline, "a line could not be made", error);
    }
    this.announceEnd(line);
    // A pooled connection or a timer made during the unit keeps it in memory; it need not keep these.
    this.fields = this.pipeline.fields;
    this.logs = this.held = this.error = this.loggedError = this.tallies = undefined;
  }

  private announceEnd(line: Line | undefined): void {
    publishEnd(this, line, this.failed, this.thrown);
    this.capture?.unitEnded(this, line);
  }

  /** What a unit that goes on from this one starts with. The list stays live until this unit ends. */
  get origin(): Origin {
    return { pipeline: this.pipeline, bound: this.fields };
  }

  /** The fields so far, for a trace rule to match a record by. */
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

  private makeLine(outcome: Outcome): Line {
    let route = this.findRoute();
    let error: Json | undefined = this.error;
    if (this.fields.keys.some(isReserved)) {
      route = (claimField(this.fields, "route", (value) => typeof value === "string") as string | undefined) ?? route;
      error ??= claimField(this.fields, "error", () => true);
      // An error handler often sets the very error that was thrown.
      claimField(this.fields, "error", (value) => JSON.stringify(value) === JSON.stringify(error));
    }
    if (outcome === "error") error ??= this.loggedError;
    const rank = Math.max(OUTCOME_RANK[outcome], this.loudest, this.crashed ? RANK.error : 0);
    const line = new Line(isoNow(), LEVELS[rank] as Level, this.title(route, outcome));
    const { fields } = line;
    line.traceFlags = this.traceFlags;
    fields.add(K.kind, this.kind);
    fields.add(K.request_id, this.id);
    fields.add(K.parent_request_id, this.parentId);
    this.addIdentity(fields, route);
    fields.add(K.outcome, outcome);
    fields.add(K.duration_ms, roundMs((this.end ?? now()) - this.start));
    this.addDetails(fields);
    fields.add(K.trace_id, this.traceId);
    fields.add(K.span_id, this.spanId);
    Meter.addAll(this, fields);
    line.addUserFields(this.fields, this.isTaken);
    fields.add(K.error, error);
    if (this.logs?.entries.length) fields.add(K.logs, this.logs.entries);
    if (this.logs?.dropped) fields.add(K.logs_dropped, this.logs.dropped);
    return line;
  }
}
