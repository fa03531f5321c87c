import type { GuardedSink } from "../output/guarded-sink.ts";
import { fitRecord } from "../record/fit-record.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import { RANK, rankOfEntry } from "../record/level.ts";
import type { JsonObject } from "../values/json.ts";
import { KEYS } from "../values/key.ts";
import { type Capturable, captureOf, captures } from "./capture.ts";
import type { FailureLogs } from "./failure-logs.ts";
import type { Sampler } from "./sampling.ts";
import type { TraceRule } from "./trace-rule.ts";

/** The unit that a record comes from, as far as routing goes. */
export interface RoutedUnit extends Capturable {
  /** A level of this unit alone. */
  readonly rank: number | undefined;
  /** The fields so far, for a trace rule to match a record by. */
  peek(): JsonObject;
}

/** A unit's log calls below the level, which a failure or a trace rule can bring onto its line. */
export interface BelowLevel {
  readonly entries: JsonObject[];
  reveal(line: LazyRecord, traced: JsonObject[], failure: FailureLogs | undefined): LazyRecord;
}

export interface DeliveryOptions {
  /** False for a record that a trace rule will get with its unit's line. */
  readonly traceable: boolean;
  /** Lets it through the logger's level, though not through a sink's own. */
  readonly forced: boolean;
}

/** Decides which sinks get a line or a record: by level, trace rules and sampling. After a change, call `update`. */
export class Router {
  /** The logger's level. */
  rank: number = RANK.info;
  /** The lowest rank that anything wants. A call below it does no work. */
  gate: number = RANK.info;
  sinks: GuardedSink[] = [];
  rules: TraceRule[] = [];
  sampler: Sampler | undefined = undefined;
  failureLogs: FailureLogs | undefined = undefined;
  sampledOut = 0;
  lineLimit: number = Infinity;
  /** The lowest rank that a sink takes with no rule's help. */
  private lowest: number = RANK.info;
  /** The sinks as of the last `update`, and earlier ones that still hold records. */
  private active: GuardedSink[] = [];
  private retired: GuardedSink[] = [];

  update(): void {
    const silent = this.rank === RANK.silent;
    this.lowest = silent
      ? this.rank
      : Math.min(this.rank, ...this.sinks.map((guardedSink) => guardedSink.rank ?? this.rank));
    this.gate = silent
      ? this.rank
      : Math.min(this.lowest, this.failureLogs?.rank ?? this.rank, ...this.rules.map((rule) => rule.rank));
    const before = this.active;
    this.active = [...this.sinks, ...this.rules.flatMap((rule) => rule.guardedSink ?? [])];
    const gone = before.filter((guardedSink) => !this.active.includes(guardedSink));
    for (const guardedSink of gone)
      if (!this.active.some(({ given }) => given === guardedSink.given)) guardedSink.retire();
    this.retired = this.stillHolding([...this.retired, ...gone]);
  }

  private stillHolding(sinks: GuardedSink[]): GuardedSink[] {
    return sinks.filter(
      (guardedSink) =>
        guardedSink.status().buffered > 0 && !this.active.some((other) => guardedSink.sharesBuffer(other)),
    );
  }

  /** The logger's own sinks, those of its trace rules, and replaced ones until they have delivered. */
  get allSinks(): GuardedSink[] {
    this.retired = this.stillHolding(this.retired);
    return [...this.active, ...this.retired];
  }

  /** Whether a record of this rank can reach any sink. */
  wantsRecord(rank: number, { traceable, forced }: DeliveryOptions): boolean {
    return forced || rank >= this.lowest || (traceable && this.rules.length > 0);
  }

  /** `forced` lets it through the logger's level, though not through a sink's own. Returns whether it passed that level. */
  private deliver(record: LazyRecord, unit: RoutedUnit | undefined, forced: boolean): boolean {
    const { rank } = record;
    if ((rank < this.lowest && !forced) || this.rank === RANK.silent) return false;
    fitRecord(record, this.lineLimit);
    if (captures.open > 0 && captureOf(unit)?.take(record)) return true;
    for (const guardedSink of this.sinks)
      if (rank >= (guardedSink.rank ?? (forced ? rank : this.rank))) guardedSink.write(record);
    return true;
  }

  /** Whether sampling keeps a record or a line, which then has its weight. */
  private passesSampling(record: LazyRecord, unit: RoutedUnit | undefined, how: "weigh" | "weighRecord"): boolean {
    // A test that captures lines must get them all.
    if (!this.sampler || record.rank < this.lowest || (captures.open > 0 && captureOf(unit))) return true;
    const weight = this.sampler[how](record);
    if (weight === 0) this.sampledOut++;
    else if (weight !== 1) {
      record.fields.add(KEYS.sample_rate, weight);
      record.changed();
    }
    return weight > 0;
  }

  /** Each rule's own sink gets a line once, however many rules name it. */
  private deliverTraced(rules: TraceRule[], lineFor: (sameSink: TraceRule[]) => LazyRecord): void {
    for (const sink of new Set(rules.map((rule) => rule.guardedSink?.given))) {
      const sameSink = rules.filter((rule) => rule.guardedSink?.given === sink);
      const guardedSink = sameSink[0]?.guardedSink;
      if (!guardedSink || this.rank === RANK.silent) continue;
      const record = lineFor(sameSink);
      fitRecord(record, this.lineLimit);
      if (record.rank >= (guardedSink.rank ?? 0)) guardedSink.write(record);
    }
  }

  /** Routes an ordinary record. */
  routeRecord(record: LazyRecord, unit: RoutedUnit | undefined, { traceable, forced }: DeliveryOptions): void {
    if (!traceable || this.rules.length === 0) {
      if (this.passesSampling(record, unit, "weighRecord")) this.deliver(record, unit, forced);
      return;
    }
    const context = unit?.peek();
    const rules = this.rules.filter((rule) => record.rank >= rule.rank && rule.matches(record.toObject(), context));
    this.deliverTraced(rules, () => record);
    if (rules.length > 0 || this.passesSampling(record, unit, "weighRecord"))
      this.deliver(record, unit, forced || rules.some((rule) => !rule.guardedSink));
  }

  /** Routes a unit's line. `held` are its log calls below the level, and `traceHeld` is false if rules had those as records. Returns whether it is kept. */
  routeLine(line: LazyRecord, unit: RoutedUnit, held: BelowLevel | undefined, traceHeld: boolean): boolean {
    const failed = held !== undefined && (line.rank >= RANK.error || line.fields.get("outcome") !== "ok");
    const failure = failed ? this.failureLogs : undefined;
    if (this.rules.length > 0) {
      const record = line.toObject();
      const entries = (traceHeld && held?.entries) || [];
      const picks = (rule: TraceRule, entry: JsonObject): boolean =>
        rankOfEntry(entry) >= rule.rank && rule.matches(entry, record);
      const rules = this.rules.filter(
        (rule) => (line.rank >= rule.rank && rule.matches(record)) || entries.some((entry) => picks(rule, entry)),
      );
      const lineFor = (some: TraceRule[]): LazyRecord =>
        held?.reveal(
          line,
          entries.filter((entry) => some.some((rule) => picks(rule, entry))),
          failure,
        ) ?? line;
      if (rules.length > 0) {
        const shared = rules.filter((rule) => !rule.guardedSink);
        this.deliverTraced(rules, lineFor);
        return this.deliver(lineFor(shared), unit, shared.length > 0);
      }
    }
    if (!this.passesSampling(line, unit, "weigh")) return false;
    return this.deliver(held && failure ? held.reveal(line, [], failure) : line, unit, unit.rank !== undefined);
  }
}
