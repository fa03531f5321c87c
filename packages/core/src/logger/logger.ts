import { type IntegrationStatus, integrationsStatus } from "../host/integrations.ts";
import { badOption } from "../host/options.ts";
import { shared } from "../host/shared.ts";
import { GuardedSink } from "../output/guarded-sink.ts";
import type { FlushOptions, FlushResult, Sink, SinkStatus } from "../output/sink.ts";
import { checkLevel, nameOf, type Threshold } from "../record/level.ts";
import type { Router } from "../routing/router.ts";
import { type TraceOptions, TraceRule } from "../routing/trace-rule.ts";
import type { FieldList } from "../values/field-list.ts";
import { BaseLog, type LogMethods } from "./level-methods.ts";
import { openUnitList } from "./open-units.ts";
import { defaultPipeline, type Pipeline } from "./pipeline.ts";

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

/** What `log.status()` returns: the settings in force, what is hooked, and what each sink has done. */
export interface LoggerStatus {
  level: Threshold;
  traces: { match: TraceOptions["match"]; level: Threshold; sink?: string }[];
  /** Units that have not written their line yet. */
  openUnits: number;
  /** Lines that sampling left out. */
  sampledOut: number;
  /** The drivers whose calls are counted in this process, by their packages' names, and `http` for outgoing requests. */
  counted: string[];
  /** Each library that canonlog has met in this process. One that is not `active` has had its warning. */
  integrations: IntegrationStatus[];
  /** A sink has a `level` here only if it has one of its own. */
  sinks: (SinkStatus & { level?: Threshold })[];
}

export class RecordLogger extends BaseLog implements Logger {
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
    const { router } = this.pipeline;
    const rank = checkLevel("setLevel", "level", level);
    const owner = sink === undefined ? router : router.allSinks.find((guardedSink) => guardedSink.given === sink);
    (owner ?? badOption("setLevel", "sink", "one of this logger's sinks", sink)).rank = rank;
    router.update();
  }

  // The lists are replaced, never changed, because a sink may call these while a record is being routed.
  private route(changes: Partial<Pick<Router, "sinks" | "rules">>): void {
    Object.assign(this.pipeline.router, changes).update();
  }

  addSink(sink: Sink): () => void {
    const others = this.pipeline.router.sinks.filter((guardedSink) => guardedSink.given !== sink);
    this.route({ sinks: [...others, new GuardedSink("addSink", "sink", sink)] });
    return () => this.removeSink(sink);
  }

  removeSink(sink: Sink): void {
    this.route({ sinks: this.pipeline.router.sinks.filter((guardedSink) => guardedSink.given !== sink) });
  }

  addTrace(options: TraceOptions): () => void {
    const rule = new TraceRule(options);
    this.route({ rules: [...this.pipeline.router.rules, rule] });
    return () => this.route({ rules: this.pipeline.router.rules.filter((other) => other !== rule) });
  }

  clearTraces(): void {
    this.route({ rules: [] });
  }

  status(): LoggerStatus {
    const { pipeline } = this;
    return {
      level: nameOf(pipeline.router.rank),
      traces: pipeline.router.rules.map((rule) => rule.status()),
      openUnits: openUnitList.filter((unit) => unit.pipeline === pipeline).length,
      sampledOut: pipeline.router.sampledOut,
      ...integrationsStatus(),
      sinks: pipeline.router.allSinks.map((guardedSink) => ({
        ...guardedSink.status(),
        ...(guardedSink.rank !== undefined && { level: nameOf(guardedSink.rank) }),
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

export function defaultLogger(): Logger {
  return shared("defaultLogger", () => new RecordLogger(defaultPipeline()));
}

/** Where units of the `logger` option write, and the fields that a child logger gives them. */
export interface ParentLogger {
  readonly pipeline: Pipeline;
  readonly bound?: FieldList | undefined;
}

export function resolveLogger(where: string, logger: Logger | undefined): ParentLogger {
  if (logger === undefined) return { pipeline: defaultPipeline() };
  if ((logger as Partial<RecordLogger> | null)?.isCanonlog === true) return logger as RecordLogger;
  return badOption(where, "logger", "a logger from createLogger() or configure()", logger);
}
