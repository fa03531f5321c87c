import { type CallSite, type Frame, isAppFrame, isForeignFrame, siteOf } from "../host/frames.ts";
import type { Culprit, Stalled } from "../unit/stalls.ts";

/** A probe that waits longer than this has waited for a call outside JavaScript. */
const LATE_MS = 15;
/** The start of a stall passes before the watchdog can know of it. */
const UNSEEN_MS = 60;
const LEAST_SEEN_MS = 15;
const CERTAIN_SHARE = 0.8;
const MAX_SITES = 100;

interface Suspect {
  ms: number;
  sites: Map<string, { site: CallSite; ms: number }>;
}

/** What the probes of one stall have seen. */
export class Blame {
  private readonly suspects = new Map<Stalled | undefined, Suspect>();
  private last: { unit: Stalled | undefined; at: number } | undefined = undefined;
  /** How often the running unit has changed from one probe to the next. */
  changes = 0;

  /** `exact` says that the frames begin at the call that the probe had to wait for. */
  add(running: Stalled | undefined, frames: Frame[], asked: number, at: number, exact: boolean): void {
    // V8 stops for a late probe where the next function begins. The time went before that call.
    const hasMovedOn = !exact && at - asked > LATE_MS && frames[0] !== undefined && isForeignFrame(frames[0]);
    const called = frames.slice(hasMovedOn ? 1 : 0).filter((frame) => !frame.awaits);
    const frame = called.find(isAppFrame) ?? called.find(isForeignFrame);
    const unit = frame && running;
    const { last } = this;
    const ms = at - (last && last.unit === unit ? last.at : asked);
    if (last && last.unit !== unit) this.changes++;
    this.last = { unit, at };
    const suspect = this.suspects.get(unit) ?? { ms: 0, sites: new Map() };
    this.suspects.set(unit, suspect);
    suspect.ms += ms;
    if (!frame) return;
    const key = `${frame.file}:${frame.line}`;
    const known = suspect.sites.get(key);
    if (known) known.ms += ms;
    else if (suspect.sites.size < MAX_SITES) suspect.sites.set(key, { site: siteOf(frame), ms });
  }

  /** The unit that ran for nearly all that was seen of a stall, and the line on which it spent the most. */
  culprit(stallMs: number): Culprit | undefined {
    const [[unit, suspect] = []] = [...this.suspects].sort((a, b) => b[1].ms - a[1].ms);
    if (!unit || !suspect || suspect.ms < Math.max(LEAST_SEEN_MS, CERTAIN_SHARE * (stallMs - UNSEEN_MS)))
      return undefined;
    const [most] = [...suspect.sites.values()].sort((a, b) => b.ms - a.ms);
    return most && { unit, site: most.site };
  }
}
