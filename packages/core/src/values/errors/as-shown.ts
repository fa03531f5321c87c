// Another logger turns an error into plain JSON, which the rules for errors do not know for one. Here what
// it wrote is laid over what it was given: its errors are errors again, without what that logger hid.
import { assign, type Json, type JsonObject } from "../json.ts";
import { read, tagOf } from "../read.ts";
import { KnownSecrets } from "../text/known-secrets.ts";
import { causeOf, isBaggage, isError } from "./parts.ts";

export type Path = (string | number)[];
/** What the logger's rules make of a value at this place among a call's fields, as JSON. */
export type Show = (path: Path, value: unknown) => unknown;

type Parts = Record<string, unknown>;

/** Where a copy keeps its error. */
export const ORIGINAL = "canonlog.original";
const STANDARD = ["message", "stack", "code"];
const KEYED = new Set(["Map", "Headers", "URLSearchParams", "FormData"]);
/** How often one call may ask the logger again. What is left after that stays as the logger wrote it. */
const MOST_QUESTIONS = 200;
/** What pino's serializer puts between an error's text and its cause's. */
const SEPARATORS = { message: ": ", stack: "\ncaused by: " };
const MOST_VALUES = 2000;

const isObject = (value: unknown): value is Parts => typeof value === "object" && value !== null;
const isEnumerable = (source: object, name: string): boolean =>
  Object.prototype.propertyIsEnumerable.call(source, name);
const hasNoJson = (value: unknown): boolean =>
  value === undefined || typeof value === "function" || typeof value === "symbol";
const isJsonLike = (value: Parts): boolean =>
  Array.isArray(value) || (tagOf(value) === "Object" && !isError(value) && typeof value.toJSON !== "function");
const hasStack = ({ message, stack }: Parts): boolean =>
  typeof message === "string" && typeof stack === "string" && stack.includes("\n    at ");

function define(target: object, name: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, name, { value, enumerable, writable: true, configurable: true });
}

function jsonOf(given: unknown): unknown {
  return isObject(given) && typeof given.toJSON === "function" ? given.toJSON() : given;
}

function isSameInJson(given: unknown, shown: unknown): boolean {
  if (typeof given === "bigint") return shown === Number(given) || shown === String(given);
  if (shown === null && (hasNoJson(given) || (typeof given === "number" && !Number.isFinite(given)))) return true;
  return !isError(given) && jsonOf(given) === shown;
}

/** What a collection holds. JSON has `{}` for it. */
function contentsOf(given: unknown): object | undefined {
  const tag = isObject(given) ? tagOf(given) : "";
  if (tag === "Set") return [...(given as Set<unknown>)];
  return KEYED.has(tag) ? Object.fromEntries(given as Map<string, unknown>) : undefined;
}

/** An error of the class of `like` that has only these parts. */
function errorWith(like: Error | undefined, parts: Parts): Error {
  const error = Object.create(like ? Object.getPrototypeOf(like) : Error.prototype);
  for (const name of [...STANDARD, "cause", "errors", "toJSON"]) define(error, name, undefined, false);
  if (like) define(error, "name", read(like, "name"), false);
  if (!isError(error)) Object.defineProperty(error, Symbol.toStringTag, { value: "Error" });
  for (const [name, value] of Object.entries(parts)) define(error, name, value, true);
  return error;
}

/** A copy of an error whose message and stack JSON shows, without its cause, and with its baggage emptied, which can be huge. */
function spelledOut(error: Error): Error {
  const names = [...STANDARD, ...Object.keys(error)].filter((name) => name !== "cause");
  const light = (name: string, value: unknown): unknown =>
    isObject(value) && isBaggage(error, name, value) ? {} : value;
  return errorWith(error, Object.fromEntries(names.map((name) => [name, light(name, read(error, name))])));
}

/** The other errors that an error leads to, where JSON does not follow. */
function linksOf(error: Error): [string, unknown][] {
  const names = Object.getOwnPropertyNames(error).filter((name) => name !== "cause" && !isEnumerable(error, name));
  const links = names.map((name): [string, unknown] => [name, read(error, name)]);
  const cause = causeOf(error);
  return [
    ...links.filter(([name, value]) => name !== ORIGINAL && (isError(value) || name === "errors")),
    ...(cause === undefined ? [] : [["cause", cause] as [string, unknown]]),
  ].filter(([, value]) => value !== undefined);
}

