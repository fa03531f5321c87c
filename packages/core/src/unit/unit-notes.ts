import { now } from "../host/clock.ts";
import { type Censor, censored } from "../logger/censor.ts";
import type { ParentLogger } from "../logger/logger.ts";
import type { Pipeline, RecordSource } from "../logger/pipeline.ts";
import type { ScopedFields } from "../logger/scoped-fields.ts";
import { movedAside } from "../record/lazy-record.ts";
import type { Level } from "../record/level.ts";
import type { OperationType } from "../record/operation.ts";
import { reportOnce } from "../record/trouble.ts";
import type { Capture } from "../routing/capture.ts";
import type { DeliveryOptions } from "../routing/router.ts";
import type { Cleaner } from "../values/cleaner.ts";
import { FieldList } from "../values/field-list.ts";
import type { JsonObject } from "../values/json.ts";
import { type Key, makeKeys } from "../values/key.ts";
import { type FieldOwner, UnitLog } from "./ctx-log.ts";
import { errorsAreHeard } from "./events.ts";
import { addToField, setFields } from "./fields.ts";
import { LogCalls } from "./log-calls.ts";
import { Operations } from "./operations.ts";
import { Thrown } from "./thrown.ts";

const K = makeKeys("error");

function errorField(error: JsonObject): FieldList {
  const fields = new FieldList();
  fields.add(K.error, error);
  return fields;
}

export function isReserved(key: Key): boolean {
  return key.reserved !== "never";
}

/** What the app and the hooks tell a unit: its fields, log calls and errors. `Unit` makes the line of them. */
export abstract class UnitNotes implements FieldOwner, RecordSource {
  abstract readonly unit: UnitNotes;
  pipeline: Pipeline;
  readonly scoped: ScopedFields | undefined;
  readonly log: UnitLog;
  readonly start: number = now();
  place = -1;
  capture: Capture | undefined = undefined;
  traceId: string | undefined = undefined;
  spanId: string | undefined = undefined;
  traceFlags = 0;
  /** A level of this unit alone. It takes the place of the logger's, for the line as for the log calls. */
  rank: number | undefined = undefined;
  /** Set by an adapter whose framework logs what the line says anyway. Returns true for such a call. */
  dropsLogCall: ((first: unknown, second: unknown) => boolean) | undefined = undefined;
  /** Set by an adapter whose framework has a logger with rules of its own. */
  censor: Censor | undefined = undefined;
  /** Whether an error of this unit went uncaught. */
  crashed = false;
  /** What is about to be thrown, but must stay off the line. */
  ignoredError: unknown = undefined;
  protected lastThrown: Thrown | undefined = undefined;
  protected fields: FieldList;
  /** The names that `ctx.log.time` was given, on a unit that has a use for them. */
  protected timers: Set<string> | undefined = undefined;
  protected calls: LogCalls | undefined = undefined;
  protected operations: Operations | undefined = undefined;
  protected error: JsonObject | undefined = undefined;
  protected clientError: JsonObject | undefined = undefined;
  protected markedFailed = false;
  protected muted = false;

  constructor({ pipeline, bound }: ParentLogger, scoped: ScopedFields | undefined) {
    this.scoped = scoped;
    this.pipeline = pipeline;
    this.log = new UnitLog(this);
    this.fields = pipeline.fields.copy();
    if (bound) this.fields.putAll(bound);
    scoped?.addTo(this.fields, pipeline.cleaner);
  }

  abstract noteSpan(): void;
  abstract addLinks(fields: FieldList): void;
  abstract peek(): JsonObject;

  get open(): boolean {
    return this.place >= 0;
  }

  protected get failed(): boolean {
    return this.lastThrown !== undefined;
  }

  /** The last thing that was thrown. */
  get thrown(): unknown {
    return this.lastThrown?.value;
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

  addLog(level: Level, msg: string | undefined, fields: FieldList, enabled: boolean): DeliveryOptions | undefined {
    if (!this.open) return { traceable: true, forced: enabled };
    this.calls ??= new LogCalls(this);
    return this.calls.take(level, msg, fields, enabled);
  }

  private foldError(msg: string, error: JsonObject): void {
    this.calls ??= new LogCalls(this);
    this.calls.fold("error", msg, errorField(error));
  }

  /** Notes what the work threw. The first error is the line's; any other is kept among its logs. */
  noteError(thrown: unknown): void {
    if (this.muted || this.lastThrown?.is(thrown)) return;
    if (thrown !== undefined && thrown === this.ignoredError) return;
    const error = this.pipeline.cleaner.error(this.censor ? this.censor.error(thrown) : thrown);
    this.lastThrown = new Thrown(thrown, error, this.pipeline.cleaner, this.open && errorsAreHeard());
    if (!this.open) this.pipeline.writeRecord("error", "error after the line", errorField(error), this);
    else if (this.error) this.foldError("a further error", error);
    else this.error = error;
  }

  /** Notes an error that is the client's. It changes no outcome, and gives way to any other. */
  noteClientError(error: unknown): void {
    if (this.open) this.clientError ??= this.pipeline.cleaner.error(error);
  }

  /** The app says that the work failed, whatever its result looks like. */
  markFailed(error: unknown): void {
    this.markedFailed = true;
    if (this.muted) this.log.error("failed", { error });
    else if (error !== undefined) this.noteError(error);
  }

  /** Notes an error that nothing caught. It takes the place of any earlier one, which stays among the logs. */
  noteUncaughtError(thrown: unknown): void {
    this.crashed = true;
    const earlier = this.error;
    if (earlier && !this.lastThrown?.is(thrown)) {
      this.foldError("an earlier error", earlier);
      this.error = undefined;
    }
    this.noteError(thrown);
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

  /** What a unit that goes on from this one starts with. The list stays live until this unit ends. */
  get parentLogger(): ParentLogger {
    return { pipeline: this.pipeline, bound: this.fields };
  }
}
