import { clearTimeout, runInScope, setTimeout, type Undo } from "@canonlog/core";
import { checkOnce, type Integration } from "@canonlog/integrations";
import { type Attempt, type JobOptions, type JobSettings, JobUnit, readJobOptions } from "./job-unit.ts";

/** pg-boss 9 has its columns' names in lower case. */
interface BossJob {
  id: string;
  name: string;
  data: unknown;
  retryCount?: number;
  retrycount?: number;
  retryLimit?: number;
  retrylimit?: number;
  startAfter?: Date;
  startafter?: Date;
  startedOn?: Date;
  startedon?: Date;
  expireInSeconds?: number | string;
  expire_in_seconds?: number | string;
  /** From pg-boss 12. It aborts when the runner gives the job up. */
  signal?: AbortSignal;
}

/** What a handler says of its job under `perJobResults`. */
interface JobResult {
  id: string;
  status: "completed" | "failed" | "deadletter";
  output?: unknown;
}

export const pgBoss: Integration<"jobs" | "metadata"> = {
  name: "pg-boss",
  versions: { from: "9", to: "12" },
  hooks: {
    jobs: {
      touches: "Reads the columns of a job",
      lacks: "the job's name and id",
      optional: true,
    },
    metadata: {
      touches: "Reads a job's metadata",
      lacks: "the attempt and the state",
      cure: "For logPgBoss, pass { includeMetadata: true } to boss.work.",
      optional: true,
      check: ({ maxAttempts }: Attempt) => (maxAttempts === undefined ? "a job has no metadata" : undefined),
    },
  },
};

const LONGEST_TIMER_MS = 2 ** 31 - 1;

function ownResult(job: BossJob, result: unknown): JobResult | undefined {
  const [first] = Array.isArray(result) && result.length === 1 ? (result as (JobResult | undefined)[]) : [];
  return first?.id === job.id && /^(?:completed|failed|deadletter)$/.test(first?.status) ? first : undefined;
}

function attemptOf(job: BossJob): Attempt {
  const { id, name, data, retryCount = job.retrycount, retryLimit = job.retrylimit } = job;
  return {
    name,
    id,
    queue: name,
    attempt: retryCount === undefined ? undefined : retryCount + 1,
    maxAttempts: retryLimit === undefined ? undefined : retryLimit + 1,
    queueMs: Number(job.startedOn ?? job.startedon) - Number(job.startAfter ?? job.startafter),
    payload: data,
  };
}

/** The jobs of one call. pg-boss completes or fails them together. */
class Batch {
  private readonly settings: JobSettings;
  private readonly jobs: BossJob[];
  private readonly units: JobUnit[] = [];

  constructor(settings: JobSettings, jobs: BossJob[]) {
    this.settings = settings;
    this.jobs = jobs;
  }

  private unitAt(i: number): JobUnit {
    const opened = this.units[i];
    if (opened) return opened;
    const attempt = attemptOf(this.jobs[i] as BossJob);
    checkOnce(pgBoss, "jobs", this.jobs[i]);
    // Each call of `boss.work` has its own options, so the first job does not stand for all.
    if (attempt.maxAttempts === undefined) checkOnce(pgBoss, "metadata", attempt);
    this.units[i] = new JobUnit(this.settings, attempt);
    return this.units[i];
  }

  async run(handle: (job: BossJob) => unknown): Promise<unknown> {
    const results: unknown[] = [];
    for (const [i, job] of this.jobs.entries()) {
      const unit = this.unitAt(i);
      results.push(await runInScope(unit, async () => await handle(job)));
      unit.stopClock();
    }
    const own = this.jobs.map((job, i) => ownResult(job, results[i]));
    const perJob = own.length > 0 && own.every(Boolean);
    for (const [i, unit] of this.units.entries()) {
      const { status = "completed", output } = (perJob && own[i]) || {};
      unit.settle(status !== "completed", output ?? status, status === "deadletter" ? "final" : undefined);
    }
    // Otherwise pg-boss stores a result only for a batch of one.
    return perJob ? own : results.at(-1);
  }

  fail(error: unknown): void {
    for (const i of this.jobs.keys()) this.unitAt(i).settle(true, error);
  }

  /** pg-boss stops waiting for a handler that outlives its jobs, and fails them. It does not tell the handler. */
  failWhenGivenUp(): Undo {
    const seconds = Math.max(1, ...this.jobs.map((job) => Number(job.expireInSeconds ?? job.expire_in_seconds)));
    const expire = (): void =>
      this.fail(Object.assign(new Error(`handler execution exceeded ${seconds}s`), { stack: undefined }));
    const timer = seconds * 1000 <= LONGEST_TIMER_MS ? setTimeout(expire, seconds * 1000).unref() : undefined;
    const listening = new AbortController();
    for (const [i, { signal }] of this.jobs.entries()) {
      signal?.addEventListener("abort", () => this.unitAt(i).settle(true, signal.reason), { signal: listening.signal });
    }
    return () => {
      clearTimeout(timer);
      listening.abort();
    };
  }
}

/**
 * Turns a handler of one job into the handler that `boss.work` takes, with a line for each attempt.
 * The jobs of a batch run in order. pg-boss fails a batch as a whole, so the first error ends it and
 * is on all its lines.
 *
 * @example
 * await boss.work("mail", { includeMetadata: true }, logPgBoss(async (job: PgBoss.Job) => send(job.data)));
 */
export function logPgBoss<Job, T, Rest extends unknown[] = []>(
  handler: (job: Job, ...rest: Rest) => T,
  options?: JobOptions,
): (jobs: Job[] | Job, ...rest: Rest) => Promise<Awaited<T> | undefined> {
  const settings = readJobOptions("logPgBoss", handler, options);
  return async (jobs, ...rest): Promise<Awaited<T> | undefined> => {
    // Without `batchSize`, pg-boss 9 gives one job and no list.
    const batch = new Batch(settings, (Array.isArray(jobs) ? jobs : [jobs]) as BossJob[]);
    const running = batch.run((job) => handler(job as Job, ...rest));
    // As in pg-boss, the time runs from when the handler first waits.
    const stopWatching = batch.failWhenGivenUp();
    try {
      return (await running) as Awaited<T> | undefined;
    } catch (error) {
      batch.fail(error);
      throw error;
    } finally {
      stopWatching();
    }
  };
}
