import { isoNow } from "../host/clock.ts";
import { badOption, checkNames, checkObject, checkOneOf, checkOptional } from "../host/options.ts";
import { shared } from "../host/shared.ts";
import { sleep } from "../host/timers.ts";
import { activeSpan } from "../host/tracers.ts";
import { GuardedSink } from "../output/guarded-sink.ts";
import { type FlushOptions, type FlushResult, readTimeout, type Sink } from "../output/sink.ts";
import { defaultSink } from "../output/stdout-sink.ts";
import { defaultRank } from "../record/environment.ts";
import { LazyRecord } from "../record/lazy-record.ts";
import { checkLevel, type Level, RANK, type Threshold } from "../record/level.ts";
import { type FailureLogOptions, readFailureLogs } from "../routing/failure-logs.ts";
import { type DeliveryOptions, type RoutedUnit, Router } from "../routing/router.ts";
import { type SampleOptions, Sampler } from "../routing/sampling.ts";
import { Cleaner } from "../values/cleaner.ts";
import { FieldList } from "../values/field-list.ts";
import { KEYS, type Key } from "../values/key.ts";
import { type Limits, readLimits } from "../values/limits.ts";
import { type RedactOptions, Redactor } from "../values/redact.ts";
import { openUnitList } from "./open-units.ts";
import { currentFields } from "./scoped-fields.ts";

/** A logger's level, fields, sinks and rules, for `configure` and `createLogger`. */
export interface LoggerOptions {
  /** The lowest level that is written. Default: `CANONLOG_LEVEL`, else `LOG_LEVEL`, else `info`. */
  level?: Threshold;
  /** Fields for every record and line, such as the service's name. */
  fields?: object;
  /** Where records go. Default: stdout. */
  sinks?: readonly Sink[];
  /** What to hide besides the built-in secrets. */
  redact?: RedactOptions;
  /** Keeps only a share of the ordinary lines. */
  sample?: SampleOptions;
  /** What a log call inside a unit becomes: part of its line (`fold`, the default), a record (`emit`), or `both`. */
  logs?: "fold" | "emit" | "both";
  /** Keeps a unit's latest log calls below the level, and puts them on its line if it fails. */
  logsOnFailure?: boolean | FailureLogOptions;
  /** Adds `caller: { file, line, function }` to each log call. It costs a stack trace each. */
  callSite?: boolean;
  /** How much of a value is kept. */
  limits?: Partial<Limits>;
}

const OPTION_NAMES = ["level", "fields", "sinks", "redact", "sample", "logs", "logsOnFailure", "callSite", "limits"];

function isAlwaysReserved(key: Key): boolean {
  return key.reserved === "always";
}

/** The unit that a record is made in, as far as the record goes. */
export interface RecordSource extends RoutedUnit {
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
  readonly traceFlags: number;
  /** Adds the fields that tie a record to the unit. */
  addLinks(fields: FieldList): void;
}

const BY_LEVEL: DeliveryOptions = { traceable: true, forced: false };

/** What a logger and its children share: the settings, and the way from a log call to the sinks. */
export class Pipeline {
  readonly router: Router = new Router();
  cleaner!: Cleaner;
  fields!: FieldList;
  logs!: "fold" | "emit" | "both";
  callSite!: boolean;

  constructor(where: string, options: LoggerOptions) {
    this.apply(where, options);
  }

