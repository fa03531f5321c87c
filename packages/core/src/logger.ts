import { checkLevel, nameOf, type Threshold } from "./level.ts";
import { BaseLog, type LogMethods } from "./log.ts";
import { openUnits } from "./open-units.ts";
import { badOption, checkOptional } from "./options.ts";
import { Outlet } from "./output/outlet.ts";
import type { FlushOptions, FlushResult, Sink, SinkStatus } from "./output/sink.ts";
import { defaultPipeline, type LoggerOptions, Pipeline } from "./pipeline.ts";
import { setProcessHooks, watchProcess } from "./process-hooks.ts";
import { shared } from "./shared.ts";
import { type TraceOptions, TraceRule } from "./trace-rule.ts";
import type { FieldList } from "./values/field-list.ts";

/** Writes ordinary records. Inside a unit they carry its `request_id`. */
export interface Logger extends LogMethods {
  /** A logger that adds these fields to each record, and shares everything else with this one. */
  child(fields: object): Logger;
  /** Changes the level of this logger, its parent and all their children. With `sink`, that sink's own level. */
  setLevel(level: Threshold, sink?: Sink): void;
  /** Returns the function that removes the sink again. */
  addSink(sink: Sink): () => void;
  /** Stops sending to a sink. It still delivers what it holds, and is not closed. */
  removeSink(sink: Sink): void;
  /**
   * Lowers the level for just the units and records whose fields match. Returns the function that removes the rule.
   *
   * @example
   * const stop = log.addTrace({ match: { user_id: 42 }, level: "debug" });
   */
  addTrace(rule: TraceOptions): () => void;
  clearTraces(): void;
  status(): LoggerStatus;
  /** Resolves when the sinks have delivered what they hold, or after the time-out with what is left. */
  flush(options?: FlushOptions): Promise<FlushResult>;
  /** Writes the lines of requests whose clients have left, flushes, and closes the sinks. Later records go to stderr. */
  close(options?: FlushOptions): Promise<FlushResult>;
}

export interface LoggerStatus {
  level: Threshold;
  traces: { match: TraceOptions["match"]; level: Threshold; sink?: string }[];
  /** Units that have not written their line yet. */
  openUnits: number;
  /** Lines that sampling left out. */
  sampledOut: number;
  /** A sink has a `level` here only if it has one of its own. */
  sinks: (SinkStatus & { level?: Threshold })[];
}

export interface ConfigureOptions extends LoggerOptions {
  /** Whether to log crashes, and the units that an exit or a signal cuts short. Default `true`. */
  processHooks?: boolean;
}

class RecordLogger extends BaseLog implements Logger {
  readonly pipeline: Pipeline;
  readonly unit = undefined;

  constructor(pipeline: Pipeline, bound?: FieldList) {
    super(bound);
    this.pipeline = pipeline;
  }

  protected withBound(bound: FieldList): RecordLogger {
    return new RecordLogger(this.pipeline, bound);
  }

  setLevel(level: Threshold, sink?: Sink): void {
    const { pipeline } = this;
    const rank = checkLevel("setLevel", "level", level);
    const owner = sink === undefined ? pipeline : pipeline.allOutlets.find((outlet) => outlet.given === sink);
    (owner ?? badOption("setLevel", "sink", "one of this logger's sinks", sink)).rank = rank;
    pipeline.update();
  }

  // The lists are replaced, never changed, because a sink may call these while a record is being routed.
  private route(changes: Partial<Pick<Pipeline, "outlets" | "rules">>): void {
    Object.assign(this.pipeline, changes).update();
  }

  addSink(sink: Sink): () => void {
    const others = this.pipeline.outlets.filter((outlet) => outlet.given !== sink);
    this.route({ outlets: [...others, new Outlet("addSink", "sink", sink)] });
    return () => this.removeSink(sink);
  }

  removeSink(sink: Sink): void {
    this.route({ outlets: this.pipeline.outlets.filter((outlet) => outlet.given !== sink) });
  }

  addTrace(options: TraceOptions): () => void {
    const rule = new TraceRule(options);
    this.route({ rules: [...this.pipeline.rules, rule] });
    return () => this.route({ rules: this.pipeline.rules.filter((other) => other !== rule) });
  }

  clearTraces(): void {
    this.route({ rules: [] });
  }

  status(): LoggerStatus {
    const { pipeline } = this;
    return {
      level: nameOf(pipeline.rank),
      traces: pipeline.rules.map((rule) => rule.status()),
      openUnits: openUnits.filter((unit) => unit.pipeline === pipeline).length,
      sampledOut: pipeline.sampledOut,
      sinks: pipeline.allOutlets.map((outlet) => ({
        ...outlet.status(),
        ...(outlet.rank !== undefined && { level: nameOf(outlet.rank) }),
      })),
    };
  }

  flush(options?: FlushOptions): Promise<FlushResult> {
    return this.pipeline.flush(options);
  }

  close(options?: FlushOptions): Promise<FlushResult> {
    return this.pipeline.flush(options, "close");
  }
}

/**
 * Makes a separate logger, with its own settings and sinks.
 *
 * @example
 * const audit = createLogger({ fields: { stream: "audit" } });
 * audit.notice("role changed", { user_id: 7 });
 */
export function createLogger(options: LoggerOptions = {}): Logger {
  const logger = new RecordLogger(new Pipeline("createLogger", options));
  watchProcess();
  return logger;
}

/**
 * Sets up the default logger and returns it. It also reaches adapters made earlier. Each call
 * describes the whole set-up: an option that is left out goes back to its default.
 *
 * @example
 * const log = configure({ level: "debug", fields: { service: "shop" } });
 */
export function configure(options: ConfigureOptions = {}): Logger {
  checkOptional("configure", "processHooks", options?.processHooks, "boolean");
  defaultPipeline().apply("configure", options, ["processHooks"]);
  setProcessHooks(options.processHooks ?? true);
  return defaultLogger();
}

export function defaultLogger(): Logger {
  return shared("defaultLogger", () => new RecordLogger(defaultPipeline()));
}

/** Where units of the `logger` option write, and the fields that a child logger gives them. */
export interface Origin {
  readonly pipeline: Pipeline;
  readonly bound?: FieldList | undefined;
}

export function originOf(where: string, logger: Logger | undefined): Origin {
  if (logger === undefined) return { pipeline: defaultPipeline() };
  if ((logger as Partial<RecordLogger> | null)?.isCanonlog === true) return logger as RecordLogger;
  return badOption(where, "logger", "a logger from createLogger() or configure()", logger);
}
