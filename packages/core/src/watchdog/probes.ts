// This runs on top of whatever code blocks the loop, at any point of it. So it must not throw, and must not use what
// that code may be half-way through.
import { builtIn } from "../host/built-in.ts";
import { now } from "../host/clock.ts";
import { framesOf, isOwnFrame, takeStack } from "../host/frames.ts";
import { currentUnit } from "../unit/current.ts";
import { blockedMs, type Culprit, withStall } from "../unit/stalls.ts";
import { afterBigJson } from "./big-json.ts";
import { Blame } from "./blame.ts";
import type { Journal } from "./journal.ts";
import { writeStuckRecord } from "./stuck-record.ts";

export const REPORT_MS = 5000;
const FRAMES = 40;
const JOURNAL_MS = 100;
// In a bundle, only these names show that the redaction's patterns, which keep their place, are in use.
const REDACTING = /\.(?:redactAndCut|quotedInput|credentials|hideIn|makeLine)\b/;

/** One time that the loop did not turn, as the main thread sees it when it is probed. */
export class Stall {
  private blame = new Blame();
  private readonly began: number;
  private readonly cpuBefore = process.cpuUsage();
  private journalled = 0;
  private reported = false;

  constructor(began: number) {
    this.began = began;
  }

  /** Takes a sample below `callee`, and returns in how many milliseconds the next is wanted. */
  look(asked: number, callee: object, journal: Journal | undefined): number {
    const [at, unit] = [now(), currentUnit()];
    const stack = takeStack(FRAMES, afterBigJson.callee ?? callee);
    const all = framesOf(stack);
    const frames = all.filter(({ file }) => file !== "<anonymous>");
    // Inside a built-in, such as a regular expression's `test`, the app's line has not moved on.
    this.blame.add(unit, frames, asked, at, afterBigJson.callee !== undefined || all[0] !== frames[0]);
    const isInside = frames[0] !== undefined && (isOwnFrame(frames[0]) || REDACTING.test(stack));
    const lasted = at - this.began;
    if (!isInside && journal && at - this.journalled >= JOURNAL_MS) {
      this.journalled = at;
      const length = blockedMs(at);
      const culprit = this.blame.culprit(length);
      journal.update(at, (each) => withStall(each, at, length, culprit), unit);
      journal.touch(at);
    }
    // After a late probe the call has returned, and the watchdog's thread has told of it.
    if (!isInside && !this.reported && lasted >= REPORT_MS && at - asked < REPORT_MS && !this.isPaused(lasted)) {
      this.reported = true;
      writeStuckRecord(unit, lasted, stack);
    }
    // Many units in a row are a busy turn, in which probes would only add to the load.
    return this.blame.changes > 2 || lasted > 1000 ? 100 : 10;
  }

  /** Whether a debugger holds the process. */
  private isPaused(lasted: number): boolean {
    return builtIn("inspector").url() !== undefined && process.cpuUsage(this.cpuBefore).user / 1000 < lasted / 10;
  }

  /** The culprit of the last `ms`. What follows before the loop turns is judged anew. */
  settle(ms: number): Culprit | undefined {
    const culprit = this.blame.culprit(ms);
    this.blame = new Blame();
    return culprit;
  }
}
