import {
  currentUnit,
  foreignLog,
  headOfStack,
  isError,
  type Level,
  type Logger as OwnLogger,
  reportOnce,
} from "@canonlog/core";
import { ConsoleLogger, Logger, type LoggerService, type LogLevel } from "@nestjs/common";
import { type Printer, redactedBy } from "./redaction.ts";

const LEVELS: Record<LogLevel, Level> = {
  verbose: "trace",
  debug: "debug",
  log: "info",
  warn: "warn",
  error: "error",
  fatal: "critical",
};
const STACK = /\n\s+at .+:\d+:\d+/;

/** For each logger of ours, the one that it replaced. */
const taken = new WeakMap<object, ConsoleLogger>();

/** Nest's arguments are a message, anything else, and last the name of the logger. An error's stack may come as text. */
function write(logger: OwnLogger | undefined, level: Level, message: unknown, rest: unknown[]): void {
  const isStack = (arg: unknown): boolean => typeof arg === "string" && STACK.test(arg);
  const context = typeof rest.at(-1) === "string" && !isStack(rest.at(-1)) ? rest.pop() : undefined;
  // Its default filter logs the error that the line has anyway.
  if (context === "ExceptionsHandler" && currentUnit()?.open && currentUnit()?.thrown !== undefined) return;
  const stack = rest.find(isStack);
  const others = rest.filter((arg) => arg !== undefined && arg !== stack);
  const thrown = currentUnit()?.thrown;
  const byStack =
    isError(thrown) && thrown.stack === stack
      ? thrown
      : { type: "Error", message, ...headOfStack(String(stack)), stack };
  const error = stack === undefined || isError(message) || others.some(isError) ? undefined : byStack;
  const log = foreignLog(logger);
  if (typeof message === "string") log[level]({ context, error }, "%s", message, ...others);
  else log[level]({ context, error }, message, ...others);
}

const currentLogger = (): ConsoleLogger | undefined =>
  (Logger as unknown as { staticInstanceRef?: ConsoleLogger }).staticInstanceRef;

/** Whether all that a logger hides is known: it is Nest's own, with no method replaced, and its `redact` can be run. */
function isStock(printer: object): boolean {
  if (Object.getPrototypeOf(printer) !== ConsoleLogger.prototype) return false;
  if (Object.getOwnPropertyNames(printer).some((name) => name in ConsoleLogger.prototype)) return false;
  return !(printer as Printer).options?.redact || typeof (printer as Printer).redact === "function";
}

/** Nest calls a function that it is given as a message, and its rules apply to the result. */
function resolved(arg: unknown): unknown {
  try {
    return typeof arg === "function" ? resolved(arg()) : arg;
  } catch {
    // A class, or a function that fails. Only its name is logged.
    return `[Function ${(arg as () => void).name}]`;
  }
}

/** Takes the place of Nest's console logger, with its levels and `redact`. An app that has turned that off, or has its own, keeps that. */
export function takeNestLogger(logger: OwnLogger | undefined): void {
  const current = currentLogger();
  const printer = current && (taken.get(current) ?? current);
  if (!printer || !isStock(printer)) return;
  const shown = (arg: unknown): unknown => redactedBy(printer as object, resolved(arg));
  const methods = (Object.keys(LEVELS) as LogLevel[]).map((name) => [
    name,
    (message: unknown, ...rest: unknown[]): void => {
      if (printer.isLevelEnabled(name)) write(logger, LEVELS[name], shown(message), rest.map(shown));
    },
  ]);
  // It inherits the levels and `redact`, for Nest's `Logger.isLevelEnabled` and for the line's error.
  const service: LoggerService = Object.assign(Object.create(printer), Object.fromEntries(methods));
  taken.set(service, printer);
  Logger.overrideLogger(service);
}

/** Says so if the app has a logger of its own, which it may have set after the module was made. */
export function reportOwnLogger(): void {
  const current = currentLogger();
  if (current && !taken.has(current))
    reportOnce(
      current,
      "the app gave Nest a logger of its own, which stays as it is. Its calls are not folded into the line",
    );
}
