import { captureOf, captures } from "./capture.ts";
import { fitLine } from "./fit-line.ts";
import { rankOfEntry } from "./folded-logs.ts";
import type { FailureLogs, HeldLogs } from "./held-logs.ts";
import { RANK } from "./level.ts";
import type { Line } from "./line.ts";
import type { Outlet } from "./output/outlet.ts";
import type { JsonObject } from "./record.ts";
import type { Sampler } from "./sampling.ts";
import type { TraceRule } from "./trace-rule.ts";
import type { Unit } from "./unit.ts";
import { makeKeys } from "./values/key.ts";

const K = makeKeys("sample_rate");

/** Decides which sinks get a line or a record: by level, trace rules and sampling. After a change, call `update`. */
export class Router {
  /** The logger's level. */
  rank: number = RANK.info;
  /** The lowest rank that anything wants. A call below it does no work. */
  gate: number = RANK.info;
  outlets: Outlet[] = [];
  rules: TraceRule[] = [];
  sampler: Sampler | undefined = undefined;
  failureLogs: FailureLogs | undefined = undefined;
  sampledOut = 0;
  protected lineLimit: number = Infinity;
  /** The lowest rank that a sink takes with no rule's help. */
  private lowest: number = RANK.info;

  update(): void {
    const silent = this.rank === RANK.silent;
    this.lowest = silent ? this.rank : Math.min(this.rank, ...this.outlets.map((outlet) => outlet.rank ?? this.rank));
    this.gate = silent
      ? this.rank
      : Math.min(this.lowest, this.failureLogs?.rank ?? this.rank, ...this.rules.map((rule) => rule.rank));
  }

  /** Whether a record of this rank can reach any sink. */
  wantsRecord(rank: number, traceable: boolean): boolean {
    return rank >= this.lowest || (traceable && this.rules.length > 0);
  }

  /** `forced` lets it through the logger's level, though not through a sink's own. */
  private deliver(line: Line, unit: Unit | undefined, forced: boolean): void {
    const { rank } = line;
    if ((rank < this.lowest && !forced) || this.rank === RANK.silent) return;
    fitLine(line, this.lineLimit);
    if (captures.open > 0 && captureOf(unit)?.take(line)) return;
    for (const outlet of this.outlets) if (rank >= (outlet.rank ?? (forced ? rank : this.rank))) outlet.write(line);
  }

  /** Each rule's own sink gets a line once, however many rules name it. */
  private deliverTraced(rules: TraceRule[], lineFor: (sameSink: TraceRule[]) => Line): void {
    for (const sink of new Set(rules.map((rule) => rule.outlet?.given))) {
      const sameSink = rules.filter((rule) => rule.outlet?.given === sink);
      const outlet = sameSink[0]?.outlet;
      if (!outlet || this.rank === RANK.silent) continue;
      const line = lineFor(sameSink);
      fitLine(line, this.lineLimit);
      if (line.rank >= (outlet.rank ?? 0)) outlet.write(line);
    }
  }

  /** Routes an ordinary record. `traceable` is false for one that a rule will get with its unit's line. */
  routeRecord(line: Line, unit: Unit | undefined, traceable: boolean, forced: boolean): void {
    if (!traceable || this.rules.length === 0) {
      this.deliver(line, unit, forced);
      return;
    }
    const context = unit?.peek();
    const rules = this.rules.filter((rule) => line.rank >= rule.rank && rule.matches(line.record(), context));
    this.deliverTraced(rules, () => line);
    this.deliver(line, unit, forced || rules.some((rule) => !rule.outlet));
  }

  /** Routes a unit's line. `held` are its log calls below the level, and `traceHeld` is false if rules had those as records. */
  routeLine(line: Line, unit: Unit, held: HeldLogs | undefined, traceHeld: boolean): void {
    const failed = held !== undefined && (line.rank >= RANK.error || line.fields.get("outcome") !== "ok");
    const failure = failed ? this.failureLogs : undefined;
    if (this.rules.length > 0) {
      const record = line.record();
      const entries = (traceHeld && held?.entries) || [];
      const picks = (rule: TraceRule, entry: JsonObject): boolean =>
        rankOfEntry(entry) >= rule.rank && rule.matches(entry, record);
      const rules = this.rules.filter(
        (rule) => (line.rank >= rule.rank && rule.matches(record)) || entries.some((entry) => picks(rule, entry)),
      );
      const lineFor = (some: TraceRule[]): Line =>
        held?.reveal(
          line,
          entries.filter((entry) => some.some((rule) => picks(rule, entry))),
          failure,
        ) ?? line;
      if (rules.length > 0) {
        const shared = rules.filter((rule) => !rule.outlet);
        this.deliverTraced(rules, lineFor);
        this.deliver(lineFor(shared), unit, shared.length > 0);
        return;
      }
    }
    // A test that captures lines must get them all.
    const weight = this.sampler && line.rank >= this.lowest && !unit.capture ? this.sampler.weigh(line) : 1;
    if (weight === 0) {
      this.sampledOut++;
      return;
    }
    if (weight !== 1) {
      line.fields.add(K.sample_rate, weight);
      line.changed();
    }
    this.deliver(held && failure ? held.reveal(line, [], failure) : line, unit, unit.rank !== undefined);
  }
}