/** pino's serializer appends the message and the stack of each cause. */
function withCauses(error: Error, name: string, separator: string): string {
  const chain = new Set<Error>();
  for (let each: unknown = error; isError(each) && !chain.has(each); each = causeOf(each)) chain.add(each);
  return [...chain].map((each) => read(each, name) || "").join(separator);
}

/** Ties a copy to its error. That is never logged, but what is secret in it is hidden in the copy's texts too. */
export function asCopyOf(original: Error, copy: Error): Error {
  define(copy, ORIGINAL, original, false);
  return copy;
}

class Overlay {
  private readonly rules: Show;
  private readonly ancestors = new Set<Error>();
  private readonly visited = new Set<object>();
  private questions = MOST_QUESTIONS;
  /** Where the outermost error stands. */
  private root: Path = [];

  constructor(rules: Show) {
    this.rules = rules;
  }

  private show(path: Path, value: unknown): unknown {
    try {
      return this.questions-- > 0 ? this.rules(path, value) : undefined;
    } catch {
      // A rule that fails on a value which it was never meant for shows nothing of it.
      return undefined;
    }
  }

  value(given: unknown, shown: unknown, path: Path): unknown {
    if (!isObject(shown)) return isSameInJson(given, shown) ? given : shown;
    // What a serializer has passed on or made may be no JSON yet.
    if (given === shown || !isJsonLike(shown) || this.visited.has(shown)) return shown;
    this.visited.add(shown);
    if (isError(given) && !Array.isArray(shown)) return this.error(given, shown, path);
    if (path.length > 0 && hasStack(shown)) return this.errorByShape(shown, path);
    const contents = contentsOf(given);
    const isClosed = contents !== undefined && Object.keys(shown).length === 0;
    const source = isClosed ? contents : jsonOf(given);
    const seen = isClosed ? (this.show(path, contents) ?? shown) : shown;
    if (!isObject(seen)) return seen;
    const from = isObject(source) ? source : {};
    const parts = this.parts(from, seen, path);
    // pino's serializer takes any object with a message for an error.
    if (parts.stack === "" && !("stack" in from)) {
      delete parts.stack;
      if ("type" in from) parts.type = from.type;
      else delete parts.type;
    }
    if (from === source && hasSameParts(from, parts)) return given;
    return Array.isArray(seen) ? Object.values(parts) : parts;
  }

  private parts(given: object, shown: Parts, path: Path): Parts {
    const parts: Parts = {};
    const isList = Array.isArray(shown);
    for (const [name, value] of Object.entries(shown)) {
      const own = read(given, name);
      const isLeftOut = isObject(value) && isError(given) && isBaggage(given, name, own);
      const part = isLeftOut ? own : this.value(own, value, [...path, isList ? Number(name) : name]);
      assign(parts as JsonObject, name, part as Json);
    }
    return parts;
  }

  /** An error that is only known as the logger wrote it, such as one among a child's fields. */
  private errorByShape({ type, aggregateErrors, ...rest }: Parts, path: Path): Error {
    const shown = { name: type, ...rest, ...(aggregateErrors !== undefined && { errors: aggregateErrors }) };
    return errorWith(undefined, this.parts({}, shown, path));
  }

  private error(given: Error, shown: Parts, path: Path): unknown {
    if (this.ancestors.has(given)) return "[Circular]";
    if (this.ancestors.size === 0) this.root = path;
    this.ancestors.add(given);
    const parts = this.errorParts(given, shown, path);
    this.ancestors.delete(given);
    const whole = { ...given, ...Object.fromEntries(linksOf(given)) } as Parts;
    for (const name of [...STANDARD, "name"]) whole[name] = read(given, name);
    return hasSameParts(whole, parts) ? given : asCopyOf(given, errorWith(given, parts));
  }

