import { now, roundMs } from "../host/clock.ts";
import type { Pipeline } from "../logger/pipeline.ts";
import { currentFields, type ScopedFields } from "../logger/scoped-fields.ts";
import { type Level, RANK } from "../record/level.ts";
import type { DeliveryOptions } from "../routing/router.ts";
import { FieldList } from "../values/field-list.ts";
import type { JsonObject } from "../values/json.ts";
import { KEYS } from "../values/key.ts";
import { BelowLevelLogs } from "./below-level.ts";
import { errorAmong } from "./fields.ts";
import { FoldedLogs, foldedLog } from "./folded.ts";

/** A unit, as far as its log calls go. */
interface Caller {
  readonly pipeline: Pipeline;
  readonly scoped: ScopedFields | undefined;
  readonly start: number;
}

/** What an open unit keeps of its log calls. */
export class LogCalls {
  /** The highest rank that was folded. */
  loudest = 0;
  /** The first error that was logged at the level `error` or above. It explains a failure in which nothing was thrown. */
  firstError: JsonObject | undefined = undefined;
  held: BelowLevelLogs | undefined = undefined;
  private folded: FoldedLogs | undefined = undefined;
  private readonly unit: Caller;

  constructor(unit: Caller) {
    this.unit = unit;
  }

  /** Folds or holds a call, and says how it goes on as a record of its own, if it does. */
  take(level: Level, msg: string | undefined, fields: FieldList, enabled: boolean): DeliveryOptions | undefined {
    const { logs: mode, cleaner, router } = this.unit.pipeline;
    if (RANK[level] >= RANK.error) this.firstError ??= errorAmong(fields, cleaner);
    if (enabled && mode !== "emit") {
      this.fold(level, msg, fields);
      this.loudest = Math.max(this.loudest, RANK[level]);
    } else if (!enabled && (router.failureLogs || router.rules.length > 0)) {
      this.held ??= new BelowLevelLogs(Math.max(cleaner.limits.logs, router.failureLogs?.size ?? 0));
      this.held.add(this.entry(level, msg, fields));
    }
    return mode === "fold" && enabled ? undefined : { traceable: mode !== "fold", forced: enabled };
  }

  fold(level: Level, msg: string | undefined, fields: FieldList): void {
    this.folded ??= new FoldedLogs(this.unit.pipeline.cleaner.limits.logs);
    this.folded.add(this.entry(level, msg, fields));
  }

  private entry(level: Level, msg: string | undefined, own: FieldList): JsonObject {
    const { unit } = this;
    const scoped = currentFields();
    let fields = own;
    // The line itself has the fields of the scopes that the unit was opened in.
    if (scoped && scoped !== unit.scoped) {
      fields = new FieldList();
      scoped.addTo(fields, unit.pipeline.cleaner, unit.scoped);
      fields.putAll(own);
    }
    return foldedLog(level, msg, roundMs(now() - unit.start), fields);
  }

  addTo(line: FieldList): void {
    if (this.folded?.entries.length) line.add(KEYS.logs, this.folded.entries);
    if (this.folded?.dropped) line.add(KEYS.logs_dropped, this.folded.dropped);
  }
}
