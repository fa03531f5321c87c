// A secret that stands in text after its name: in a URL, a header, JSON, XML, a connection string or a command.
import { fullName, needsOwner, type Secrecy } from "../secret-keys.ts";
import { messageEnd, REDACTED, replaceSpans, type Span, seek } from "./spans.ts";

const LETTERS = String.raw`\w.%\u00c0-\u1fff\u3040-\ud7ff-`;
// Each name is tried once, from its first character, which keeps this linear.
const NAMED = new RegExp(
  String.raw`(?<![${LETTERS}])([${LETTERS}]+)(?:(\\*["'\x60])\]?\s*(=>|={1,3}|:|,)\s*|\]*(?:\[\d*\])?[ \t]*(=>|={1,3}|:)[ \t]*|(>)|(?<=(?:^|\s)--[\w-]{1,64})( +)(?!-))`,
  "g",
);
const URL_ONLY_SECRETS = /^(?:key|sig|auth|(?:x-amz-|x-goog-)?signature)$/i;

const OPENING_QUOTE = /\\*["'`]/y;
const AFTER_QUOTE = /$|[\s,;:.)}\]&>/\\"'`]/y;
const NO_VALUE = /(?:\?|\$\d+|true|false|null|undefined|\[Redacted\]|\[REDACTED\])(?=$|[\s,;&#)}\]"'`\\<])/y;
const NUMBER = /-?\d+(?:\.\d+)?(?=$|[\s,;&)}\]"'])/y;
const SCHEME = /(?:bearer|basic|token|negotiate|ntlm|dpop|apikey|api-key|bot) +/iy;
// Their parameters fill the line.
const LONG_SCHEME = /(?:digest|oauth|signature|hawk|aws4-[\w-]+) +/iy;
const OTHER_SCHEME = /[a-z][\w-]{0,30} +(?=[^\s-])/iy;
const SQL_EXPRESSION = /:\w|[a-z_]\w*(?:\(|\.["`a-z])|["`]\w+["`]\./iy;
const URL_VALUE_END = /[&#\s]|["<>](?![\w%])|'(?=[,;)}\]]{0,4}(?:$|[\s"]))/g;
const VALUE_END = /\s|[,;&](?=$|\s|[\w .-]{1,40}=|["']?\w{1,40}["']?:)|\\*["'`](?=$|[\s,;)}\]])|\\[nr]/g;
const PHRASE_END = /[\r\n]|\\[nr]|[,;]\s|\s[\w-]{1,40}[:=]|\\*["'`](?=$|[,;)}\]])/g;
const COOKIES_END = /(?<!;)\s|[\r\n]|\\[nr]|\\*["'`](?=$|[\s,)}\]])/g;
const LINE_END = /[\r\n]|\\[nr]/g;
const TO_SEMICOLON = /[^;=\r\n]{1,128}(?=;)/y;

// After a colon, a message says what is wrong with a secret more often than it gives one.
const VERDICT = /(?:required|invalid|missing|expired|empty|none|denied|revoked|unauthorized)(?=$|[\s,;.)"'])/iy;
const SENTENCE =
  /(?:must|should|is|was|has|cannot|can't|does|may|too|not?|an?|the|this|expected|string|path|cast|value|please|passwords?|token|jwt|failed|validation)[ :]/iy;
const PLAIN_WORDS = /(?:[A-Za-z][a-z]*|[A-Z_]+|\w*Error):? [^\s=]{1,40}(?!\S)/y;

const sees = (pattern: RegExp, text: string, at: number): boolean => seek(pattern, text, at) >= 0;

function upTo(pattern: RegExp, text: string, from: number): number {
  const end = seek(pattern, text, from);
  return end < 0 ? text.length : end;
}

/** Where a quoted value ends. `level` is the number of backslashes before its opening quote, as in JSON inside JSON. */
export function closingQuote(text: string, from: number, level: number): number {
  const quote = text[from - 1];
  let slashes = 0;
  for (let at = from; at < text.length; at++) {
    const char = text[at];
    if (char === "\n" && text.startsWith("    at ", at + 1)) return at;
    if (char === quote && slashes % (2 * level + 2) === level) {
      // SQL and connection strings double a quote, and people do not escape it at all.
      if (text[at + 1] === quote) at++;
      else if (sees(AFTER_QUOTE, text, at + 1)) return at - level;
    }
    slashes = char === "\\" ? slashes + 1 : 0;
  }
  return text.length;
}

function closingBracket(text: string, from: number): number {
  let depth = 0;
  for (let at = from; at < text.length; at++) {
    const char = text[at];
    const inside = seek(OPENING_QUOTE, text, at);
    if (inside >= 0) at = closingQuote(text, inside, inside - at - 1) + inside - at - 1;
    else if (char === "\\") while (text[at + 1] === "\\") at++;
    else if (char === "{" || char === "[") depth++;
    else if ((char === "}" || char === "]") && --depth === 0) return at + 1;
  }
  return Math.max(from + 1, messageEnd(text, from));
}

/** The text of the element whose opening tag ends at `start`. With no closing tag it is a placeholder, as in a usage text. */
export function elementContent(text: string, start: number): Span | undefined {
  const end = seek(/<\/|<(?!!\[CDATA)/g, text, start);
  return end > start && text[end + 1] === "/" ? { start, end } : undefined;
}

function isProse(text: string, nameAt: number, at: number): boolean {
  const inSentence = /[a-z] $/i.test(text.slice(Math.max(0, nameAt - 2), nameAt));
  return sees(VERDICT, text, at) || sees(SENTENCE, text, at) || (inSentence && sees(PLAIN_WORDS, text, at));
}

/** A value with no quotes around it. */
function bareValue(text: string, match: RegExpExecArray, name: string, separator: string): Span | undefined {
  const start = match.index + match[0].length;
  const before = text.charAt(match.index - 1);
  const spaced = /\s$/.test(match[0]);
  const span = (end: number, from = start): Span | undefined => (end > from ? { start: from, end } : undefined);
  if (before === "?" || before === "&") return spaced ? undefined : span(upTo(URL_VALUE_END, text, start));
  if (sees(LONG_SCHEME, text, start)) return span(upTo(LINE_END, text, start));
  const credential = seek(SCHEME, text, start);
  if (credential >= 0 && !isProse(text, 0, credential)) return span(upTo(VALUE_END, text, credential), credential);
  if (separator === ":") {
    // A file and a line, a host and a port, or a cast in SQL.
    const isPlace = !spaced && (/[/\\@]/.test(before) || name.includes(".") || text[start] === ":");
    if (isPlace || (spaced && isProse(text, match.index, start))) return undefined;
  } else if (spaced && !/\s[=>]+\s+$/.test(match[0]) && separator.trim()) return undefined;
  if (/cookies?$/i.test(name)) return span(upTo(COOKIES_END, text, start));
  if (/authori[sz]ation$/i.test(name) && separator === ":")
    return span(upTo(VALUE_END, text, Math.max(start, seek(OTHER_SCHEME, text, start))));
  // A password may hold spaces where its end is marked: in a connection string, and on a line of its own.
  if (before === ";" && sees(TO_SEMICOLON, text, start)) return span(TO_SEMICOLON.lastIndex);
  const ownLine = separator === ":" && /pass/i.test(name) && !/\S *$/.test(text.slice(0, match.index).slice(-16));
  return span(upTo(ownLine || (before === "\n" && /pass/i.test(name)) ? PHRASE_END : VALUE_END, text, start));
}

function valueAfter(text: string, match: RegExpExecArray, secrecy: Secrecy): Span | undefined {
  const [whole, name = "", nameQuote = "", afterQuoted, afterBare, tagEnd, space = ""] = match;
  const separator = afterQuoted ?? afterBare ?? tagEnd ?? space;
  const start = match.index + whole.length;
  if (tagEnd) {
    if (!/<(?:\w+:)?$/.test(text.slice(Math.max(0, match.index - 16), match.index))) return undefined;
    return elementContent(text, start);
  }
  const inside = seek(OPENING_QUOTE, text, start);
  // Only the first of a pair is a name: `["cookie", "…"]`.
  const opensPair = (): boolean => /\[\s*\\*["'`]$/.test(text.slice(Math.max(0, match.index - 16), match.index));
  if (separator === "," && (inside < 0 || !opensPair())) return undefined;
  if (sees(NO_VALUE, text, start) && (secrecy !== "always" || !/[tf]/.test(text.charAt(start)))) return undefined;
  if (separator === "=" && /\s$|["`]=$/.test(whole) && sees(SQL_EXPRESSION, text, start)) return undefined;
  if (inside >= 0) {
    const end = closingQuote(text, inside, inside - start - 1);
    return end > inside ? { start: inside, end } : undefined;
  }
  // JSON stays JSON.
  const replacement = separator === ":" ? nameQuote + REDACTED + nameQuote : REDACTED;
  const number = seek(NUMBER, text, start);
  if (number >= 0 && secrecy === "unless-number") return undefined;
  if (number >= 0 && nameQuote) return { start, end: number, replacement };
  if (text[start] !== "{" && text[start] !== "[") return bareValue(text, match, name, separator);
  const end = closingBracket(text, start);
  return { start, end: sees(AFTER_QUOTE, text, end) ? end : upTo(VALUE_END, text, end), replacement };
}

type SecrecyOf = (name: string) => Secrecy;

const OWNER_REACH = 160;
const OWNER_NAME = /(?<![\w-])([\w-]+)(?:\]?(?:\[\d*\])?\[|\\*["']?\s?[:=]\s?\[?\s{0,40}\{|>)$/;

/** The name of what holds the name at `at`: the `card` of `card[number]`, `"card": { "number"` and `<card><number>`. */
function ownerAt(text: string, at: number): string | undefined {
  const before = text.slice(Math.max(0, at - OWNER_REACH), at);
  if (before.endsWith("<")) return OWNER_NAME.exec(before.slice(0, -1).trimEnd())?.[1];
  const opening = before.endsWith("[") ? before.length : before.lastIndexOf("{") + 1;
  return before.includes("}", opening) ? undefined : OWNER_NAME.exec(before.slice(0, opening))?.[1];
}

function secrecyAt(text: string, match: RegExpExecArray, secrecyOf: SecrecyOf): Secrecy {
  const name = (match[1] as string).slice(-80);
  const before = text[match.index - 1];
  const inUrl = (before === "?" || before === "&") && match[4] === "=" && URL_ONLY_SECRETS.test(name);
  if (inUrl) return "always";
  const secrecy = secrecyOf(name);
  return secrecy === "none" && needsOwner(name) ? secrecyOf(fullName(ownerAt(text, match.index), name)) : secrecy;
}

/** What was taken for a value may hold the name of another that goes on past it: `token: password="a b"`. */
function overlappingEnd(text: string, span: Span, secrecyOf: SecrecyOf): number {
  let { start: from, end } = span;
  while (from < end && end < text.length) {
    const inside: [RegExpExecArray, Secrecy][] = [];
    NAMED.lastIndex = from;
    for (let match = NAMED.exec(text); match && match.index < end; match = NAMED.exec(text)) {
      const secrecy = secrecyAt(text, match, secrecyOf);
      if (secrecy !== "none") inside.push([match, secrecy]);
    }
    from = end;
    // Only the last few, or a text of nothing but names would be read once for each.
    for (const [match, secrecy] of inside.slice(-3)) end = Math.max(end, valueAfter(text, match, secrecy)?.end ?? 0);
  }
  return end;
}

/** Hides each value whose name is secret, and tells `found` of it. */
export function hideNamedSecrets(text: string, secrecyOf: SecrecyOf, found?: (secret: string) => void): string {
  return replaceSpans(text, NAMED, (match) => {
    const secrecy = secrecyAt(text, match, secrecyOf);
    const span = secrecy === "none" ? undefined : valueAfter(text, match, secrecy);
    if (!span) return undefined;
    const end = overlappingEnd(text, span, secrecyOf);
    found?.(text.slice(span.start, end));
    return { ...span, end };
  });
}
