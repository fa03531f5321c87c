// Reads one call of winston's, as its formats have left it.
import { format as formatText } from "node:util";
import {
  asShown,
  errorsIn,
  foundAt,
  headOfStack,
  isError,
  isPlain,
  placedAt,
  REDACTED,
  type Show,
  withoutBaggage,
} from "@canonlog/core";
import { Printed, unpainted } from "./winston-text.ts";

export type Info = Record<string | symbol, unknown>;

export const LEVEL: symbol = Symbol.for("level");
export const MESSAGE: symbol = Symbol.for("message");
const SPLAT = Symbol.for("splat");
const PLACEHOLDERS = ["%o", "%O", "%s", "%j"];
/** Of an uncaught error, they repeat its stack and the record's time. */
const RESTATED = ["stack", "trace", "date"];

export interface Call {
  info: Info;
  /** The error that the call was given in the place of a message, which winston or a format may have copied. */
  error: Error | undefined;
  /** The names that winston adds to that error: `level`, and those of `defaultMeta`. */
  added: string[];
  /** Runs the same formats on another call. A transport among `exceptionHandlers` is not told of them. */
  format: ((info: Info) => Info | undefined) | undefined;
}

/** A call's message and fields, without what its formats hid in their text. */
function shownOf(info: Info, text: unknown = info[MESSAGE]): { shown: Info; printed?: Printed } {
  const { level: _painted, timestamp: _time, ...given } = Object.fromEntries(Object.entries(info));
  given.message = unpainted(given.message);
  // Where no format prints, only what the formats did to the fields counts.
  if (typeof text !== "string") return { shown: given };
  const printed = new Printed(text);
  // `logstash()` takes the message out of the call.
  given.message ??= printed.json?.["@message"];
  const entries = Object.entries(given).map(([name, value]) => {
    if (name !== "message" || typeof value !== "string") return [name, printed.field(name, value)];
    if (typeof printed.json?.message === "string") return [name, printed.json.message];
    return [name, printed.has(value.trim()) || value === "" ? value : undefined];
  });
  return { shown: Object.fromEntries(entries.filter(([, value]) => value !== undefined)), printed };
}

/** The text of a call, if a format printed one. `errors()` prints none, but puts an error's message in its place. */
function textOf({ info, error, format }: Call): unknown {
  if (!error || unpainted(info[MESSAGE]) !== unpainted(error.message)) return info[MESSAGE];
  const other = format?.({ message: "", level: info[LEVEL], [LEVEL]: info[LEVEL] });
  return other && other[MESSAGE] === undefined ? null : info[MESSAGE];
}

/** Without the formats, only what the call's own text has counts as shown. */
function showIn(printed: Printed | undefined): Show {
  return (path, value) => {
    if (!printed) return isError(value) ? { ...value } : value;
    const found = printed.find(String(path.at(-1)), value, 0);
    return isError(value) && printed.has(value.message) ? { ...(found as Info), message: value.message } : found;
  };
}

function showWith({ info, format }: Call, printed: Printed | undefined): Show {
  if (!format) return showIn(printed);
  return (path, value) => {
    const fields = placedAt(path, value) as Info;
    const result = format({ message: "", ...fields, level: info[LEVEL], [LEVEL]: info[LEVEL] });
    if (!result) return undefined;
    let { shown } = shownOf(result);
    const top = Object.keys(fields).filter((name) => fields[name] !== undefined);
    // `metadata()` gathers the fields under one name.
    const gathered = Object.values(shown).find((part) => isPlain(part) && top.some((name) => name in part));
    if (top.some((name) => !(name in shown))) shown = { ...(gathered as Info), ...shown };
    if (path.length > 0) return foundAt(path, shown);
    // A label or padding is no part of an error's message.
    const message = unpainted(fields.message);
    if (typeof message === "string" && String(shown.message).includes(message)) shown.message = message;
    return Object.fromEntries(top.map((name) => [name, shown[name]]));
  };
}

