// A secret whose name is not its key, but stands beside it: `{ path: "password", value: "…" }`, `["cookie", "…"]`.
import { read } from "./read.ts";
import { compactKey, fullName } from "./secret-keys.ts";

type IsSecretName = (name: string) => boolean;

const NAME_KEY =
  /^(?:name|key|label|loc|(?:instance|data|full|property)?path|(?:field|property|param|parameter|attribute|column|header|argument|variable)(?:name)?)$/;
// These name an event or a record as often as a field, so they count only beside a plain `value`.
const KIND_KEY = /^(?:type|kind|id|(?:input|field|credential)(?:type|id))$/;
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

function stepsOf(path: unknown): unknown[] {
  if (typeof path === "string") return path.length > 256 ? [] : path.split(/[./[\]]+/);
  if (!Array.isArray(path)) return [];
  // Each of Valibot's steps is an object with its key.
  return path.slice(0, MOST_KEYS).map((step) => (typeof step === "object" && step !== null ? read(step, "key") : step));
}

/** The step of a path, such as `user.password` or `["cards", 0, "number"]`, that is a secret name. */
export function secretStep(path: unknown, isSecretName: IsSecretName): string | undefined {
  const names = stepsOf(path).filter((step): step is string => typeof step === "string" && !/^\d*$/.test(step));
  return names.find((name, i) => isSecretName(fullName(names[i - 1], name)));
}

/** The secret name that an object gives to its value, if it gives one. */
export function secretNameIn(source: object, keys: string[], isSecretName: IsSecretName): string | undefined {
  const first = keys.slice(0, MOST_KEYS);
  const hasValue = first.includes("value") || first.includes("Value");
  for (const key of first) {
    // An error's name is its class.
    if (key.length > 32 || (key === "name" && source instanceof Error)) continue;
    const compact = compactKey(key);
    if (!NAME_KEY.test(compact) && !(hasValue && KIND_KEY.test(compact))) continue;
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
