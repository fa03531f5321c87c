// Reads one call of pino's from the text that pino has made of it.
import { hostname } from "node:os";
import {
  asShown,
  isError,
  isJsonObject,
  type JsonObject,
  type Level,
  type LogMethods,
  levelOfPino,
  RANK,
  reportOnce,
} from "@canonlog/core";
import { isOwnLevel, levelNamed } from "./levels.ts";
import { parseLine } from "./parse.ts";
import { checkPino, type Pino, pinoSettings, showWith } from "./pino-output.ts";

/** What pino tells a stream that asks for it, before each `write`. */
export interface PinoCall {
  lastLevel?: number | undefined;
  lastLogger?: Pino | undefined;
  /** The call's fields, before any serializer. */
  lastObj?: Record<string, unknown> | undefined;
  /** The end of the text that its `timestamp` has given. */
  lastTime?: string | undefined;
  /** For a logger that also writes elsewhere. Its rules may have a state, so they are not run again. */
  isCopy?: true;
}

type Fields = Record<string, unknown>;

let host: string | undefined;

/** Takes out what pino adds to say when and where, which a record and its logger's `fields` do already. */
function dropPinosOwn(shown: JsonObject, { lastObj: given = {}, lastTime }: PinoCall): void {
  host ??= hostname();
  const isPinos = {
    level: true,
    time: lastTime === undefined || lastTime.endsWith(JSON.stringify(shown.time)),
    pid: shown.pid === process.pid,
    hostname: shown.hostname === host,
  };
  for (const [name, isOwn] of Object.entries(isPinos)) if (isOwn && given[name] === undefined) delete shown[name];
}

/** The name of the error that a formatter has turned into `value`, under another name. */
function formerName(value: unknown, given: Fields, shown: JsonObject): string | undefined {
  if (!isJsonObject(value)) return undefined;
  return Object.keys(given).find((name) => {
    const error = given[name];
    if (name in shown || !isError(error)) return false;
    const own = Object.keys(error);
    return value.message === error.message || (own.length > 0 && own.every((part) => part in value));
  });
}

/** The fields of pino's line, with its errors as errors. */
function readFields(line: JsonObject, { lastLogger: pino, lastObj: given = {}, isCopy }: PinoCall): Fields {
  const nestedKey = pino && pinoSettings.nestedKey(pino);
  const read = (fields: JsonObject): Fields =>
    Object.fromEntries(
      Object.entries(fields).map(([name, value]) => {
        if (fields === line && name === nestedKey && isJsonObject(value)) return [name, read(value)];
        if (typeof value !== "object") return [name, value];
        const givenAs = name in given ? name : (formerName(value, given, fields) ?? name);
        return [
          name,
          asShown(given[givenAs], value, pino && !isCopy ? showWith(pino, givenAs) : () => undefined, [name]),
        ];
      }),
    );
  try {
    return read(line);
  } catch (error) {
    reportOnce(readFields, "the fields of a call of pino's could not be read, so they are left out", error);
    return {};
  }
}

export function foldPinoCall(log: LogMethods, text: string, call: PinoCall): void {
  const line = parseLine(text);
  if (!line) {
    log.info({}, String(text).trimEnd());
    return;
  }
  const { lastLogger: pino, lastLevel: number = Number(line.level) } = call;
  if (pino) checkPino(pino);
  const label = pino?.levels?.labels?.[number];
  const messageKey = (pino && pinoSettings.messageKey(pino)) ?? "msg";
  const errorKey = (pino && pinoSettings.errorKey(pino)) ?? "err";
  const { [messageKey]: msg, ...shown } = line;
  dropPinosOwn(shown, call);
  const fields = readFields(shown, call);
  // What a serializer made of it may be a plain object, which only this name marks as an error.
  if ((isError(fields[errorKey]) || isJsonObject(fields[errorKey])) && errorKey !== "error" && !("error" in fields)) {
    fields.error = fields[errorKey];
    delete fields[errorKey];
  }
  if (label !== undefined && !isOwnLevel(label)) fields.level_name = label;
  log.write({ level: levelOfPinoCall(label, number), msg: msg as string, fields });
}

/** A name such as `http` or `verbose` says less than its number does. */
function levelOfPinoCall(label: string | undefined, number: number): Level {
  const named = label === undefined ? undefined : levelNamed(label);
  return named && (isOwnLevel(label as string) || RANK[named] >= RANK.warn) ? named : levelOfPino(number);
}
