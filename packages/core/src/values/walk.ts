import { callerOf } from "./errors/callers.ts";
import { causeOf, furtherParts, isError, standardParts } from "./errors/parts.ts";
import { type Survey, survey } from "./errors/survey.ts";
import { assign, isJsonObject, type Json, type JsonObject } from "./json.ts";
import type { Key } from "./key.ts";
import { CUT_KEY, cutItems, type Limits } from "./limits.ts";
import { followsItsName, isTypeName, secretNameIn } from "./named-values.ts";
import { isPlain, read, tagOf, unreadable } from "./read.ts";
import { follow, isMatch, type OpenPaths, type Redactor } from "./redact.ts";
import { fullName, hides } from "./secret-keys.ts";
import { summary } from "./summary.ts";
import { maskedValue } from "./text/masks.ts";
import { REDACTED } from "./text/spans.ts";

type Paths = OpenPaths | undefined;

const KEYED = new Set(["Map", "Headers", "URLSearchParams", "FormData"]);
// What any value adds to a line besides its text: a separator, quotes, a few digits.
const VALUE_COST = 4;

/** What a walk needs of the cleaner that starts it. */
interface Rules {
  readonly limits: Limits;
  readonly redactor: Redactor;
  key(name: string): Key;
  text(text: string): string;
  errorText(text: string, survey: Survey): string;
}

/** One pass over one nested value. */
export class Walk {
  private readonly cleaner: Rules;
  private readonly ancestors: object[] = [];
  /** Depth and item limits alone would allow 100^10 values; a walk stops once it has filled a line. */
  private room: number;
  /** The key of the value that is being cleaned. An item of a list has none. */
  private key: string | undefined;
  /** The same, but for an item of a list it is the list's. */
  private owner: string | undefined;
  /** Set inside an error, and inside an object that names a secret. */
  private survey: Survey | undefined = undefined;
  /** The errors that the outermost one has shown so far. */
  private shown: Set<object> | undefined = undefined;

  constructor(cleaner: Rules, key?: string) {
    this.key = this.owner = key;
    this.cleaner = cleaner;
    this.room = cleaner.limits.line;
  }

  value(value: unknown, depth: number, paths: Paths, earlier?: JsonObject): Json | undefined {
    this.room -= VALUE_COST;
    switch (typeof value) {
      case "string":
        return this.text(value);
      case "number":
        return Number.isFinite(value) ? value : String(value);
      case "boolean":
      case "undefined":
        return value;
      case "function":
        return this.text(`[Function ${this.label(read(value, "name")) || "anonymous"}]`);
      case "object":
        return value === null ? null : this.enter(value, () => this.object(value, depth, paths, earlier));
      default:
        return this.text(String(value));
    }
  }

  /** Anything thrown, as `{ type, message, … }`. */
  thrown(value: unknown, depth: number, paths: Paths): JsonObject {
    if (typeof value !== "object" || value === null) {
      const message = this.surveyed({}, paths, () => this.child("message", value, depth, paths));
      return { type: value === null ? "null" : typeof value, message: String(message) };
    }
    const cleaned = this.enter(value, () => this.error(value, depth, paths));
    return isJsonObject(cleaned) ? cleaned : { type: "Object", message: String(cleaned) };
  }

  private text(text: string): string {
    const cleaned = this.survey ? this.cleaner.errorText(text, this.survey) : this.cleaner.text(text);
    this.room -= cleaned.length;
    return cleaned;
  }

  /** Cleans `source` with the knowledge of all its parts, unless it is inside something that gave that already. */
  private surveyed<T>(source: object, paths: Paths, clean: () => T): T {
    if (this.survey) return clean();
    this.survey = survey(this.cleaner.redactor, source, paths);
    try {
      return clean();
    } finally {
      this.survey = this.shown = undefined;
    }
  }

  private label(value: unknown): string {
    return typeof value === "object" && value !== null ? `[${tagOf(value)}]` : String(value);
  }