/** winston spreads an error over the call's fields. This takes its parts out of them again. */
function takeParts(names: string[], info: Info, error: Error, shown: Info): Info {
  const parts: Info = {};
  const take = (from: Info, name: string): void => {
    if (Object.hasOwn(from, name)) parts[name] = from[name];
    delete from[name];
  };
  for (const name of names) take(shown, name);
  // `metadata()` has moved them.
  for (const [key, inner] of Object.entries(shown)) {
    const given = info[key];
    if (!isPlain(inner) || !isPlain(given)) continue;
    const moved = names.filter((name) => !(name in info) && Object.is(given[name], Reflect.get(error, name)));
    const rest = { ...inner };
    for (const name of moved) take(rest, name);
    shown[key] = rest;
  }
  return parts;
}

/** An error that is known only by its stack, as a format of the app's has copied it. */
function errorByStack(fields: Info, message: unknown): Error {
  const head = headOfStack(String(fields.stack));
  const error = Object.assign(Object.create(Error.prototype), {
    name: fields.name ?? head?.type ?? "Error",
    message: head?.message ?? message,
    stack: fields.stack,
    cause: fields.cause,
  });
  delete fields.stack;
  delete fields.cause;
  return error;
}

/** `splat()` prints all of an error into the message. A line has its type and message there. */
function withShortErrors(text: string, errors: Error[]): string {
  let short = text;
  for (const error of errors)
    for (const placeholder of PLACEHOLDERS) {
      const long = formatText(placeholder, error);
      if (long.length > 2) short = short.replaceAll(long, () => `${error.name}: ${error.message}`);
    }
  return short;
}

export function readCall(call: Call): { fields: Info; msg: unknown } {
  const { info } = call;
  const { shown, printed } = shownOf(info, textOf(call));
  const show = showWith(call, printed);
  const splat = Array.isArray(info[SPLAT]) ? (info[SPLAT] as unknown[]) : [];
  const isUncaught = (info.exception === true || info.rejection === true) && "error" in info;
  if (isUncaught) for (const name of RESTATED) delete shown[name];

  const spread = [call.error, info, info.message, ...splat].filter(isError);
  const errors = [...new Set(spread)].map((error) => {
    const own = Object.keys(error).filter((name) => name !== "message" && !call.added.includes(name));
    const parts = takeParts([...own, "stack", "cause"], info, error, shown);
    // `logstash()` deletes the message of the very error that it is given.
    const lostMessage = error.message === "" && (error as unknown) === info;
    if (lostMessage || shown.message === unpainted(error.message)) parts.message = shown.message;
    if (error === info.message) {
      if (isPlain(shown.message)) Object.assign(parts, shown.message);
      delete shown.message;
    }
    // What winston did not spread, as behind a placeholder, the formats have not seen yet.
    const unseen = own.filter((name) => !(name in parts) && !(name in info));
    const answer = (unseen.length > 0 && show([], Object.fromEntries(Object.entries(error)))) || {};
    for (const name of unseen) parts[name] = (answer as Info)[name];
    return asShown(error, parts, show);
  });

  const { message, ...rest } = shown;
  const restore = (name: string, value: unknown): unknown =>
    printed && typeof value === "object" ? asShown(info[name], value, show, [name]) : value;
  const fields = Object.fromEntries(Object.entries(rest).map(([name, value]) => [name, restore(name, value)]));
  let msg = restore("message", message);
  if (errors.length > 0) fields.error = errors[0];
  else if (typeof fields.stack === "string" && fields.stack !== REDACTED) fields.error = errorByStack(fields, msg);
  if (errors.length > 1) fields.errors ??= errors.slice(1);

  // JSON has no message for a call that is an error.
  if (isError(errors[0]) && info.message === spread[0]?.message) msg ??= errors[0].message;
  // The format changed the message, and only its whole text says how.
  const isWholeText = msg === undefined && printed !== undefined && typeof info.message === "string";
  if (isWholeText) msg = printed.text;
  if (typeof msg !== "string") return { fields, msg };
  const quoted = errorsIn(isWholeText ? [call.error, { ...info }, splat] : splat);
  const short = withShortErrors(msg, errorsIn(splat));
  const isPrintedIn = isWholeText || (quoted.length > 0 && short === msg && /[{[]/.test(msg));
  const text = isPrintedIn ? withoutBaggage(short, quoted) : short;
  return { fields, msg: isUncaught ? text.replace(`\n${info.stack}`, "") : text };
}
