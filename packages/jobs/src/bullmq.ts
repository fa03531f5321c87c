import { isPlain, patch, runInScope, setImmediate, whenSettled } from "@canonlog/core";
import { checkOnce, type Integration, missingMethods } from "@canonlog/integrations";
import { type Attempt, type JobOptions, JobUnit, readJobOptions, type Verdict } from "./job-unit.ts";

interface BullJob {
  name: string;
  id?: string;
  queueName: string;
  data: unknown;
  attemptsMade?: number;
  /** From BullMQ 5. Before that, `attemptsMade` includes the one that is running. */
  attemptsStarted?: number;
  discarded?: boolean;
  finishedOn?: number;
  queue?: { opts?: { maxStartedAttempts?: number } };
  moveToFailed?: unknown;
  timestamp: number;
  processedOn?: number;
  /** A job that the app's own test makes up may have none. */
  opts?: { attempts?: number; delay?: number; backoff?: { type?: string } };
}

export const bullmq: Integration<"jobs"> = {
  name: "bullmq",
  versions: { from: "4", to: "6" },
  hooks: {
    jobs: {
      touches:
        "Reads a job's `queue.opts` and `discarded`, and patches `moveToFailed` of a failed job that has a backoff strategy of the app's",
      lacks: "the true state of a job whose backoff strategy gives up",
      optional: true,
      check: (job: BullJob) => missingMethods("a job", job, "moveToFailed"),
    },
  },
};

// BullMQ has a processor throw these to put its job back. They use up no attempt.
const POSTPONED = ["DelayedError", "WaitingError", "WaitingChildrenError"];
const RATE_LIMITED = "bullmq:rateLimitExceeded";

/** An error's name and those of its classes. BullMQ goes by either, and a subclass has a name of its own. */
function namesOf(error: object): unknown[] {
  const names: unknown[] = [(error as Error).name];
  for (let each = Object.getPrototypeOf(error); each; each = Object.getPrototypeOf(each))
    names.push(each.constructor?.name);
  return names;
}

function judge(job: BullJob, thrown: unknown): Verdict | undefined {
  const names = typeof thrown === "object" && thrown !== null ? namesOf(thrown) : [];
  const message = (thrown as Error | undefined)?.message;
  const { attemptsStarted: started, discarded } = job;
  const byMessage = message === RATE_LIMITED || (started === undefined && message === "DelayedError");
  if (byMessage || POSTPONED.some((name) => names.includes(name))) return "postponed";
  const exhausted = (started ?? 0) >= (job.queue?.opts?.maxStartedAttempts || Infinity);
  return discarded || exhausted || names.includes("UnrecoverableError") ? "final" : undefined;
}

function attemptOf(job: BullJob): Attempt {
  const { attempts, delay = 0 } = job.opts ?? {};
  const { attemptsMade = 0 } = job;
  return {
    name: job.name,
    id: job.id,
    queue: job.queueName,
    attempt: attemptsMade + (job.attemptsStarted === undefined && attemptsMade > 0 ? 0 : 1),
    maxAttempts: attempts || 1,
    queueMs: (job.processedOn ?? Date.now()) - job.timestamp - delay,
    payload: job.data,
  };
}

/** A backoff strategy of the app's own can end the retries, and only BullMQ may ask it. */
function mayGiveUp(job: BullJob, error: unknown): boolean {
  const { type = "fixed" } = job.opts?.backoff ?? {};
  return type !== "fixed" && type !== "exponential" && typeof job.moveToFailed === "function" && !judge(job, error);
}

/** Writes the line when BullMQ has moved the job. */
function settleByRunner(unit: JobUnit, job: BullJob, error: unknown): void {
  unit.stopClock();
  unit.noteError(error);
  let moving = false;
  const settle = (): void => unit.settle(true, error, job.finishedOn ? "final" : judge(job, error));
  const undo = patch<object>(job, "moveToFailed", (move, self, args) => {
    moving = true;
    return whenSettled(() => move.apply(self, args), settle);
  });
  // A worker that is closing does not move it.
  setImmediate(() => {
    undo();
    if (!moving) settle();
  });
}

/**
 * Gives each attempt of a BullMQ processor its line.
 *
 * @example
 * new Worker("mail", logBullMQ(async (job: Job) => send(job.data)), { connection });
 */
export function logBullMQ<Job, Rest extends unknown[], T>(
  processor: (job: Job, ...rest: Rest) => T,
  options?: JobOptions,
): (job: Job, ...rest: Rest) => T {
  const settings = readJobOptions("logBullMQ", processor, options);
  const logged = (job: Job, ...rest: Rest): T => {
    // A sandboxed processor, or the app's own test, has a plain object.
    if (!isPlain(job)) checkOnce(bullmq, "jobs", job);
    const unit = new JobUnit(settings, attemptOf(job as BullJob));
    const settle = (failed: boolean, result: unknown): void => {
      if (failed && mayGiveUp(job as BullJob, result)) settleByRunner(unit, job as BullJob, result);
      else unit.settle(failed, result, failed ? judge(job as BullJob, result) : undefined);
    };
    return runInScope(unit, () => whenSettled(() => processor(job, ...rest), settle));
  };
  // BullMQ makes an abort signal only for a processor that declares a third parameter.
  return Object.defineProperty(logged, "length", { value: processor.length });
}
