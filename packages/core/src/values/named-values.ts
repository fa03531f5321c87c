// A secret whose name is not its key, but stands beside it: `{ path: "password", value: "…" }`, `["cookie", "…"]`.
import { read } from "./read.ts";
import { compactKey } from "./secret-keys.ts";

type IsSecretName = (name: string) => boolean;

const NAME_KEY =
  /^(?:name|key|label|loc|(?:instance|data|full|property)?path|(?:field|property|param|parameter|attribute|column|header|argument|variable)(?:name)?)$/;
const VALUE_KEY = /^(?:\w*values?|val|input|received|actual|given|provided|data|old|new|from|to|before|after)$/;
// Zod's `received` is a type's name where the type was wrong.
const TYPE_NAME = /^(?:undefined|null|nan|string|number|float|integer|bigint|boolean|date|array|object|Object|Array)$/;
const LIST_OF_PAIRS = /header|entr(?:y|ies)|pair|arg[sv]?$|env|query|form/i;
const HEADER_OR_FLAG = /^(?:--|x-|(?:set-)?cookie$|(?:proxy-)?authorization$)/i;
const MOST_KEYS = 100;

/** Whether a key holds the value that another key of its object may name. */
export function holdsValue(key: string): boolean {
  return key.length <= 32 && VALUE_KEY.test(compactKey(key));
}

export function isTypeName(key: string, value: unknown): boolean {
  return key === "received" && typeof value === "string" && TYPE_NAME.test(value);
}

function secretStep(path: unknown, isSecretName: IsSecretName): string | undefined {
  if (typeof path === "string") return path.length > 256 ? undefined : path.split(/[./[\]]/).find(isSecretName);
  if (!Array.isArray(path)) return undefined;
  // Each of Valibot's steps is an object with its key.
  return path
    .slice(0, MOST_KEYS)
    .map((step) => (typeof step === "object" && step !== null ? read(step, "key") : step))
    .find((step) => typeof step === "string" && isSecretName(step));
}

/** The secret name that an object gives to its value, if it gives one. */
export function secretNameIn(source: object, keys: string[], isSecretName: IsSecretName): string | undefined {
  for (const key of keys.slice(0, MOST_KEYS)) {
    // An error's name is its class.
    if (key.length > 32 || !NAME_KEY.test(compactKey(key)) || (key === "name" && source instanceof Error)) continue;
    const name = secretStep(read(source, key), isSecretName);
    if (name !== undefined) return name;
  }
  return undefined;
}

/**
 * Whether the item after `previous` is its value. A list of names alone, such as the fields that
 * changed, looks the same, so only a pair in a list counts, and a list of headers or arguments.
 */
export function followsItsName(previous: string, at: number, size: number, listKey: string | undefined): boolean {
  if (previous.startsWith("--")) return !previous.includes("=");
  if (at % 2 === 0 || size % 2 === 1 || /[\s=:]/.test(previous)) return false;
  return listKey === undefined
    ? size === 2 || HEADER_OR_FLAG.test(previous)
    : LIST_OF_PAIRS.test(listKey) || HEADER_OR_FLAG.test(previous);
}