  private errorParts(given: Error, { type, aggregateErrors, ...shown }: Parts, path: Path): Parts {
    const name = read(given, "name");
    const parts = { name, ...this.parts(given, shown, path) } as Parts;
    // pino also lists what an error inherits.
    for (const part of Object.keys(shown))
      if (part in given && !Object.hasOwn(given, part) && part !== "name" && !STANDARD.includes(part))
        delete parts[part];
    // pino puts the error's class in the place of its own `type`.
    const isClass = type === name || type === given.constructor?.name;
    if (type !== undefined && isEnumerable(given, "type")) parts.type = isClass ? read(given, "type") : type;
    else if (type !== undefined && !isClass) parts.name = type;
    if (aggregateErrors !== undefined)
      parts.errors ??= this.value(read(given, "errors"), aggregateErrors, [...path, "aggregateErrors"]);

    // JSON leaves these out whatever the rules are, so the logger is asked about them.
    const unasked = STANDARD.filter((part) => !(part in parts) && read(given, part) !== undefined);
    const answer = unasked.length > 0 ? this.show(path, spelledOut(given)) : undefined;
    for (const part of unasked) if (isObject(answer)) parts[part] = answer[part];
    for (const [link, inner] of linksOf(given)) if (!(link in parts)) parts[link] = this.linked(inner, [...path, link]);

    const { cause } = parts;
    if (isError(cause) && !("cause" in shown))
      for (const [part, separator] of Object.entries(SEPARATORS)) {
        const [text, end] = [parts[part], separator + withCauses(cause, part, separator)];
        if (typeof text === "string" && text !== read(given, part) && text.endsWith(end))
          parts[part] = text.slice(0, -end.length);
      }
    return parts;
  }

  /** A cause has to pass the rules for its own place, and then those for an error that is logged by itself. */
  private linked(inner: unknown, path: Path): unknown {
    if (Array.isArray(inner) && inner.some(isError)) {
      const members = inner.map((member, i) => this.linked(member, [...path, i]));
      if (members.every((member) => member === undefined)) return undefined;
      return hasSameParts(inner, { ...members } as object as Parts) ? inner : members;
    }
    if (!isError(inner)) return this.value(inner, this.show(path, inner), path);
    const inPlace = this.show(path, spelledOut(inner));
    const shown = isObject(inPlace) ? this.show(this.root, errorWith(inner, inPlace)) : inPlace;
    return this.value(inner, shown, path);
  }
}

function hasSameParts(given: object, parts: Parts): boolean {
  const isSame = (name: string, value: unknown): boolean =>
    Object.is(value, parts[name]) || (hasNoJson(value) && parts[name] === undefined);
  const names = new Set([...Object.keys(given), ...Object.keys(parts)]);
  return [...names].every((name) => isSame(name, read(given, name)));
}

/**
 * `given` as another logger has `shown` it in JSON. What that logger left alone stays itself, and an error stays an
 * error. `show` is asked about what JSON never has: an error's message, stack and cause, and a collection's contents.
 */
export function asShown(given: unknown, shown: unknown, show: Show, path: Path = []): unknown {
  return new Overlay(show).value(given, shown, path);
}

/** A text that these errors were printed into, without the values of the parts that a line leaves out. */
export function withoutBaggage(text: string, errors: Error[]): string {
  const secrets = new KnownSecrets();
  const queue = errors.map((value): [value: unknown, isLeftOut: boolean] => [value, false]);
  for (const [value, isLeftOut] of queue) {
    if (typeof value === "string" && isLeftOut) secrets.add(value);
    if (!isObject(value) || ArrayBuffer.isView(value)) continue;
    for (const name of new Set([...Object.keys(value), "cause", "errors"])) {
      const part = Object.getOwnPropertyDescriptor(value, name)?.value;
      if (queue.length < MOST_VALUES) queue.push([part, isLeftOut || (isError(value) && isBaggage(value, name, part))]);
    }
  }
  return secrets.hideIn(text);
}

/** `value` at `path` in an object of fields. */
export function placedAt(path: Path, value: unknown): unknown {
  return path.reduceRight<unknown>(
    (inner, key) => (typeof key === "number" ? Object.assign([], { [key]: inner }) : { [key]: inner }),
    value,
  );
}

/** What stands at `path`, or else the mark that stands in the place of something around it. */
export function foundAt(path: Path, fields: unknown): unknown {
  return path.reduce((outer, key) => (isObject(outer) ? outer[key] : outer), fields);
}