  /** Replaces all settings. If one is wrong, none changes. Trace rules stay. */
  apply(where: string, options: LoggerOptions, moreNames: string[] = []): void {
    checkNames(where, options, [...OPTION_NAMES, ...moreNames]);
    const { level, fields = {}, sinks = [defaultSink()], sample, callSite = false } = options;
    checkObject(where, "fields", fields);
    checkOptional(where, "callSite", callSite, "boolean");
    if (!Array.isArray(sinks)) badOption(where, "sinks", "an array of sinks", sinks);
    const cleaner = new Cleaner(readLimits(where, options.limits), new Redactor(where, options.redact));
    const logs = checkOneOf(where, "logs", options.logs ?? "fold", ["fold", "emit", "both"] as const);
    Object.assign(this.router, {
      rank: level === undefined ? defaultRank() : checkLevel(where, "level", level),
      lineLimit: cleaner.limits.line,
      sinks: sinks.map((sink, i) => new GuardedSink(where, `sinks[${i}]`, sink)),
      sampler: sample === undefined ? undefined : new Sampler(where, sample),
      failureLogs: readFailureLogs(where, options.logsOnFailure),
    } satisfies Partial<Router>);
    this.logs = logs;
    this.callSite = callSite;
    this.cleaner = cleaner;
    this.fields = new FieldList();
    cleaner.setAll(this.fields, fields);
    this.router.update();
  }

  /** Writes an ordinary record, tied to `unit` if it was made in one. */
  writeRecord(
    level: Level,
    msg: string | undefined,
    own: FieldList,
    unit: RecordSource | undefined,
    delivery: DeliveryOptions = BY_LEVEL,
  ): void {
    if (!this.router.wantsRecord(RANK[level], delivery)) return;
    this.router.routeRecord(this.makeRecord(level, msg, own, unit), unit, delivery);
  }

  makeRecord(level: Level, msg: string | undefined, own: FieldList, unit: RecordSource | undefined): LazyRecord {
    const scoped = currentFields();
    let fields = own;
    if (scoped || this.fields.keys.length > 0) {
      fields = this.fields.copy();
      scoped?.addTo(fields, this.cleaner);
      fields.putAll(own);
    }
    const span = activeSpan() ?? unit;
    // With nothing to add or to move aside, the list itself can be the record's.
    if (!span && fields.omitted === 0 && !fields.keys.some(isAlwaysReserved))
      return new LazyRecord(isoNow(), level, msg, fields);
    const record = new LazyRecord(isoNow(), level, msg);
    unit?.addLinks(record.fields);
    record.fields.add(KEYS.trace_id, span?.traceId);
    record.fields.add(KEYS.span_id, span?.spanId);
    record.traceFlags = span?.traceFlags ?? 0;
    const links = record.fields.keys.length;
    record.addUserFields(
      fields,
      links === 0 ? isAlwaysReserved : (key) => isAlwaysReserved(key) || record.fields.find(key.name, links) >= 0,
    );
    return record;
  }

  /** Writes the lines of the units whose work is cut off, and that only wait for what their handlers may add. */
  private async settleUnits(): Promise<void> {
    // A server says that it has closed before its last sockets do.
    await sleep();
    await sleep();
    for (const unit of openUnitList.filter(({ pipeline }) => pipeline === this)) unit.stopWaiting();
  }

  async flush(options?: FlushOptions, action: "flush" | "close" = "flush"): Promise<FlushResult> {
    const timeoutMs = readTimeout(action, options);
    if (action === "close" && openUnitList.length > 0) await this.settleUnits();
    const left = await Promise.all(this.router.allSinks.map((guardedSink) => guardedSink.settle(action, timeoutMs)));
    return { pending: left.reduce((sum, count) => sum + count, 0) };
  }
}

const holder = shared<{ pipeline?: Pipeline; presets?: () => LoggerOptions }>("default", () => ({}));

/** The default logger's options, with the presets in place of those that are left out. */
export function withPresets<Options extends LoggerOptions>(options: Options): Options {
  if (!holder.presets || typeof options !== "object" || options === null) return options;
  const presets = Object.entries(holder.presets()).filter(([name]) => options[name as keyof Options] === undefined);
  return { ...options, ...Object.fromEntries(presets) };
}

/** Sets what the default logger has unless `configure` says otherwise. They are asked for when it is first needed. */
export function presetDefaultLogger(presets: () => LoggerOptions): void {
  holder.presets = presets;
}

export function defaultPipeline(): Pipeline {
  holder.pipeline ??= new Pipeline("configure", withPresets({}));
  return holder.pipeline;
}
