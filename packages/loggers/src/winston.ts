import { Writable } from "node:stream";
import { badOption, checkOptional, foreignLog, reportOnce, runInScope } from "@canonlog/core";
import type { transport } from "winston";
import { type BridgeOptions, readLogger } from "./options.ts";
import type { Info } from "./winston-call.ts";
import { OWN_TRANSPORT } from "./winston-copy.ts";
import { accepts, foldWinstonCall, formatted, type Transport, type Winston } from "./winston-fold.ts";
import { keepOrigins, originOfCall } from "./winston-origins.ts";

/** Besides `logger`, what every winston transport takes. */
export interface WinstonTransportOptions
  extends BridgeOptions,
    Pick<
      transport,
      "format" | "level" | "silent" | "handleExceptions" | "handleRejections" | "log" | "logv" | "close"
    > {
  highWaterMark?: number;
  name?: string;
}

type Done = (error?: Error | null) => void;
type OwnTransport = Writable & Omit<WinstonTransportOptions, "format"> & Transport;

const WHERE = "winstonTransport";
const TYPES = {
  level: "string",
  name: "string",
  silent: "boolean",
  handleExceptions: "boolean",
  handleRejections: "boolean",
  log: "function",
  logv: "function",
  close: "function",
} as const;

/**
 * A transport that folds winston's calls into the current line, and makes ordinary records outside a unit.
 * The logger's level and formats come first.
 *
 * @example
 * const logger = winston.createLogger({ transports: [winstonTransport({ handleExceptions: true })] });
 */
export function winstonTransport(options: WinstonTransportOptions = {}): transport {
  const logger = readLogger(WHERE, options, ["format", "highWaterMark", ...Object.keys(TYPES)]);
  for (const [name, type] of Object.entries(TYPES))
    checkOptional(WHERE, name, options[name as keyof typeof TYPES], type);
  if (options.highWaterMark !== undefined && !(Number.isInteger(options.highWaterMark) && options.highWaterMark >= 0))
    badOption(WHERE, "highWaterMark", "a count of calls", options.highWaterMark);
  if (options.format !== undefined && typeof options.format?.transform !== "function")
    badOption(WHERE, "format", "a winston format, such as winston.format.json()", options.format);

  const guarded = <T>(work: () => T): T | undefined => {
    try {
      return work();
    } catch (error) {
      reportOnce(stream, "a call of winston's could not be formatted or read, and is left out", error);
      return undefined;
    }
  };
  const take = (info: Info, { scope, error } = originOfCall(info)): void => {
    guarded(() => runInScope(scope, () => foldWinstonCall(foreignLog(logger), stream, info, { error })));
  };
  // winston calls this itself for a transport among `exceptionHandlers`.
  const log = (info: Info, done: Done): void => {
    take(info);
    done();
  };
  const write = (info: Info, _: unknown, done: Done): void => {
    const origin = originOfCall(info);
    const result = accepts(stream, info) && guarded(() => runInScope(origin.scope, () => formatted(stream, info)));
    if (result && stream.log !== log) return void stream.log?.(result, done);
    if (result) take(result, origin);
    done();
  };
  const writev = (writes: { chunk: Info }[], done: Done): void => {
    const wanted = writes.filter(({ chunk }) => accepts(stream, chunk));
    if (wanted.length > 0) stream.logv?.(wanted, done);
    else done();
  };

  const { logger: _logger, highWaterMark, ...settings } = options;
  const stream: OwnTransport = new Writable({
    objectMode: true,
    highWaterMark,
    write,
    ...(options.logv && { writev }),
  });
  stream.once("pipe", (source) => {
    stream.parent = source as unknown as Winston;
    stream.levels = stream.parent.levels;
    keepOrigins(source);
  });
  stream.once("unpipe", (source) => {
    if ((source as unknown) !== stream.parent) return;
    stream.parent = undefined;
    stream.close?.();
  });
  return Object.assign(stream, settings, {
    [OWN_TRANSPORT]: true,
    name: options.name ?? "canonlog",
    log: options.log ?? log,
  }) as unknown as transport;
}
