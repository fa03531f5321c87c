import { copyText } from "./copy-text.ts";
import { HarmlessErrors } from "./errors/harmless.ts";
import { isError } from "./errors/parts.ts";
import { type Survey, survey } from "./errors/survey.ts";
import type { FieldList } from "./field-list.ts";
import { isJsonObject, type Json, type JsonObject } from "./json.ts";
import { type Key, makeKey } from "./key.ts";
import { cutText, type Limits } from "./limits.ts";
import { secretNameIn } from "./named-values.ts";
import { isPlain, read, unreadable } from "./read.ts";
import { follow, isMatch, type Redactor } from "./redact.ts";
import { hides } from "./secret-keys.ts";
import { needsALook } from "./text/first-look.ts";
import { KnownSecrets } from "./text/known-secrets.ts";
import { maskedValue } from "./text/masks.ts";
import { REDACTED } from "./text/spans.ts";
import { TextCache } from "./text-cache.ts";
import { Walk } from "./walk.ts";

// Keys can come from request bodies, so the cache has a bound.
const CACHED_KEYS = 4096;
const KEY_LENGTH = 256;
const CACHED_TEXTS = 512;
// Redaction reads this far past the cut, so that it still recognises a secret that the cut goes through.
export const LOOK_AHEAD = 1024;
// A bulk insert shrinks to a few words, and the reason why it failed comes after it.
const ERROR_TEXT = 65_536;
const NOTHING_KNOWN: Survey = { secrets: new KnownSecrets(), dialect: "unknown" };
const LONE_SURROGATE = /\p{Surrogate}/gu;

const hasOwn = Object.prototype.hasOwnProperty;

