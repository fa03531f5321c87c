// Has a pino write a line without sending it anywhere, to learn what its rules show. pino keeps its
// settings under private symbols, the same in versions 8 to 10.
import { foundAt, type JsonObject, type Method, placedAt, type Show } from "@canonlog/core";
import { parseLine } from "./parse.ts";
import { privateReader, symbolOf } from "./private-symbols.ts";

export interface Pino {
  levels: { values: Record<string, number>; labels: Record<number, string> };
  child(bindings: object, options: object): Pino;
}

export const pinoSettings = {
  messageKey: privateReader<string>("pino.messageKey"),
  errorKey: privateReader<string>("pino.errorKey"),
  nestedKey: privateReader<string | null>("pino.nestedKey"),
  hooks: privateReader<{ logMethod?: Method; streamWrite?: Method }>("pino.hooks"),
  mixin: privateReader<Method>("pino.mixin"),
  mixinMergeStrategy: privateReader<Method>("pino.mixinMergeStrategy"),
  serializers: privateReader<Record<string, Method | undefined>>("pino.serializers"),
  formatters: privateReader<{ log?: Method }>("pino.formatters"),
  redactions: privateReader<Record<string | symbol, Method | undefined>>("pino.stringifiers"),
};

const asJsonOf = privateReader<Method>("pino.asJson");

/**
 * What pino writes for these fields and this message, after its formatter, serializers, `redact` and `streamWrite`.
 * `without` names settings to leave out. It throws if a rule does, or if the line is no JSON.
 */
export function written(pino: Pino, fields: object, msg?: string, without: object = {}): JsonObject {
  const bare = Object.create(pino);
  const level = pino.levels.values.info ?? Object.values(pino.levels.values)[0];
  const settings = { chindings: "", nestedKey: null, lsCache: { [level as number]: `{"level":${level}` }, ...without };
  for (const [name, value] of Object.entries(settings))
    Object.defineProperty(bare, symbolOf(pino, `pino.${name}`) as symbol, { value });
  // A formatter may change the object that it is given.
  const text = (asJsonOf(pino) as Method).call(bare, { ...fields }, msg, level, "");
  const { streamWrite } = pinoSettings.hooks(pino) ?? {};
  const line = parseLine(streamWrite ? streamWrite(text) : text);
  if (!line) throw new TypeError("pino's line is no JSON");
  if (!("level" in fields)) delete line.level;
  return line;
}

export function showWith(pino: Pino): Show {
  return (path, value) => foundAt(path, written(pino, placedAt(path, value) as object));
}
