// What a user calls first. It ties a logger to the process hooks, which are a later step.
import { checkNames, checkOptional } from "./host/options.ts";
import { installOnce, type Undo } from "./host/patch.ts";
import type { BaseLog } from "./logger/level-methods.ts";
import { defaultLogger, type Logger, RecordLogger, resolveLogger } from "./logger/logger.ts";
import { defaultPipeline, type LoggerOptions, Pipeline, withPresets } from "./logger/pipeline.ts";
import { consoleState } from "./output/guarded-sink.ts";
import { redirectConsole } from "./unit/console.ts";
import { logCrash, setProcessHooks, watchesProcess, watchProcess } from "./unit/process-hooks.ts";
import { readStuckMs, setStuckMs } from "./unit/stuck-requests.ts";
import { readWatchdog, setWatchdog, type WatchdogOptions } from "./watchdog/watchdog.ts";

/** The options of `configure`: a logger's, and those that hold for the whole process. */
export interface ConfigureOptions extends LoggerOptions {
  /** Whether to log crashes, and the units that an exit or a signal cuts short. Default `true`. */
  processHooks?: boolean;
  /** A request that has sent no headers after this many milliseconds gets a `warn` record. Default 30,000; `false` for none. */
  stuckMs?: number | false;
  /** Adds a thread that finds what blocks the event loop. With `journal`, a killed process leaves lines too. */
  watchdog?: boolean | WatchdogOptions;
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
  const journal = readWatchdog("configure", options?.watchdog);
  const stuckMs = readStuckMs("configure", options?.stuckMs);
  defaultPipeline().apply("configure", withPresets(options), ["processHooks", "stuckMs", "watchdog"]);
  setStuckMs(stuckMs);
  setProcessHooks(options.processHooks ?? true);
  setWatchdog(Boolean(options.watchdog), journal);
  return defaultLogger();
}

/** Node prints a crash as plain text unless a listener takes it. This one does what Node would, without the text. */
function onUncaught(thrown: unknown, origin: string): void {
  if (process.listenerCount("uncaughtException") > 1) return;
  if (!watchesProcess()) logCrash(thrown, origin);
  process.exit(1);
}

/**
 * Sends `console.*`, process warnings and the report of a crash through the logger, and into the
 * current unit if there is one. Returns the function that undoes it.
 *
 * @example
 * captureConsole();
 * console.log("a library says %s", "hello"); // a JSON record, or a folded log
 */
export function captureConsole(options: { logger?: Logger } = {}): Undo {
  checkNames("captureConsole", options, ["logger"]);
  resolveLogger("captureConsole", options.logger);
  const outside = (options.logger ?? defaultLogger()) as unknown as BaseLog;
  return installOnce(consoleState, () => {
    consoleState.captured = true;
    process.on("uncaughtException", onUncaught);
    const stop = (): void => {
      consoleState.captured = false;
      process.off("uncaughtException", onUncaught);
    };
    return [stop, ...redirectConsole(outside)];
  });
}
