import type { Repeated } from "@canonlog/core";
import { type Caller, callerNow } from "./caller.ts";
import { queryOptions } from "./query-options.ts";
import type { Statement } from "./statement.ts";

const DISTINCT_STATEMENTS = 1000;
/** A statement whose line cannot be had must not cost a stack for each of its runs. */
const MAX_STACKS = 8;

/** How often one unit has run one statement, and from where. */
export class Runs {
  readonly statement: Statement;
  count = 0;
  /** How often the app has asked a pool for it. Under contention that is ahead of `count`. */
  asked = 0;
  caller: Caller | undefined = undefined;
  private stacks = { asking: 0, awaiting: 0 };

  constructor(statement: Statement) {
    this.statement = statement;
  }

  get isSuspect(): boolean {
    return !this.statement.control && this.statement.key !== undefined;
  }

  /** Whether it is an N+1 without a line, or will be after `more` runs. */
  seeksCaller(more = 0): boolean {
    const isRepeated = Math.max(this.count, this.asked) + more >= queryOptions.repeated;
    const isFound = this.caller?.isInPackage === false;
    return isRepeated && !isFound && this.isSuspect && this.stacks.awaiting < MAX_STACKS;
  }

  locate(frame: "asking" | "awaiting"): void {
    if (!this.seeksCaller() || this.stacks[frame]++ >= MAX_STACKS) return;
    const found = callerNow(frame === "awaiting");
    // A line in a package stands only until one of the app's own is found.
    if (found && (!this.caller || !found.isInPackage)) this.caller = found;
  }
}

/** One unit's statements. Its size is bounded, however many there are. */
export class RunsByStatement {
  private readonly runs = new Map<string | undefined, Runs>();
  /** The last one that came within a run of being an N+1. */
  private nearest: Runs | undefined = undefined;

  of(statement: Statement): Runs {
    let runs = this.runs.get(statement.key);
    if (!runs) {
      if (this.runs.size >= DISTINCT_STATEMENTS) this.forgetRarest();
      runs = new Runs(statement);
      this.runs.set(statement.key, runs);
    }
    if (runs.seeksCaller(2)) this.nearest = runs;
    return runs;
  }

  get seeksCaller(): boolean {
    return this.nearest?.seeksCaller(1) ?? false;
  }

  private forgetRarest(): void {
    const rarestFirst = [...this.runs].sort((a, b) => a[1].count - b[1].count);
    for (const [key] of rarestFirst.slice(0, DISTINCT_STATEMENTS / 2)) this.runs.delete(key);
  }

  counts(): [string, number][] {
    return [...this.runs.values()]
      .filter(({ count }) => count > 0)
      .map(({ statement, count }) => [statement.shown, count]);
  }

  mostRepeated(atLeast: number): Repeated | undefined {
    let most: Runs | undefined;
    for (const runs of this.runs.values()) if (runs.count > (most?.count ?? atLeast - 1) && runs.isSuspect) most = runs;
    return (
      most && { statement: most.statement.shown, count: most.count, ...(most.caller && { caller: most.caller.site }) }
    );
  }
}
