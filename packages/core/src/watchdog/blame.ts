import { type CallSite, type Frame, framesOf, isAppFrame, isForeignFrame, siteOf } from "../host/frames.ts";
import type { Culprit, Stalled } from "../unit/stalls.ts";
import { StackSample } from "./stack-sample.ts";

/** The start of a stall passes before the watchdog can know of it. */
const UNSEEN_MS = 60;
const LEAST_SEEN_MS = 15;
const CERTAIN_SHARE = 0.8;
const MAX_STACKS = 300;

interface Suspect {
  ms: number;
  stacks: Map<string, { sample: StackSample; ms: number }>;
}

function blamedFrame(stack: string): Frame | undefined {
  const called = framesOf(stack).filter((frame) => !frame.awaits);
  return called.find(isAppFrame) ?? called.find(isForeignFrame);
}

/** What the probes of one stall have seen. */
export class Blame {
  private readonly suspects = new Map<Stalled | undefined, Suspect>();
  private last: { unit: Stalled | undefined; at: number } | undefined = undefined;
  /** How often the running unit has changed from one probe to the next. */
  changes = 0;

  /** `stack` is the present one below `callee`, with no source map applied. */
  add(running: Stalled | undefined, stack: string, callee: object, asked: number, at: number): void {
    const frame = blamedFrame(stack);
    const unit = frame && running;
    const { last } = this;
    const ms = at - (last && last.unit === unit ? last.at : asked);
    if (last && last.unit !== unit) this.changes++;
    this.last = { unit, at };
    const suspect = this.suspects.get(unit) ?? { ms: 0, stacks: new Map() };
    this.suspects.set(unit, suspect);
    suspect.ms += ms;
    if (!frame) return;
    const known = suspect.stacks.get(stack);
    if (known) known.ms += ms;
    else if (suspect.stacks.size < MAX_STACKS) suspect.stacks.set(stack, { sample: new StackSample(callee), ms });
  }

  /** Whether a unit has run for most of what was seen. */
  hasDominated(unit: Stalled | undefined): boolean {
    const all = [...this.suspects.values()].reduce((sum, { ms }) => sum + ms, 0);
    return (this.suspects.get(unit)?.ms ?? 0) >= all / 2;
  }

  /** The unit that ran for nearly all that was seen of a stall, and the line on which it spent the most. */
  culprit(stallMs: number, format: "byNode" | "byApp"): Culprit | undefined {
    const [[unit, suspect] = []] = [...this.suspects].sort((a, b) => b[1].ms - a[1].ms);
    if (!unit || !suspect || suspect.ms < Math.max(LEAST_SEEN_MS, CERTAIN_SHARE * (stallMs - UNSEEN_MS)))
      return undefined;
    const sites = new Map<string, { site: CallSite; ms: number }>();
    for (const { sample, ms } of suspect.stacks.values()) {
      const frame = blamedFrame(sample[format]());
      if (!frame) continue;
      const key = `${frame.file}:${frame.line}`;
      const known = sites.get(key) ?? { site: siteOf(frame), ms: 0 };
      known.ms += ms;
      sites.set(key, known);
    }
    const [most] = [...sites.values()].sort((a, b) => b.ms - a.ms);
    return most && { unit, site: most.site };
  }
}