  private enter(value: object, clean: () => Json | undefined): Json | undefined {
    if (this.ancestors.includes(value)) return "[Circular]";
    this.ancestors.push(value);
    try {
      return clean();
    } catch (error) {
      return this.text(unreadable(error));
    } finally {
      this.ancestors.pop();
    }
  }

  private object(value: object, depth: number, paths: Paths, earlier?: JsonObject): Json | undefined {
    const plain = isPlain(value);
    if (!plain && !Array.isArray(value)) {
      // Before `toJSON`: an axios error's would bring the whole request along.
      if (isError(value)) return this.error(value, depth, paths);
      const short = summary(value);
      if (short !== undefined) return this.value(short, depth, paths);
      const tag = tagOf(value);
      if (tag === "Number" || tag === "Boolean" || tag === "BigInt") return this.value(value.valueOf(), depth, paths);
    }
    // The ancestors also count the steps that add no depth, such as a `toJSON` that returns another.
    const { depth: limit } = this.cleaner.limits;
    if (depth > limit || this.ancestors.length > 3 * limit + 3) return "[truncated: too deep]";
    const { toJSON } = value as { toJSON?: unknown };
    const json: unknown = typeof toJSON === "function" ? toJSON.call(value) : value;
    if (json !== value) return this.value(json, depth, paths);

    if (Array.isArray(value))
      return this.list(value, value.length, (item, open) => this.value(item, depth + 1, open), paths);
    if (plain) return this.properties({ ...earlier }, value, Object.keys(value), depth, paths);
    const tag = tagOf(value);
    if (tag === "Set") {
      const set = value as Set<unknown>;
      return this.list(this.first(set), set.size, (item, open) => this.value(item, depth + 1, open), paths);
    }
    if (KEYED.has(tag)) return this.entries(value as Map<unknown, unknown>, depth, paths);
    return this.properties({}, value, Object.keys(value), depth, paths);
  }

  /** As many items as can be kept, and one more to show that there are more. */
  private first<T>(items: Iterable<T>): T[] {
    const head: T[] = [];
    for (const item of items) if (head.push(item) > this.cleaner.limits.items) break;
    return head;
  }

  private list(
    items: unknown[],
    size: number,
    clean: (item: unknown, paths: Paths) => Json | undefined,
    paths: Paths,
  ): Json[] {
    const out: Json[] = [];
    const keep = Math.min(size, this.cleaner.limits.items);
    const { key, owner } = this;
    let previous: unknown;
    while (out.length < keep && this.room > 0) {
      const indexed = paths && follow(paths, String(out.length));
      // A path may name the index, or step over the array as if it were not there.
      const open = paths && [...paths, ...(indexed ?? [])];
      const item = read(items, out.length);
      const named =
        typeof previous === "string" &&
        followsItsName(previous, out.length, size, key) &&
        hides(this.cleaner.key(previous).secrecy, item);
      this.key = undefined;
      this.owner = owner;
      out.push(named || isMatch(indexed) ? REDACTED : (clean(item, open) ?? null));
      previous = item;
    }
    if (out.length < size) out.push(cutItems(size - out.length));
    return out;
  }

  private entries(map: Map<unknown, unknown>, depth: number, paths: Paths): JsonObject {
    const head = this.first(map);
    const source: Record<string, unknown> = Object.create(null);
    for (const [key, value] of head) {
      const label = this.label(key);
      let name = label;
      for (let n = 2; name in source; n++) name = `${n}:${label}`;
      source[name] = value;
    }
    return this.properties({}, source, Object.keys(source), depth, paths, (map.size ?? head.length) - head.length);
  }

  private child(name: string, value: unknown, depth: number, paths: Paths, earlier?: Json): Json | undefined {
    const key = this.cleaner.key(name);
    if (hides(key.secrecy, value)) return REDACTED;
    const open = follow(paths, name);
    if (value !== undefined && isMatch(open)) return REDACTED;
    this.key = this.owner = name;
    const cleaned = this.value(value, depth + 1, open, isJsonObject(earlier) ? earlier : undefined);
    return key.masked ? maskedValue(cleaned) : cleaned;
  }

