import { isoNow } from "./clock.ts";
import { defaultRank } from "./environment.ts";
import { type FailureLogOptions, readFailureLogs } from "./held-logs.ts";
import { checkLevel, type Level, RANK, type Threshold } from "./level.ts";
import { Line } from "./line.ts";
import { activeSpan } from "./open-telemetry.ts";
import { openUnits } from "./open-units.ts";
import { badOption, checkNames, checkObject, checkOneOf, checkOptional } from "./options.ts";
import { Outlet } from "./output/outlet.ts";
import { type FlushOptions, type FlushResult, readTimeout, type Sink } from "./output/sink.ts";
import { defaultSink } from "./output/stdout-sink.ts";
import { Router } from "./router.ts";
import { type SampleOptions, Sampler } from "./sampling.ts";
import { currentScope } from "./scope.ts";
import { shared } from "./shared.ts";
import { sleep } from "./timers.ts";
import type { Unit } from "./unit.ts";
import { Cleaner } from "./values/cleaner.ts";
import { FieldList } from "./values/field-list.ts";
import { type Key, makeKeys } from "./values/key.ts";
import { type Limits, readLimits } from "./values/limits.ts";
import { type RedactOptions, Redactor } from "./values/redact.ts";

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
const K = makeKeys("trace_id", "span_id");

function isAlwaysReserved(key: Key): boolean {
  return key.reserved === "always";
}

/** What a logger and its children share: the settings, and the way from a log call to the sinks. */
export class Pipeline extends Router {
  cleaner!: Cleaner;
  fields!: FieldList;
  logs!: "fold" | "emit" | "both";
  callSite!: boolean;
  /** The outlets as of the last `update`, and earlier ones that still hold records. */
  private active: Outlet[] = [];
  private retired: Outlet[] = [];

  constructor(where: string, options: LoggerOptions) {
    super();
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
    Object.assign(this, {
      rank: level === undefined ? defaultRank() : checkLevel(where, "level", level),
      logs: checkOneOf(where, "logs", options.logs ?? "fold", ["fold", "emit", "both"] as const),
      outlets: sinks.map((sink, i) => new Outlet(where, `sinks[${i}]`, sink)),
      sampler: sample === undefined ? undefined : new Sampler(where, sample),
      failureLogs: readFailureLogs(where, options.logsOnFailure),
    } satisfies Partial<Pipeline>);
    this.callSite = callSite;
    this.cleaner = cleaner;
    this.lineLimit = cleaner.limits.line;
    this.fields = new FieldList();
    cleaner.setAll(this.fields, fields);
    this.update();
  }

  /** Writes an ordinary record, tied to `unit` if it was made in one. See `routeRecord` for the flags. */
  writeRecord(
    level: Level,
    msg: string | undefined,
    own: FieldList,
    unit: Unit | undefined,
    traceable = true,
    forced = false,
  ): void {
    if (!forced && !this.wantsRecord(RANK[level], traceable)) return;
    this.routeRecord(this.makeRecord(level, msg, own, unit), unit, traceable, forced);
  }

  makeRecord(level: Level, msg: string | undefined, own: FieldList, unit: Unit | undefined): Line {
    const scoped = currentScope()?.scoped;
    let fields = own;
    if (scoped || this.fields.keys.length > 0) {
      fields = this.fields.copy();
      scoped?.addTo(fields, this.cleaner);
      fields.putAll(own);
    }
    const span = activeSpan() ?? unit;
    // With nothing to add or to move aside, the list itself can be the record's.
    if (!span && fields.omitted === 0 && !fields.keys.some(isAlwaysReserved))
      return new Line(isoNow(), level, msg, fields);
    const line = new Line(isoNow(), level, msg);
    unit?.addLinks(line.fields);
    line.fields.add(K.trace_id, span?.traceId);
    line.fields.add(K.span_id, span?.spanId);
    line.traceFlags = span?.traceFlags ?? 0;
    const links = line.fields.keys.length;
    line.addUserFields(
      fields,
      links === 0 ? isAlwaysReserved : (key) => isAlwaysReserved(key) || line.fields.find(key.name, links) >= 0,
    );
    return line;
  }

  override update(): void {
    super.update();
    const before = this.active;
    this.active = [...this.outlets, ...this.rules.flatMap((rule) => rule.outlet ?? [])];
    const gone = before.filter((outlet) => !this.active.includes(outlet));
    for (const outlet of gone) if (!this.active.some(({ given }) => given === outlet.given)) outlet.retire();
    this.retired = this.stillHolding([...this.retired, ...gone]);
  }

  private stillHolding(outlets: Outlet[]): Outlet[] {
    return outlets.filter(
      (outlet) => outlet.status().buffered > 0 && !this.active.some((other) => outlet.sharesBuffer(other)),
    );
  }

  /** The logger's own sinks, those of its trace rules, and replaced ones until they have delivered. */
  get allOutlets(): Outlet[] {
    this.retired = this.stillHolding(this.retired);
    return [...this.active, ...this.retired];
  }

  /** Writes the lines of the units whose work is cut off, and that only wait for what their handlers may add. */
  private async settleUnits(): Promise<void> {
    // A server says that it has closed before its last sockets do.
    await sleep();
    await sleep();
    for (const unit of openUnits.filter(({ pipeline }) => pipeline === this)) unit.stopWaiting();
  }

  async flush(options?: FlushOptions, action: "flush" | "close" = "flush"): Promise<FlushResult> {
    const timeoutMs = readTimeout(action, options);
    if (action === "close" && openUnits.length > 0) await this.settleUnits();
    const left = await Promise.all(this.allOutlets.map((outlet) => outlet.settle(action, timeoutMs)));
    return { pending: left.reduce((sum, count) => sum + count, 0) };
  }
}

const holder = shared<{ pipeline?: Pipeline }>("default", () => ({}));

export function defaultPipeline(): Pipeline {
  holder.pipeline ??= new Pipeline("configure", {});
  return holder.pipeline;
}
