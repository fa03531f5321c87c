import { badOption, checkNames, checkObject } from "../host/options.ts";
import { GuardedSink } from "../output/guarded-sink.ts";
import type { Sink } from "../output/sink.ts";
import { checkLevel, nameOf, type Threshold } from "../record/level.ts";
import { fieldAt } from "../values/json.ts";
import { isPlain } from "../values/read.ts";

/** A rule for `log.addTrace`: which units and records get a lower level. */
export interface TraceOptions {
  /** Conditions that must all hold. A name may be dotted. A value is compared as text; `"*"` is any value. */
  match: Readonly<Record<string, unknown>>;
  /** The level that matching units and records get. Default `debug`. */
  level?: Threshold;
  /** Sends what the rule turns on here, and not to the logger's own sinks. */
  sink?: Sink;
}

type Condition = [name: string, holds: (value: unknown) => boolean];

const WHERE = "addTrace";

function conditionsOf(match: object, prefix: string): Condition[] {
  return Object.entries(match).flatMap(([key, wanted]): Condition[] => {
    const name = prefix + key;
    if (isPlain(wanted)) return conditionsOf(wanted, `${name}.`);
    if (wanted === "*") return [[name, () => true]];
    if (typeof wanted?.source === "string") return [[name, (value) => String(value).search(wanted) >= 0]];
    if (wanted === undefined || typeof wanted === "function" || (typeof wanted === "object" && wanted !== null)) {
      badOption(WHERE, `match.${name}`, 'text, a number, a boolean, a regular expression or "*"', wanted);
    }
    // As text, because a rule typed into an admin page has "42" where the line has 42.
    return [[name, (value) => (typeof value !== "object") === (wanted !== null) && String(value) === String(wanted)]];
  });
}

/** A lower level for the units and records whose fields match. */
export class TraceRule {
  readonly rank: number;
  readonly guardedSink: GuardedSink | undefined;
  private readonly match: TraceOptions["match"];
  private readonly conditions: Condition[];

  constructor(options: TraceOptions) {
    checkNames(WHERE, options, ["match", "level", "sink"]);
    checkObject(WHERE, "match", options.match);
    this.match = { ...options.match };
    this.conditions = conditionsOf(options.match, "");
    if (this.conditions.length === 0)
      throw new TypeError(`${WHERE}: match has no condition; for all records, use setLevel`);
    this.rank = checkLevel(WHERE, "level", options.level ?? "debug");
    this.guardedSink = options.sink === undefined ? undefined : new GuardedSink(WHERE, "sink", options.sink);
  }

  /** Each condition is read from the first of `sources` that has its field. */
  matches(...sources: (object | undefined)[]): boolean {
    return this.conditions.every(([name, holds]) => {
      const value = sources.map((source) => source && fieldAt(source, name)).find((found) => found !== undefined);
      return value !== undefined && holds(value);
    });
  }

  status(): { match: TraceOptions["match"]; level: Threshold; sink?: string } {
    return {
      match: this.match,
      level: nameOf(this.rank),
      ...(this.guardedSink && { sink: this.guardedSink.status().name }),
    };
  }
}
