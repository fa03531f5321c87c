import {
  asShown,
  foreignLog,
  isError,
  isJsonObject,
  type JsonObject,
  levelOfPino,
  rankOf,
  reportOnce,
} from "@canonlog/core";
import { type BridgeOptions, readLogger } from "./options.ts";
import { parseLine } from "./parse.ts";
import { checkPino, type Pino, pinoSettings, showWith } from "./pino-output.ts";

/** What pino tells a stream that asks for it, before each `write`. */
interface Metadata {
  lastLevel?: number;
  lastLogger?: Pino | undefined;
  /** The call's fields, before any serializer. */
  lastObj?: Record<string, unknown> | undefined;
}

type Fields = Record<string, unknown>;

// They say when and where, which a record and its logger's `fields` do already.
const PINOS_OWN = ["level", "time", "pid", "hostname"];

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
function readFields(line: JsonObject, { lastLogger: pino, lastObj: given = {} }: Metadata): Fields {
  const nestedKey = pino && pinoSettings.nestedKey(pino);
  const read = (fields: JsonObject): Fields =>
    Object.fromEntries(
      Object.entries(fields).map(([name, value]) => {
        if (fields === line && name === nestedKey && isJsonObject(value)) return [name, read(value)];
        if (typeof value !== "object") return [name, value];
        const givenAs = name in given ? name : (formerName(value, given, fields) ?? name);
        return [name, asShown(given[givenAs], value, pino ? showWith(pino, givenAs) : () => undefined, [name])];
      }),
    );
  try {
    return read(line);
  } catch (error) {
    reportOnce(PINOS_OWN, "the fields of a call of pino's could not be read, so they are left out", error);
    return {};
  }
}

/**
 * A destination that folds pino's calls into the current line, and makes ordinary records outside a unit.
 * pino's level, serializers and redaction come first.
 *
 * @example
 * const logger = pino({ level: "debug" }, pinoDestination());
 */
export function pinoDestination(options: BridgeOptions = {}): { write(text: string): void } {
  const logger = readLogger("pinoDestination", options);
  return {
    [Symbol.for("pino.metadata")]: true,
    write(this: Metadata, text: string): void {
      const log = foreignLog(logger);
      const call = { lastLogger: this.lastLogger, lastObj: this.lastObj };
      // The destination lives on, and must not keep the app's objects alive.
      this.lastObj = undefined;
      const line = parseLine(text);
      if (!line) {
        log.info({}, String(text).trimEnd());
        return;
      }
      const { lastLogger: pino, lastLevel: number = Number(line.level) } = this;
      if (pino) checkPino(pino);
      const label = pino?.levels?.labels?.[number];
      const messageKey = (pino && pinoSettings.messageKey(pino)) ?? "msg";
      const errorKey = (pino && pinoSettings.errorKey(pino)) ?? "err";
      const { [messageKey]: msg, ...shown } = line;
      for (const name of PINOS_OWN) delete shown[name];
      const rest = readFields(shown, call);
      // What a serializer made of it may be a plain object, which only this name marks as an error.
      if ((isError(rest[errorKey]) || isJsonObject(rest[errorKey])) && errorKey !== "error" && !("error" in rest)) {
        rest.error = rest[errorKey];
        delete rest[errorKey];
      }
      const isCustom = label !== undefined && rankOf(label) === undefined;
      if (isCustom) rest.level_name = label;
      log.write({
        level: label === undefined || isCustom ? levelOfPino(number) : (label as never),
        msg: msg as string,
        fields: rest,
      });
    },
  } as { write(text: string): void };
}
