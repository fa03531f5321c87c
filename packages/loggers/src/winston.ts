import { Writable } from "node:stream";
import {
  badOption,
  checkOptional,
  foreignLog,
  type Level,
  type Logger,
  rankOf,
  reportOnce,
  runInScope,
} from "@canonlog/core";
import type { transport } from "winston";
import { type BridgeOptions, readLogger } from "./options.ts";
import { type Call, type Info, LEVEL, MESSAGE, readCall } from "./winston-call.ts";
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

interface Format {
  options?: object;
  transform(info: Info, options: object | undefined): Info | false;
}

interface Winston {
  level: string;
  levels: Record<string, number>;
  format: Format;
  defaultMeta?: object | null;
}

type Done = (error?: Error | null) => void;
type Transport = Writable &
  Omit<WinstonTransportOptions, "format"> & {
    format?: Format;
    parent?: Winston | undefined;
    levels?: Winston["levels"];
  };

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
// The names of winston's own sets that canonlog does not have.
const LEVELS: Record<string, Level> = {
  emerg: "emergency",
  crit: "critical",
  warning: "warn",
  http: "debug",
  verbose: "debug",
  silly: "trace",
};

function fold(call: Call, logger: Logger | undefined): void {
  const { fields, msg } = readCall(call);
  const name = String(call.info[LEVEL] ?? call.info.level);
  const known = rankOf(name) !== undefined && name !== "silent";
  if (!known) fields.level_name = name;
  const level = known ? (name as Level) : Object.hasOwn(LEVELS, name) ? (LEVELS[name] as Level) : "info";
  foreignLog(logger)[level](fields, msg);
}

function accepts({ silent, handleExceptions, level, parent, levels = {} }: Transport, info: Info): boolean {
  if (silent || (info.exception === true && !handleExceptions)) return false;
  return !((levels[info[LEVEL] as string] ?? 0) > (levels[(level || parent?.level) ?? ""] ?? Infinity));
}

const run = (format: Format, info: Info): Info | undefined => format.transform(info, format.options) || undefined;

/** A call after the transport's own format. If that prints nothing, the logger's format prints what it has left. */
function formatted({ format, parent }: Transport, info: Info): Info | undefined {
  if (!format) return info;
  const result = run(format, { ...info, message: info.message, [MESSAGE]: undefined });
  if (!result || result[MESSAGE] !== undefined || info[MESSAGE] === undefined || !parent) return result;
  return { ...result, [MESSAGE]: run(parent.format, { ...result })?.[MESSAGE] ?? info[MESSAGE] };
}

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
  const format = (info: Info): Info | undefined => {
    const result = stream.parent ? run(stream.parent.format, info) : undefined;
    return result && formatted(stream, result);
  };
  const take = (info: Info, { scope, error } = originOfCall(info)): void => {
    const added = ["level", "timestamp", ...Object.keys(stream.parent?.defaultMeta ?? {})];
    guarded(() => runInScope(scope, () => fold({ info, error, added, format: stream.parent && format }, logger)));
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
  const stream: Transport = new Writable({ objectMode: true, highWaterMark, write, ...(options.logv && { writev }) });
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
    name: options.name ?? "canonlog",
    log: options.log ?? log,
  }) as unknown as transport;
}
