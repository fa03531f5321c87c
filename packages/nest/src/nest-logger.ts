import { currentUnit, foreignLog, isError, type Level, type Logger as OwnLogger } from "@canonlog/core";
import { ConsoleLogger, Logger, type LoggerService, type LogLevel } from "@nestjs/common";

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
  const error =
    stack === undefined || isError(message) || others.some(isError) ? undefined : { type: "Error", message, stack };
  const log = foreignLog(logger);
  if (typeof message === "string") log[level]({ context, error }, "%s", message, ...others);
  else log[level]({ context, error }, message, ...others);
}

/** Takes the place of Nest's console logger, with its levels. An app that has turned that off, or has its own, keeps that. */
export function takeNestLogger(logger: OwnLogger | undefined): void {
  const printer = (Logger as unknown as { staticInstanceRef?: ConsoleLogger }).staticInstanceRef;
  if (printer?.constructor !== ConsoleLogger && !(printer && taken.has(printer))) return;
  const levels = taken.get(printer) ?? printer;
  const methods = (Object.keys(LEVELS) as LogLevel[]).map((name) => [
    name,
    (message: unknown, ...rest: unknown[]): void => {
      if (levels.isLevelEnabled(name)) write(logger, LEVELS[name], message, rest);
    },
  ]);
  const service: LoggerService = {
    ...Object.fromEntries(methods),
    setLogLevels: (names: LogLevel[]) => levels.setLogLevels(names),
    isLevelEnabled: (name: LogLevel) => levels.isLevelEnabled(name),
  };
  taken.set(service, levels);
  Logger.overrideLogger(service);
}
