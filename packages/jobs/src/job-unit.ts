import {
  addOutcome,
  badOption,
  checkNames,
  checkOptional,
  endLine,
  type FieldList,
  isReservedOnJobs,
  type Json,
  KEYS,
  type Key,
  type LazyRecord,
  type Logger,
  NamedUnit,
  type Outcome,
  type ParentLogger,
  resolveLogger,
  startLine,
  takeUserRoute,
} from "@canonlog/core";
import { linkIn, withoutLink } from "./link.ts";

/** The options of `logBullMQ`, `logPgBoss` and `logGraphileTasks`. */
export interface JobOptions {
  /** Default: the logger that `configure` sets up. */
  logger?: Logger;
  /** Logs the payload, redacted, as `args`. Default `false`. */
  args?: boolean;
}

export interface JobSettings {
  parentLogger: ParentLogger;
  args: boolean;
}

/** What a runner says about one attempt. */
export interface Attempt {
  name: string;
  id: string | undefined;
  queue: string | undefined;
  attempt: number | undefined;
  maxAttempts: number | undefined;
  /** From when the job was due until it began. */
  queueMs: number | undefined;
  payload: unknown;
}

/** A job that is `postponed` has not failed. A `final` failure is not tried again. */
export type Verdict = "postponed" | "final";

function isTakenOnJobs(key: Key): boolean {
  return isReservedOnJobs(key.name);
}

export function readJobOptions(where: string, handler: unknown, options: JobOptions = {}): JobSettings {
  if (typeof handler !== "function") badOption(where, "the handler", "a function", handler);
  checkNames(where, options, ["logger", "args"]);
  checkOptional(where, "args", options.args, "boolean");
  return { parentLogger: resolveLogger(where, options.logger), args: options.args ?? false };
}

/** One attempt at a job. */
export class JobUnit extends NamedUnit {
  /** A timer that the handler leaves behind keeps the unit in memory, so it has nothing of the runner's own job. */
  private readonly job: Omit<Attempt, "name" | "payload">;
  private args: Json | undefined;
  private state: "completed" | "retrying" | "failed" | undefined = undefined;

  constructor({ parentLogger, args }: JobSettings, job: Attempt) {
    const { cleaner } = parentLogger.pipeline;
    // Only the payload links a job. The unit that happened to start the worker is not its parent.
    const parentId = linkIn(job.payload);
    super("job", parentLogger, String(job.name), parentId && cleaner.text(parentId, 128));
    const { id, queue, attempt, maxAttempts, queueMs } = job;
    this.job = {
      id: id && cleaner.text(String(id)),
      queue: queue && cleaner.text(queue),
      attempt,
      maxAttempts,
      queueMs,
    };
    this.args = args ? cleaner.value(cleaner.key("args"), withoutLink(job.payload)) : undefined;
  }

  /** `given` is the runner's own reading of an error, where it differs from counting attempts. */
  override settle(failed: boolean, result: unknown, given?: Verdict): void {
    // The runner may have given the job up while its handler went on.
    if (!this.open) {
      if (failed) this.noteError(result);
      return;
    }
    const { attempt, maxAttempts } = this.job;
    const verdict = failed ? given : undefined;
    if (!failed) this.state = "completed";
    else if (verdict) this.state = verdict === "final" ? "failed" : "retrying";
    else if (attempt !== undefined && maxAttempts !== undefined)
      this.state = attempt < maxAttempts ? "retrying" : "failed";
    super.settle(failed && verdict !== "postponed", result);
  }

  override finish(outcome: Outcome): void {
    super.finish(outcome);
    this.args = undefined;
  }

  override addLinks(fields: FieldList): void {
    super.addLinks(fields);
    fields.add(KEYS.job_id, this.job.id);
  }

  protected override makeLine(outcome: Outcome, at: number): LazyRecord {
    const line = startLine(this, outcome, `${this.name} ${this.state ?? outcome}`);
    this.addIdentity(line.fields, takeUserRoute(this));
    addOutcome(line, this, outcome, at);
    line.fields.add(KEYS.args, this.args);
    endLine(line, this, outcome, at, isTakenOnJobs);
    return line;
  }

  protected override addIdentity(fields: FieldList, route?: string): void {
    const { id, queue, attempt, maxAttempts, queueMs } = this.job;
    super.addIdentity(fields, route);
    fields.add(KEYS.job_id, id);
    fields.add(KEYS.queue, queue);
    fields.add(KEYS.attempt, attempt);
    fields.add(KEYS.max_attempts, maxAttempts);
    // Two machines' clocks may be behind it.
    fields.add(KEYS.queue_ms, Number.isFinite(queueMs) ? Math.max(0, queueMs as number) : undefined);
    fields.add(KEYS.state, this.state);
  }
}
