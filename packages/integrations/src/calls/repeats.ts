import { shared } from "@canonlog/core";
import { type Caller, callerNow } from "./caller.ts";

/** A call whose line cannot be had must not cost a stack for each of its runs. */
const MAX_STACKS = 8;

/** How many runs of one call make an N+1. */
export const repeatLimit: { runs: number } = shared("repeatLimit", () => ({ runs: 5 }));

/** How often one unit has made one call, and from where. */
export class Repeats {
  count = 0;
  /** How often the app has asked a pool for it. Under contention that is ahead of `count`. */
  asked = 0;
  caller: Caller | undefined = undefined;
  /** False for a call that is meant to repeat. */
  readonly isSuspect: boolean;
  private askingStacks = 0;
  private awaitingStacks = 0;

  constructor(isSuspect: boolean) {
    this.isSuspect = isSuspect;
  }

  /** Whether it is an N+1 without a line, or will be after `more` runs. */
  seeksCaller(more = 0): boolean {
    const isRepeated = Math.max(this.count, this.asked) + more >= repeatLimit.runs;
    return isRepeated && this.caller?.isInPackage !== false && this.isSuspect && this.awaitingStacks < MAX_STACKS;
  }

  locate(frame: "asking" | "awaiting"): void {
    if (!this.seeksCaller() || (frame === "asking" ? this.askingStacks++ : this.awaitingStacks++) >= MAX_STACKS) return;
    const found = callerNow(frame === "awaiting");
    // A line in a package stands only until one of the app's own is found.
    if (found && (!this.caller || !found.isInPackage)) this.caller = found;
  }
}

const MOST_CALLS = 1000;

/** One unit's different calls. Its size is bounded, however many there are. */
export class RepeatTable<Entry extends Repeats> {
  private readonly entries = new Map<string | undefined, Entry>();

  get(key: string | undefined): Entry | undefined {
    return this.entries.get(key);
  }

  add(key: string | undefined, entry: Entry): Entry {
    if (this.entries.size >= MOST_CALLS) {
      const rarestFirst = [...this.entries].sort((a, b) => a[1].count - b[1].count);
      for (const [rare] of rarestFirst.slice(0, MOST_CALLS / 2)) this.entries.delete(rare);
    }
    this.entries.set(key, entry);
    return entry;
  }

  all(): Entry[] {
    return [...this.entries.values()];
  }

  mostRepeated(atLeast: number): Entry | undefined {
    let most: Entry | undefined;
    for (const entry of this.entries.values())
      if (entry.count > (most?.count ?? atLeast - 1) && entry.isSuspect) most = entry;
    return most;
  }
}
