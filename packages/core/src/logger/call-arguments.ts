import type { Cleaner } from "../values/cleaner.ts";
import { isError } from "../values/errors/parts.ts";
import type { FieldList } from "../values/field-list.ts";
import { isJsonObject, type Json } from "../values/json.ts";
import { makeKey } from "../values/key.ts";
import { isPlain, unreadable } from "../values/read.ts";
import { type Censor, censoredArgument } from "./censor.ts";
import { quotedError } from "./quoted-error.ts";

const VALUE = makeKey("value");
const PLACEHOLDER = /%[sdifjoO%]/g;
// "100%off" and "/a%de" are text. Only a placeholder that stands apart claims an object of fields.
const OBJECT_PLACEHOLDER = /%[sjoO](?![A-Za-z\d])/;

/** What a log call is read with. */
export interface CallReader {
  cleaner: Cleaner;
  censor: Censor | undefined;
  /** What the current unit has thrown. A message may repeat it, as Express's last handler does. */
  thrown: unknown;
}

/** A value as part of a message. Objects are redacted before they become text. */
export function asText(cleaner: Cleaner, value: unknown): string {
  const cleaned = cleaner.value(VALUE, value);
  if (isError(value) && isJsonObject(cleaned)) return `${cleaned.type}: ${cleaned.message}`;
  return typeof cleaned === "object" ? JSON.stringify(cleaned) : String(cleaned);
}

/** A message or fields may be given as a function, to be called only now that the level is known to be on. */
export function computed(arg: unknown): unknown {
  try {
    return typeof arg === "function" ? arg() : arg;
  } catch (error) {
    return unreadable(error);
  }
}

/** Fills printf-style placeholders as pino does, taking what it uses out of `args`. */
function interpolate({ cleaner, censor }: CallReader, template: string, args: unknown[], into: FieldList): string {
  if (args.length === 1 && isPlain(args[0]) && !OBJECT_PLACEHOLDER.test(template)) return template;
  return template.replace(PLACEHOLDER, (placeholder) => {
    if (placeholder === "%%") return "%";
    if (args.length === 0) return placeholder;
    const given = args.shift();
    const isObject = typeof given === "object" && given !== null;
    const value = !censor || !isObject ? given : isError(given) ? censor.argumentError(given) : censor.inMessage(given);
    if (isError(value)) cleaner.set(into, "error", value);
    return asText(cleaner, value);
  });
}

/** Whether a cleaned value is an error or holds one. It spares the usual call a search of its arguments. */
function holdsError(value: Json | undefined): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (Array.isArray(value)) return value.some(holdsError);
  if (value.type !== undefined && (value.stack ?? value.message) !== undefined) return true;
  for (const name in value) if (holdsError(value[name])) return true;
  return false;
}

/** A message loses what the app's rules hide, and what an error that it repeats has lost. */
function cleanMessage(reader: CallReader, text: string, into: FieldList, first: unknown, rest: unknown): string {
  const { cleaner, censor, thrown } = reader;
  const quoted = into.values.some(holdsError) ? quotedError(text, [first, rest]) : undefined;
  return cleaner.messageAbout(quoted ?? thrown, censor ? censor.message(text) : text);
}

/**
 * Reads the arguments of a log call: `(msg, fields?)`, `(fields, msg?)` or an error in either place.
 * Puts the fields into `into`, and returns the message.
 */
export function readLogCall(
  reader: CallReader,
  into: FieldList,
  givenFirst: unknown,
  givenSecond: unknown,
  more: unknown[] | undefined,
): string | undefined {
  const { cleaner, censor } = reader;
  const first = computed(givenFirst);
  const second = computed(givenSecond);
  const fieldsFirst = typeof first === "object" && first !== null;
  if (fieldsFirst) cleaner.setAll(into, censoredArgument(censor, first));
  const message = fieldsFirst ? second : first;
  const fields = fieldsFirst ? undefined : second;

  // The usual shapes, with no list of arguments to build.
  if (more === undefined && typeof message === "string") {
    if (fields === undefined) return cleanMessage(reader, message, into, first, second);
    if (typeof fields === "object" && fields !== null && !message.includes("%")) {
      cleaner.setAll(into, censoredArgument(censor, fields));
      return cleanMessage(reader, message, into, first, second);
    }
  }

  const args = fieldsFirst || (second === undefined && !more) ? [...(more ?? [])] : [second, ...(more ?? [])];
  const words: string[] = [];
  if (typeof message === "string") words.push(interpolate(reader, message, args, into));
  else if (message !== undefined) args.unshift(message);
  for (const arg of args) {
    if (typeof arg === "object" && arg !== null && !Array.isArray(arg))
      cleaner.setAll(into, censoredArgument(censor, arg));
    else if (arg !== undefined) words.push(asText(cleaner, arg));
  }
  if (words.length > 0) return cleanMessage(reader, words.join(" "), into, first, [second, more]);
  const error = into.get("error");
  return isJsonObject(error) && typeof error.message === "string" ? error.message : undefined;
}
