import { checkObject, runInScope } from "@canonlog/core";
import { checkOnce, type Integration } from "@canonlog/integrations";
import { type JobOptions, type JobSettings, JobUnit, readJobOptions } from "./job-unit.ts";

interface Helpers {
  job: {
    id: string;
    attempts: number;
    max_attempts: number;
    run_at: Date;
    locked_at: Date | null;
    job_queue_id: number | null;
  };
  getQueueName(): string | null | Promise<string | null>;
}

type Task = (payload: unknown, helpers: Helpers) => unknown;

export const graphileWorker: Integration<"jobs"> = {
  name: "graphile-worker",
  versions: { from: "0.16", to: "0.18" },
  hooks: {
    // They are all public, and a job that the app's own test makes up may have none, so there is no check.
    jobs: {
      touches: "Reads the columns of a job",
      lacks: "the attempt and the state",
      optional: true,
    },
  },
};

async function queueOf(helpers: Helpers): Promise<string | undefined> {
  try {
    return (await helpers.getQueueName()) ?? undefined;
  } catch {
    // The name takes a query, and that must not fail the job.
    return `#${helpers.job.job_queue_id}`;
  }
}

function logTask(name: string, task: Task, settings: JobSettings): Task {
  return async (payload, helpers) => {
    const { id, attempts, max_attempts, run_at, locked_at, job_queue_id } = helpers.job;
    checkOnce(graphileWorker, "jobs", helpers.job);
    const queue = job_queue_id === null ? undefined : await queueOf(helpers);
    const queueMs = Number(locked_at ?? Date.now()) - Number(run_at);
    const unit = new JobUnit(settings, {
      name,
      id,
      queue,
      attempt: attempts,
      maxAttempts: max_attempts,
      queueMs,
      payload,
    });
    let result: unknown;
    try {
      result = await runInScope(unit, async () => await task(payload, helpers));
    } catch (error) {
      unit.settle(true, error);
      throw error;
    }
    // For a batch, a task may return a promise for each item, and the job fails if one does.
    const items = Array.isArray(payload) && Array.isArray(result) ? await Promise.allSettled(result) : [];
    const failure = items.find((item) => item.status === "rejected");
    unit.settle(failure !== undefined, failure?.reason);
    return result;
  };
}

/**
 * Gives each attempt of graphile-worker's tasks its line.
 *
 * @example
 * await run({ connectionString, taskList: logGraphileTasks({ sendMail, resizeImage }) });
 */
export function logGraphileTasks<Tasks extends object>(tasks: Tasks, options?: JobOptions): Tasks {
  checkObject("logGraphileTasks", "the task list", tasks);
  const logged = Object.entries(tasks)
    .filter(([, task]) => task !== undefined)
    .map(([name, task]) => [name, logTask(name, task, readJobOptions("logGraphileTasks", task, options))]);
  return Object.fromEntries(logged);
}