  private properties(
    out: JsonObject,
    source: object,
    names: string[],
    depth: number,
    paths: Paths,
    unseen = 0,
  ): JsonObject {
    const { cleaner, owner } = this;
    const namesSecret =
      names.some((name, i) => i < cleaner.limits.items && cleaner.key(name).holdsValue) &&
      secretNameIn(source, names, cleaner.redactor.isSecretName) !== undefined;
    if (namesSecret && !this.survey)
      return this.surveyed(source, paths, () => this.properties(out, source, names, depth, paths, unseen));
    let free = this.cleaner.limits.items - Object.keys(out).length;
    const merging = free < this.cleaner.limits.items;
    let cut = unseen;
    for (let i = 0; i < names.length; i++) {
      if (this.room <= 0 || (free <= 0 && !merging)) {
        cut += names.length - i;
        break;
      }
      const given = names[i] as string;
      const { name, holdsValue, needsOwner } = cleaner.key(given);
      const present = Object.hasOwn(out, name);
      this.room -= name.length + VALUE_COST;
      if (!present && free <= 0) {
        cut++;
        continue;
      }
      const raw = read(source, given);
      const full = needsOwner ? fullName(owner, given) : given;
      const hidden =
        (namesSecret && holdsValue && hides("unless-flag", raw) && !isTypeName(given, raw)) ||
        (full !== given && hides(cleaner.key(full).secrecy, raw));
      const value = hidden ? REDACTED : this.child(given, raw, depth, paths, present ? out[name] : undefined);
      if (value === undefined) delete out[name];
      else assign(out, name, value);
      free += Number(present) - Number(value !== undefined);
    }
    if (cut > 0) out[CUT_KEY] = cut + (typeof out[CUT_KEY] === "number" ? out[CUT_KEY] : 0);
    return out;
  }

  private error(error: object, depth: number, paths: Paths): JsonObject {
    if (this.shown?.has(error)) return { type: String(standardParts(error).type), message: "[Repeated]" };
    return this.surveyed(error, paths, () => {
      const isOutermost = this.shown === undefined;
      this.shown ??= new Set();
      if (isError(error)) this.shown.add(error);
      const out = this.errorParts(error, depth, paths);
      const caller = isOutermost && !("caller" in out) ? callerOf(error, out.stack) : undefined;
      if (caller) out.caller = this.child("caller", caller, depth, paths) as Json;
      return out;
    });
  }

  private errorParts(error: object, depth: number, paths: Paths): JsonObject {
    const out: JsonObject = {};
    for (const [name, part] of Object.entries(standardParts(error))) {
      const value = this.child(name, part ?? undefined, depth, paths);
      if (value !== undefined) out[name] = typeof value === "string" ? value : this.text(JSON.stringify(value));
    }
    if (depth > this.cleaner.limits.depth || this.room <= 0) return { ...out, [CUT_KEY]: 1 };
    const members = read(error, "errors");
    const cause = causeOf(error);
    // A member is often the cause too, and the list should stay whole.
    const isMember = isError(cause) && Array.isArray(members) && this.first(members).includes(cause);
    if (cause !== undefined && !isMember) out.cause = this.thrown(cause, depth + 1, follow(paths, "cause"));
    if (Array.isArray(members)) {
      this.key = "errors";
      out.errors = this.list(
        members,
        members.length,
        (item, open) => this.thrown(item, depth + 1, open),
        follow(paths, "errors"),
      );
    } else if (members !== undefined) out.errors = this.child("errors", members, depth, paths) ?? null;
    if (Array.isArray(error) || ArrayBuffer.isView(error))
      return { ...out, value: this.value(summary(error) ?? this.first(error as unknown[]), depth, paths) ?? null };

    const { kept, omitted } = furtherParts(error, (inner) => this.shown?.has(inner) === true);
    if (isMember) omitted.unshift("cause");
    this.properties(out, kept, Object.keys(kept), depth, paths);
    // An error's own property of this name comes first.
    if (omitted.length > 0) out.omitted ??= omitted.map((name) => this.cleaner.key(name).name);
    return out;
  }
}
