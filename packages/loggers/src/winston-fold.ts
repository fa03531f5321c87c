// What a transport does with one call of winston's: it filters and formats it, and here folds it.
import type { LogMethods } from "@canonlog/core";
import { isOwnLevel, levelOfWinston } from "./levels.ts";
import { type Info, LEVEL, MESSAGE, readCall } from "./winston-call.ts";

/** Turns a record into the text that a sink writes. */
export interface Format {
  options?: object;
  transform(info: Info, options: object | undefined): Info | false;
}

export interface Winston {
  level: string;
  levels: Record<string, number>;
  format: Format;
  defaultMeta?: object | null;
}

/** The parts of a transport that are read. */
export interface Transport {
  level?: string | undefined;
  silent?: boolean | undefined;
  handleExceptions?: boolean | undefined;
  format?: Format | undefined;
  parent?: Winston | undefined;
  levels?: Winston["levels"] | undefined;
}

export function accepts({ silent, handleExceptions, level, parent, levels = {} }: Transport, info: Info): boolean {
  if (silent || (info.exception === true && !handleExceptions)) return false;
  return !((levels[info[LEVEL] as string] ?? 0) > (levels[(level || parent?.level) ?? ""] ?? Infinity));
}

const run = (format: Format, info: Info): Info | undefined => format.transform(info, format.options) || undefined;

/** A call after the transport's own format. If that prints nothing, the logger's format prints what it has left. */
export function formatted({ format, parent }: Transport, info: Info): Info | undefined {
  if (!format) return info;
  const result = run(format, { ...info, message: info.message, [MESSAGE]: undefined });
  if (!result || result[MESSAGE] !== undefined || info[MESSAGE] === undefined || !parent) return result;
  return { ...result, [MESSAGE]: run(parent.format, { ...result })?.[MESSAGE] ?? info[MESSAGE] };
}

/** Folds a call that has passed the transport's format. `error` is the one that the call was given in the place of a message. */
export function foldWinstonCall(
  log: LogMethods,
  transport: Transport,
  info: Info,
  { error, isCopy }: { error: Error | undefined; isCopy?: true },
): void {
  const { parent, levels } = transport;
  const format = (other: Info): Info | undefined => {
    const result = parent && run(parent.format, other);
    return result && formatted(transport, result);
  };
  const added = ["level", "timestamp", ...Object.keys(parent?.defaultMeta ?? {})];
  const { fields, msg } = readCall({ info, error, added, format: parent && !isCopy ? format : undefined });
  const name = String(info[LEVEL] ?? info.level);
  if (!isOwnLevel(name)) fields.level_name = name;
  log[levelOfWinston(name, levels)](fields, msg);
}
