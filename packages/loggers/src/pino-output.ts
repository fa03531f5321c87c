// Has a pino write a line without sending it anywhere, to learn what its rules show. pino keeps its
// settings under private symbols, the same in versions 8 to 10.

import { foundAt, type JsonObject, type Method, placedAt, type Show, type Undo } from "@canonlog/core";
import { checkOnce, type HookContext, type Integration } from "@canonlog/integrations";
import { parseLine } from "./parse.ts";
import { privateReader, symbolOf } from "./private-symbols.ts";

export interface Pino {
  levels: { values: Record<string, number>; labels: Record<number, string> };
  child(bindings: object, options: object): Pino;
}

type Reader<T> = (pino: Pino) => T | undefined;

interface Settings {
  messageKey: Reader<string>;
  errorKey: Reader<string>;
  nestedKey: Reader<string | null>;
  hooks: Reader<{ logMethod?: Method; streamWrite?: Method }>;
  mixin: Reader<Method>;
  mixinMergeStrategy: Reader<Method>;
  serializers: Reader<Record<string, Method | undefined>>;
  formatters: Reader<{ log?: Method }>;
  redactions: Reader<Record<string | symbol, Method | undefined>>;
}

export const pinoSettings: Settings = {
  messageKey: privateReader("pino.messageKey"),
  errorKey: privateReader("pino.errorKey"),
  nestedKey: privateReader("pino.nestedKey"),
  hooks: privateReader("pino.hooks"),
  mixin: privateReader("pino.mixin"),
  mixinMergeStrategy: privateReader("pino.mixinMergeStrategy"),
  serializers: privateReader("pino.serializers"),
  formatters: privateReader("pino.formatters"),
  redactions: privateReader("pino.stringifiers"),
};

const SYMBOLS =
  "messageKey errorKey nestedKey hooks mixin mixinMergeStrategy serializers formatters stringifiers asJson chindings lsCache";

export const pinoIntegration: Integration<"settings" | "calls"> = {
  name: "pino",
  versions: { from: "8", to: "10" },
  hooks: {
    settings: {
      touches: "Reads a logger's settings from its private symbols, and calls its `asJson`",
      lacks: "the effect of some of its settings, which may include redact",
      optional: true,
      check(pino: object) {
        const missing = SYMBOLS.split(" ").filter((name) => !symbolOf(pino, `pino.${name}`));
        return missing.length > 0 ? `its loggers have no symbol for ${missing.join(", ")}` : undefined;
      },
    },
    calls: {
      files: ["lib/proto.js"],
      touches: "With `CANONLOG_LOGGERS`, patches its private `write` and `asJson`",
      lacks: "its calls",
      cure: "Use pinoDestination from canonlog/pino.",
      optional: true,
      install: (exports: () => object, { options: copyCalls }: HookContext<(exports: () => object) => Undo>) => [
        copyCalls(exports),
      ],
    },
  },
};

export function checkPino(pino: object): void {
  checkOnce(pinoIntegration, "settings", pino, (pino as { version?: string }).version);
}

const asJsonOf = privateReader<Method>("pino.asJson");
const keys = new Map<string, symbol>();

function keyOf(pino: Pino, name: string): symbol {
  const known = keys.get(name);
  if (known && known in pino) return known;
  const key = symbolOf(pino, `pino.${name}`) as symbol;
  keys.set(name, key);
  return key;
}

/**
 * What pino writes for these fields and this message, after its formatter, serializers, `redact` and `streamWrite`.
 * `instead` replaces settings, by name. It throws if a rule does, or if the line is no JSON.
 */
export function written(pino: Pino, fields: object, msg?: string, instead: object = {}): JsonObject {
  const bare = Object.create(pino);
  const level = pino.levels.values.info ?? Object.values(pino.levels.values)[0];
  const settings = { chindings: "", nestedKey: null, lsCache: { [level as number]: `{"level":${level}` }, ...instead };
  for (const [name, value] of Object.entries(settings)) Object.defineProperty(bare, keyOf(pino, name), { value });
  // A formatter may change the object that it is given.
  const text = (asJsonOf(pino) as Method).call(bare, { ...fields }, msg, level, "");
  const { streamWrite } = pinoSettings.hooks(pino) ?? {};
  const line = parseLine(streamWrite ? streamWrite(text) : text);
  if (!line) throw new TypeError("pino's line is no JSON");
  if (!("level" in fields)) delete line.level;
  return line;
}

/** `givenAs` is the field's name in the call, if a formatter has renamed it. */
export function showWith(pino: Pino, givenAs?: string): Show {
  return (path, value) =>
    foundAt(path, written(pino, placedAt(givenAs ? path.with(0, givenAs) : path, value) as object));
}
