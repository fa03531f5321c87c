// Which parts of a thrown object are logged, and which are left out.
import { classOf, isPlain, read, tagOf } from "../read.ts";

export function isError(value: unknown): value is Error {
  try {
    return value instanceof Error || (typeof value === "object" && value !== null && tagOf(value) === "Error");
  } catch {
    return false;
  }
}

const STANDARD = new Set(["type", "name", "message", "code", "stack", "cause", "errors"]);
// Where HTTP clients, body parsers, drivers and Joi hang the request, statement or input that failed.
const BAGGAGE = new Set(
  `config options request response req res headers body rawBody rawPacket client socket agent timings
  sql query params parameters args values bindings command detail where meta internalQuery internal_query
  _original insertedDocs`.split(/\s+/),
);
// Where ORMs and validators hang the whole row. Other errors have a plain text under these names.
const ROWS = new Set(["instance", "record", "entity", "branch"]);
// Where the errors of MongoDB and Mongoose repeat the documents, the filter or the key that was refused.
const DOCUMENTS = new Set(
  "keyValue errorResponse writeErrors errInfo results documents filter mongoose rawResult".split(" "),
);
// Where an error may keep another, in a property that is not enumerable.
const WRAPPERS = "error suppressed originalError original parent inner innerError innerException previous reason".split(
  " ",
);

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

function typeOf(error: object): string {
  const name = read(error, "name");
  const className = classOf(error);
  // An error that was cleaned before, as in a log entry, has its type as a field.
  const type = read(error, "type");
  if (!isError(error)) return typeof type === "string" ? type : className;
  if (typeof name === "string" && name.toLowerCase() !== "error") return name;
  // A subclass that sets no name inherits "Error". Its class says more, unless a minifier named it.
  return className.length > 3 ? className : "Error";
}

/** The standard parts of a thrown object, not yet cleaned. */
export function standardParts(error: object): Record<"type" | "message" | "code" | "stack", unknown> {
  const code = read(error, "code");
  return {
    type: typeOf(error),
    message: read(error, "message"),
    // Always text: a store with a schema rejects a field that is a number on some lines.
    code: typeof code === "number" ? String(code) : code,
    stack: read(error, "stack"),
  };
}

export function causeOf(error: object): unknown {
  const cause = read(error, "cause");
  // VError, and the errors of restify and oauth libraries, have a method there.
  if (typeof cause !== "function" || cause.length > 0 || !isError(error)) return cause ?? undefined;
  try {
    return cause.call(error) ?? undefined;
  } catch {
    return cause;
  }
}

/** Whether a name that is usually baggage holds what this error means. */
function holdsMeaning(error: object, name: string, value: unknown): boolean {
  if (isError(value)) return true;
  // Nest's HttpException keeps the answer that the app gave.
  if (name === "response") return typeof read(error, "getResponse") === "function";
  if (name === "meta") return typeof read(error, "clientVersion") === "string"; // Prisma
  return name === "params" && typeof read(error, "keyword") === "string"; // Ajv
}

export function isMongoError(error: object): boolean {
  return /^Mongo|^DocumentNotFoundError$/.test(String(read(error, "name")));
}

const QUERY_CAST = /" for model "| at path "(?:limit|skip)"$/;

/** Mongoose could not cast a value for a query, which is to it what a bound value is to SQL. */
function isQueryCast(error: object): boolean {
  return read(error, "name") === "CastError" && QUERY_CAST.test(String(read(error, "message")));
}

/** Whether a property is left out of the line. */
export function isBaggage(error: object, name: string, value: unknown): boolean {
  if (BAGGAGE.has(name)) return !holdsMeaning(error, name, value);
  if (DOCUMENTS.has(name)) return isMongoError(error);
  if (name === "value" || name === "stringValue") return isQueryCast(error);
  return isObject(value) && (ROWS.has(name) || (name === "target" && "property" in error));
}

function isEmpty(value: unknown): boolean {
  return value === undefined || value === null || (isPlain(value) && Object.keys(value).length === 0);
}

export interface FurtherParts {
  kept: Record<string, unknown>;
  omitted: string[];
}

/**
 * The properties besides the standard ones. An error that `isShown` elsewhere, or under an earlier
 * name, is left out. The error's own `type` moves aside, as a user's field does on a line.
 */
export function furtherParts(error: object, isShown: (inner: Error) => boolean): FurtherParts {
  const parts: FurtherParts = { kept: Object.create(null), omitted: [] };
  const { kept, omitted } = parts;
  const inner = new Set<unknown>();
  const isRepeat = (value: unknown): boolean =>
    isError(value) && (isShown(value) || inner.size === inner.add(value).size);
  const names = Object.keys(error);
  for (const name of names) {
    if (STANDARD.has(name)) continue;
    const value = read(error, name);
    if (!isBaggage(error, name, value) && !isRepeat(value)) kept[name] = value;
    else if (!isEmpty(value)) omitted.push(name);
  }
  for (const name of WRAPPERS) {
    const value = names.includes(name) ? undefined : read(error, name);
    if (isError(value) ? !isRepeat(value) : name === "suppressed" && value !== undefined) kept[name] = value;
  }
  // A SuppressedError keeps whatever was thrown, not only errors.
  if ("suppressed" in kept && !isError(read(error, "error"))) kept.error ??= read(error, "error");
  const type = read(error, "type");
  if (type !== undefined && type !== null && type !== typeOf(error)) {
    let aside = "app_type";
    while (aside in kept) aside = `app_${aside}`;
    kept[aside] = type;
  }
  return parts;
}
