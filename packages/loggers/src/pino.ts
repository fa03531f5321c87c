import { foreignLog, isJsonObject, type JsonObject, levelOfPino, rankOf } from "@canonlog/core";
import { type BridgeOptions, readLogger } from "./options.ts";

/** What pino tells a stream that asks for it, before each `write`. */
interface Metadata {
  lastLevel?: number;
  lastLogger?: { levels?: { labels?: Record<number, string> } };
}

// They say when and where, which a record and its logger's `fields` do already.
const PINOS_OWN = ["level", "time", "pid", "hostname"];

/** One of a pino logger's settings, which it keeps under private symbols. */
function settingOf(logger: object | undefined, name: string): unknown {
  for (let owner = logger; owner; owner = Object.getPrototypeOf(owner)) {
    const key = Object.getOwnPropertySymbols(owner).find((symbol) => symbol.description === `pino.${name}`);
    if (key) return (owner as Record<symbol, unknown>)[key];
  }
  return undefined;
}

function parse(text: string): JsonObject | undefined {
  try {
    const value = JSON.parse(text);
    return isJsonObject(value) ? value : undefined;
  } catch {
    return undefined;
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
      const fields = parse(text);
      if (!fields) {
        log.info({}, String(text).trimEnd());
        return;
      }
      const { lastLogger: pino, lastLevel: number = Number(fields.level) } = this;
      const label = pino?.levels?.labels?.[number];
      const [messageKey, errorKey] = [
        String(settingOf(pino, "messageKey") ?? "msg"),
        String(settingOf(pino, "errorKey") ?? "err"),
      ];
      const { [messageKey]: msg, ...rest } = fields;
      for (const name of PINOS_OWN) delete rest[name];
      // Serialized, it is a plain object, which only this name marks as an error.
      if (isJsonObject(rest[errorKey]) && errorKey !== "error" && !("error" in rest)) {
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
