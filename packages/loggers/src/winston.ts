import { Writable } from "node:stream";
import { stripVTControlCharacters } from "node:util";
import {
  checkOptional,
  currentScope,
  foreignLog,
  installOnce,
  isError,
  type Level,
  type Logger,
  patch,
  rankOf,
  reportOnce,
  runInScope,
} from "@canonlog/core";
import type { transport } from "winston";
import { type BridgeOptions, readLogger } from "./options.ts";

export interface WinstonTransportOptions extends BridgeOptions {
  /** As on any transport, one of winston's levels. Default: that of its logger. */
  level?: string;
}

type Info = Record<string | symbol, unknown>;

interface Winston {
  level: string;
  levels: Record<string, number>;
}

const [LEVEL, SPLAT] = [Symbol.for("level"), Symbol.for("splat")];
// The names of winston's own sets that canonlog does not have.
const LEVELS: Record<string, Level> = {
  emerg: "emergency",
  crit: "critical",
  warning: "warn",
  http: "debug",
  verbose: "debug",
  silly: "trace",
};

/** The scope that each call was made in. */
const scopes = new WeakMap<object, ReturnType<typeof currentScope>>();

/** A winston logger is a stream. Behind a slow transport it holds calls back, and passes them on in another request's context. */
function keepScopes(winston: object): void {
  const remember = (name: string) =>
    patch(winston, name, (method, self, args) => {
      if (typeof args[0] === "object" && args[0] !== null) scopes.set(args[0], currentScope());
      return method.apply(self, args);
    });
  installOnce(winston, () => [
    remember("write"),
    patch(winston, "_transform", (transform, self, args) =>
      runInScope(scopes.get(args[0] as object), () => transform.apply(self, args)),
    ),
    // A format may make a new object.
    remember("push"),
  ]);
}

const unpainted = (text: unknown): unknown => (typeof text === "string" ? stripVTControlCharacters(text) : text);

/** winston spreads an error over the call's fields. This takes it out again, as the formats have left it. */
function takeError(info: Info, fields: Info): unknown {
  const given = [info, info.message, (info[SPLAT] as unknown[] | undefined)?.[0]].find(isError);
  if (!given && typeof fields.stack !== "string") return undefined;
  const error: Info = {
    type: given?.name ?? fields.name ?? /^\w+(?=[:\n])/.exec(String(fields.stack))?.[0] ?? "Error",
    message: unpainted(given?.message ?? info.message),
    stack: fields.stack ?? given?.stack,
  };
  delete fields.stack;
  if (given?.cause !== undefined) error.cause = given.cause;
  delete fields.cause;
  if (given === info.message) return given;
  for (const name of given && given !== (info as unknown) ? Object.keys(given) : given ? Object.keys(fields) : []) {
    if (name in fields) error[name] = fields[name];
    delete fields[name];
  }
  return error;
}

function fold(info: Info, logger: Logger | undefined): void {
  const { level: _painted, message, timestamp: _time, ...rest } = info;
  const fields: Info = Object.fromEntries(Object.entries(rest));
  const name = String(info[LEVEL] ?? info.level);
  const error = takeError(info, fields);
  if (error !== undefined) fields.error = error;
  const known = rankOf(name) !== undefined && name !== "silent";
  if (!known) fields.level_name = name;
  const level = known ? (name as Level) : Object.hasOwn(LEVELS, name) ? (LEVELS[name] as Level) : "info";
  foreignLog(logger)[level](fields, unpainted(message));
}

/**
 * A transport that folds winston's calls into the current line, and makes ordinary records outside a unit.
 * The logger's level and formats come first.
 *
 * @example
 * const logger = winston.createLogger({ transports: [winstonTransport()] });
 */
export function winstonTransport(options: WinstonTransportOptions = {}): transport {
  const logger = readLogger("winstonTransport", options, ["level"]);
  checkOptional("winstonTransport", "level", options.level, "string");
  let parent: Winston | undefined;
  const log = (info: Info, done: () => void): void => {
    const { level = parent?.level, silent } = stream as Partial<transport>;
    const levels = parent?.levels ?? {};
    const wanted = !silent && !((levels[info[LEVEL] as string] ?? 0) > (levels[level ?? ""] ?? Infinity));
    try {
      if (wanted) runInScope(scopes.has(info) ? scopes.get(info) : currentScope(), () => fold(info, logger));
    } catch (error) {
      reportOnce(stream, "a call of winston's could not be read", error);
    }
    done();
  };
  const stream: Writable = new Writable({ objectMode: true, write: (info, _, done) => log(info, done) });
  stream.once("pipe", (winston) => {
    parent = winston as unknown as Winston;
    keepScopes(winston);
  });
  return Object.assign(stream, { name: "canonlog", level: options.level, log }) as unknown as transport;
}
