// This runs on top of whatever code blocks the loop, at any point of it. So it must not throw, and must not use what
// that code may be half-way through. Taking a sample runs no regular expression and none of the app's code.
import { builtIn } from "../host/built-in.ts";
import { now } from "../host/clock.ts";
import { framesOf, isOwnFrame } from "../host/frames.ts";
import { currentUnit } from "../unit/current.ts";
import { blockageAt, type Culprit, loop, withStall } from "../unit/stalls.ts";
import { Blame } from "./blame.ts";
import type { Journal } from "./journal.ts";
import { saveRegExpStatics } from "./regexp-statics.ts";
import { plainStack, StackSample, withErrorSetting } from "./stack-sample.ts";
import { writeBareStuckRecord, writeStuckRecord } from "./stuck-record.ts";

export const REPORT_MS = 5000;
/** For how long the report waits for a probe that can make a whole record. */
const BARE_REPORT_MS = REPORT_MS + 2000;
const JOURNAL_MS = 100;
const DRAIN_MS = 1000;
// In a bundle, only these names show that the redaction's patterns, which keep their place, are in use.
const REDACTING = ["redactAndCut", "quotedInput", "credentials", "hideIn", "makeLine"].map((name) => `.${name} (`);
// Node keeps the URL and the small buffer that it is making in memory that the next one uses too.
const HALF_MADE = ["node:internal/url:", "node:buffer:"];
// Before V8 13, a global `replace` collects its matches in a list that every regular expression writes to.
const REPLACING = Number.parseInt(process.versions?.v8 ?? "", 10) < 13 ? [".replace", "[Symbol.replace]"] : [];

/** Whether making a record now could spoil the work of the interrupted code. */
function isDelicate(stack: string): boolean {
  const [top = ""] = stack.split("\n", 1);
  const [frame] = framesOf(stack);
  return (
    (frame !== undefined && isOwnFrame(frame)) ||
    [...REDACTING, ...HALF_MADE].some((mark) => stack.includes(mark)) ||
    (top.endsWith("(<anonymous>)") && REPLACING.some((mark) => top.includes(mark)))
  );
}

/** Runs code that makes records, if the app can be left as it was. */
function leavingNoTrace(stack: string, fn: () => void): void {
  const restore = isDelicate(stack) ? undefined : saveRegExpStatics();
  if (!restore) return;
  try {
    withErrorSetting("prepareStackTrace", undefined, fn);
  } finally {
    restore();
  }
}

/** One time that the loop did not turn, as the main thread sees it when it is probed. */
export class Stall {
  private blame = new Blame();
  private readonly began: number;
  private readonly cpuBefore = process.cpuUsage();
  private journalled = 0;
  private drained: number;
  private reported = false;

  constructor(began: number) {
    this.began = this.drained = began;
  }

  /** Takes a sample below `callee`, and returns in how many milliseconds the next is wanted. */
  look(asked: number, pausedMs: number, callee: object, journal: Journal | undefined): number {
    const [at, current] = [now(), currentUnit()];
    // A timer or a listener keeps the context of the unit that made it, long after that has ended.
    const unit = current?.finishedAt === undefined ? current : undefined;
    const stack = plainStack(callee);
    this.blame.add(unit, stack, callee, asked, at);
    const lasted = at - this.began - pausedMs;
    if (at - this.drained >= DRAIN_MS) {
      this.drained = at;
      leavingNoTrace(stack, () => loop.lostTime?.drain());
    }
    if (journal && at - this.journalled >= JOURNAL_MS) {
      leavingNoTrace(stack, () => {
        this.journalled = at;
        const soFar = blockageAt(at, (ms) => this.blame.culprit(ms, "byNode"));
        journal.update(at, (each) => withStall(each, at, soFar), unit);
        journal.touch(at);
      });
    }
    // After a late probe the call has returned, and the watchdog's thread has told of it.
    if (!this.reported && lasted >= REPORT_MS && at - asked < REPORT_MS && !this.isPaused(lasted)) {
      leavingNoTrace(stack, () => {
        this.reported = true;
        // Many units in a row are a busy turn, and the one that happens to run now is no culprit.
        writeStuckRecord(this.blame.hasDominated(unit) ? unit : undefined, lasted, new StackSample(callee).byNode());
      });
      if (!this.reported && lasted >= BARE_REPORT_MS) {
        this.reported = true;
        writeBareStuckRecord(lasted, stack);
      }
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
    const culprit = this.blame.culprit(ms, "byApp");
    this.blame = new Blame();
    return culprit;
  }
}