/** Half a secret has no mark after it, so all up to the last mark can stay. */
function settledLength(safe: string): number {
  const mark = safe.lastIndexOf(REDACTED);
  return Math.max(mark < 0 ? 0 : mark + REDACTED.length, safe.search(/(?<=[( ]\?)[^?]*$/));
}

/** The one way in for values: copies, redacts, caps and makes them JSON-safe. Nothing here throws. */
export class Cleaner {
  readonly limits: Limits;
  readonly redactor: Redactor;
  readonly readsAllText: boolean;
  private readonly masksAddresses: boolean;
  private readonly cache = new TextCache<Key>({ most: CACHED_KEYS, longest: KEY_LENGTH });
  private readonly cleanTexts = new TextCache<string>({ most: CACHED_TEXTS, longest: KEY_LENGTH });
  private readonly harmless: HarmlessErrors;
  private readonly standIns = new WeakMap<object, Survey>();

  constructor(limits: Limits, redactor: Redactor) {
    this.limits = limits;
    this.redactor = redactor;
    this.masksAddresses = redactor.masksAddress("ip");
    this.readsAllText = redactor.readsAllText;
    this.harmless = new HarmlessErrors(limits, redactor, (text) => this.cleanErrorText(text, NOTHING_KNOWN));
  }

  key(given: string): Key {
    return this.cache.get(given) ?? this.newKey(given);
  }

  private newKey(given: string): Key {
    const name = this.text(given, KEY_LENGTH);
    const secrecy = this.redactor.secrecy(given.slice(-KEY_LENGTH));
    const key = makeKey(name, {
      secrecy,
      paths: follow(this.redactor.paths, given),
      changed: name !== given,
      masked: this.redactor.masksAddress(name),
    });
    return this.cache.keep(given, key);
  }

  text(text: string, limit: number = this.limits.string): string {
    if (text.length <= limit && !this.readsAllText && !needsALook(text)) return copyText(text);
    const head = text.slice(0, limit + LOOK_AHEAD);
    return this.redactAndCut(this.redactor.quotedInput(head), text.length - head.length, limit);
  }

  /** The start of a text that went on for `unread` more. It must reach `LOOK_AHEAD` past the limit if it can. */
  startOfText(head: string, unread: number, limit: number): string {
    return this.redactAndCut(this.redactor.quotedInput(head), unread, limit);
  }

  /** A text of a kind that repeats, such as a user agent or a route. One that needed no change is not read again. */
  repeatedText(text: string): string {
    const known = this.cleanTexts.get(text);
    if (known !== undefined) return known;
    const cleaned = this.text(text);
    return cleaned === text ? this.cleanTexts.keep(text, cleaned) : cleaned;
  }

  /** A text inside an error, with what the rest of that error says. */
  errorText(text: string, survey: Survey): string {
    const isKnown = survey.secrets.isEmpty && survey.dialect === "unknown" && this.harmless.isHarmless(text);
    return isKnown ? copyText(text) : this.cleanErrorText(text, survey);
  }

  private cleanErrorText(text: string, { secrets, dialect }: Survey): string {
    const limit = this.limits.string;
    const read = text.slice(0, Math.max(ERROR_TEXT, limit + LOOK_AHEAD));
    const shaped = this.redactor.quotedInput(read, dialect);
    const head = shaped.slice(0, limit + LOOK_AHEAD);
    return this.redactAndCut(secrets.hideIn(head), text.length - read.length + shaped.length - head.length, limit);
  }

  private redactAndCut(head: string, unread: number, limit: number): string {
    const safe = this.redactor.text(head).replace(LONE_SURROGATE, "\ufffd");
    if (safe.length <= limit && unread === 0) return copyText(safe);
    // The end of `head` may hold half a secret, so it never stays, however much redaction took out.
    const keep = unread === 0 ? limit : Math.min(limit, Math.max(safe.length - LOOK_AHEAD, settledLength(safe)));
    return cutText(safe, keep, safe.length + unread);
  }

  /** A client's address, masked if that is asked for. */
  address(ip: string): string {
    return this.masksAddresses ? (maskedValue(ip) as string) : ip;
  }

  /** A top-level field's value. A plain object is merged into `earlier`, which stays unchanged. */
  value(key: Key, value: unknown, earlier?: Json): Json | undefined {
    if (key.secrecy !== "none" && hides(key.secrecy, value)) return REDACTED;
    if (key.paths !== undefined && value !== undefined && isMatch(key.paths)) return REDACTED;
    if (key.name === "error") return value === undefined || value === null ? undefined : this.error(value);
    if (key.masked) return maskedValue(new Walk(this).value(value, 1, key.paths));
    if (typeof value === "string")
      return key.name === "user_agent" || key.name === "route" ? this.repeatedText(value) : this.text(value);
    if (typeof value === "number" && Number.isFinite(value)) return value;
    if (typeof value === "boolean" || value === undefined) return value;
    return new Walk(this, key.name).value(value, 1, key.paths, isJsonObject(earlier) ? earlier : undefined);
  }

  /** Anything thrown, in the shape of the `error` field. */
  error(thrown: unknown): JsonObject {
    return this.harmless.bare(thrown) ?? new Walk(this).thrown(thrown, 1, this.key("error").paths);
  }

  /** A message that may repeat an error's own, as `log.error(error.message, error)` does. */
  messageAbout(error: unknown, text: string): string {
    const quoted = error !== undefined && isError(error) ? read(error, "message") : undefined;
    if (typeof quoted !== "string" || !quoted || !text.includes(quoted)) return this.text(text);
    return this.errorText(text, this.surveyOf(error as Error));
  }

  private surveyOf(error: object): Survey {
    return this.standIns.get(error) ?? survey(this.redactor, error, this.key("error").paths);
  }

  /** If an error's message has lost something: a small error that does for it in `messageAbout`. */
  standInFor(error: object, cleaned: JsonObject): Error | undefined {
    const message = isError(error) ? read(error, "message") : undefined;
    if (typeof message !== "string" || message === cleaned.message) return undefined;
    // Not `new Error`, whose stack would hold the objects of the calls that are under way.
    const standIn = Object.create(Error.prototype, { message: { value: copyText(message.slice(0, KEY_LENGTH)) } });
    this.standIns.set(standIn, this.surveyOf(error));
    return standIn;
  }

  /** Sets one field. `known` is how many of the list's first fields could have the same name. */
  set(list: FieldList, name: string, value: unknown, known: number = list.keys.length): void {
    const key = this.key(name);
    const at = list.find(key.name, key.changed ? Infinity : known);
    if (at >= 0) {
      const cleaned = this.value(key, value, list.values[at]);
      if (cleaned === undefined) list.removeAt(at);
      else list.values[at] = cleaned;
    } else if (list.keys.length < this.limits.fields) list.add(key, this.value(key, value));
    else if (value !== undefined) list.omitted++;
  }

  /** Sets every property of `fields`. What is not an object of fields is kept under `value`. */
  setAll(list: FieldList, fields: unknown): void {
    if (fields === undefined || fields === null) return;
    try {
      if (isPlain(fields)) this.setProperties(list, fields);
      else if (isError(fields)) this.set(list, "error", fields);
      else {
        const cleaned = new Walk(this).value(fields, 0, this.redactor.paths);
        if (isJsonObject(cleaned)) this.setProperties(list, cleaned);
        else this.set(list, "value", cleaned);
      }
    } catch (error) {
      this.set(list, "value", unreadable(error));
    }
  }

  private setProperties(list: FieldList, fields: object): void {
    // The names of one object differ from each other, so only the earlier fields need a search.
    let known = list.keys.length;
    // `for…in`, because V8 then reads each value by its place in the object, not by its name.
    for (const name in fields) {
      if (!hasOwn.call(fields, name)) continue;
      let value: unknown;
      try {
        value = (fields as Record<string, unknown>)[name];
      } catch (error) {
        value = unreadable(error);
      }
      const key = this.key(name);
      if (key.ordinary && this.isClean(value) && list.keys.length < this.limits.fields && list.find(name, known) < 0)
        list.add(key, typeof value === "string" ? copyText(value) : value);
      else if (key.holdsValue && secretNameIn(fields, Object.keys(fields), this.redactor.isSecretName) !== undefined)
        this.set(list, name, hides("unless-flag", value) ? REDACTED : value, known);
      // `err` is pino's name for the error.
      else if (name === "err" && isError(value) && !("error" in fields)) this.set(list, "error", value);
      else {
        this.set(list, name, value, known);
        known = key.changed ? Infinity : known;
      }
    }
  }

  /** Whether a value is a number, a boolean or a string that can stay as it is. */
  private isClean(value: unknown): value is Json {
    if (typeof value === "string")
      return value.length <= this.limits.string && !this.readsAllText && !needsALook(value);
    return typeof value === "number" ? Number.isFinite(value) : typeof value === "boolean";
  }
}
