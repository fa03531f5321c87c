// What stays the same of one fault: its type and code, its message without values, and the app's function that it arose in.
import { type CallSite, framesOf, isAppFrame } from "../../host/frames.ts";
import { hashOf } from "../hash.ts";
import { isJsonObject, type Json, type JsonObject } from "../json.ts";
import { TextCache } from "../text-cache.ts";
import { FramesCache } from "./frames-cache.ts";

const MESSAGE_LENGTH = 300;
const MOST_CAUSES = 3;
/** No digits, so that no store takes a fingerprint for a number. */
const LETTERS = "bcdfghjkmnpqrstvwxz";
/** After these words, quotes or digits say which fault it is. */
const NAMING =
  /(?:\b(?:reading|setting|property|relation|column|table|constraint|function|module|package|field|for key) ["'`][\w.$#@/-]{1,100}["'`]|\b(?:status(?: code)?:?|HTTP) \d{3}\b|^[\w$.]{1,100} is not (?:defined|iterable|a function|a constructor))/;
const QUOTED = /"[^"]*"?|(?<![\p{L}\d])'(?:[^']|'(?=\p{L}))*'?|`[^`]*`?|\{.*|\[[^\]]*\]?/u;
const PARTS = new RegExp(`(${NAMING.source})|${QUOTED.source}|([^\\s"'\`{[(),;]+)`, "gu");
/** A number, an id, an address or a path, a `name=value`, a run of hexadecimal or random letters, or a part of a date. */
const VALUE =
  /[\d@/\\=]|^(?:[a-fA-F]{6,}|(?=.{16})(?:[a-z_-]*[A-Z]){5}.*|Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)$/;
/** Zod's message is its issues as JSON. */
const FIRST_ISSUE = /^\[\s*\{[\s\S]*?"code": "(\w+)"[\s\S]*?"path": \[([^\]]*)\]/;
/** After a blank line comes an excerpt of the input, unless the text before it only leads up to the reason. */
const EXCERPT = /(?<=[^:\s])\n\n[\s\S]*/;
const MAY_NAME = /status|HTTP| is not |["'`]/;
const DIGITS = /\d+/g;
const HOST = /\w\.\w/;
/** Their dotted names are code. */
const OF_THE_LANGUAGE = new Set<unknown>(["TypeError", "ReferenceError"]);

const places = new FramesCache<string>();
const patterns = new TextCache<string>({ most: 256, longest: MESSAGE_LENGTH + 1 });
const fingerprints = new TextCache<string>({ most: 256, longest: 2048 });

/** A message with `?` for each run of values. `given` are words that are known to be values. */
export function patternOf(
  message: string,
  { hasCode = false, given = [] }: { hasCode?: boolean; given?: readonly string[] } = {},
): string {
  const start = message.slice(0, MESSAGE_LENGTH);
  if (MAY_NAME.test(start) || given.some((word) => start.includes(word))) return withoutValues(start, hasCode, given);
  // Most messages of one fault differ only in their digits.
  const key = (hasCode ? " " : "") + start.trimStart().replace(DIGITS, "0");
  return patterns.get(key) ?? patterns.keep(key, withoutValues(key, hasCode, []));
}

function withoutValues(message: string, hasCode: boolean, given: readonly string[]): string {
  const line = message.trim().replace(/\s+/g, " ");
  const pattern = line.replace(PARTS, (part, naming?: string, word?: string) => {
    if (naming !== undefined) return part;
    if (word === undefined || VALUE.test(word) || (!hasCode && HOST.test(word))) return "?";
    return given.includes(word.replace(/[.:!?]$/, "")) ? "?" : part;
  });
  return pattern.replace(/\?(?:[ ,;.:]*\?)*[.:]?/g, "?");
}

function textOf(error: JsonObject, given: readonly string[]): string {
  const { type, message = error.error ?? error.reason, syscall } = error;
  // The rest of a system error's message is a host or a path.
  if (typeof syscall === "string") return syscall;
  if (typeof message !== "string") return Object.keys(error).join();
  const issue = FIRST_ISSUE.exec(message.slice(0, 4 * MESSAGE_LENGTH));
  if (issue) return `${issue[1]} ${issue[2]?.replace(/\s+|\b\d+/g, "")}`;
  return patternOf(message.replace(EXCERPT, ""), { hasCode: OF_THE_LANGUAGE.has(type), given });
}

/** Without its folder, which differs by host, and without its line or a build's hash, which differ by release. */
function placeOf(site: CallSite | undefined): string {
  if (!site) return "";
  const file = String(site.file).replace(/^.*[\\/]|(?:[.-](?=[\w-]*[\dA-Z])[\w-]{8,})?\.[cm]?[jt]sx?$/g, "");
  return `${file} ${String(site.function ?? "")
    .replace(/ \[as .*|^.*\./g, "")
    .replace("<anonymous>", "")}`;
}

function placeIn({ stack, caller }: JsonObject): string {
  const start = typeof stack === "string" ? stack.indexOf("\n    at ") : -1;
  const frames = start < 0 ? "" : (stack as string).slice(start);
  const place = places.of(frames, () => placeOf(framesOf(frames).find(isAppFrame)));
  return place || placeOf(isJsonObject(caller) ? (caller as CallSite) : undefined);
}

function lettersOf(hash: number): string {
  return Array.from({ length: 5 }, (_, i) => LETTERS[Math.floor(hash / LETTERS.length ** i) % LETTERS.length]).join("");
}

/** Of an error that has been cleaned. `given` are words that are known to be values, such as the parameters of the path. */
export function fingerprintOf(error: JsonObject, given: readonly string[] = []): string {
  let text = placeIn(error);
  let each: Json | undefined = error;
  for (let depth = 0; depth <= MOST_CAUSES && isJsonObject(each); depth++) {
    text += `\n${each.type}\n${each.code}\n${textOf(each, given)}`;
    each = each.cause ?? (Array.isArray(each.errors) ? each.errors[0] : undefined);
  }
  return fingerprints.get(text) ?? fingerprints.keep(text, lettersOf(hashOf(text)) + lettersOf(hashOf(text, 1)));
}

/** An error may have a `fingerprint` of the app's. */
export function isOwnFingerprint(value: unknown): boolean {
  return typeof value === "string" && value.length === 10 && [...value].every((letter) => LETTERS.includes(letter));
}
