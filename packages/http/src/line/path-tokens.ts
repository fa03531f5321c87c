// Where no route names a path's parameters, the segment before a token often does: `/reset-password/<token>`.
import type { Cleaner } from "@canonlog/core";

// What the links in e-mails are called. A secret name, such as `token` or `reset-password`, counts too.
const LINK =
  /^(?:(?:e?mail|account|accept)[-_]?)?(?:reset|recover|recovery|verify|verification|confirm|confirmation|activate|activation|unlock|unsubscribe|invite|invitation|magic)(?:[-_]?(?:e?mail|account|link|login))?$/i;
const SHORT_CODE = /(?:otp|code)$/i;
const NAME_LENGTH = 64;
const SHORTEST_TOKEN = 8;
// What a database's counter, a date or a timestamp can be.
const NUMBER = /^\d{1,19}$/;
const WORD = /^(?:[A-Z]?[a-z]{1,16}|[A-Z]{1,16}|v\d{1,2}|\d{1,4}|2fa|oauth2|[^\0-\x7f]+)$/;
const CAMEL_CASE = /^[A-Za-z][a-z]{1,15}(?:[A-Z][a-z]{2,15}|By|To|Id|In|Up){1,6}$/;
const ASSET = /\.(?:[cm]?js|css|map|ico|woff2?|webmanifest)$/;
const UNSPEAKABLE = /[b-df-hj-np-tv-xz]{6}|q[^ul]/i;

function isWords(segment: string): boolean {
  return segment.split(/[-_. ]/).every((word) => (WORD.test(word) || CAMEL_CASE.test(word)) && !UNSPEAKABLE.test(word));
}

function looksRandom(segment: string, name: string): boolean {
  if (NUMBER.test(segment)) return SHORT_CODE.test(name);
  return segment.length >= SHORTEST_TOKEN && !isWords(segment);
}

function namesToken(segment: string, cleaner: Cleaner): boolean {
  return segment.length <= NAME_LENGTH && (LINK.test(segment) || cleaner.redactor.isSecretName(segment));
}

/** Which of the decoded segments, from the one at `from`, are such tokens. `undefined` if none is. */
export function tokensIn(segments: string[], from: number, cleaner: Cleaner): boolean[] | undefined {
  let tokens: boolean[] | undefined;
  let name: string | undefined;
  for (const [i, segment] of segments.entries()) {
    if (name !== undefined && i >= from && looksRandom(segment, name)) {
      tokens ??= segments.map(() => false);
      tokens[i] = true;
    } else if (namesToken(segment, cleaner)) name = segment;
    // A user's id may stand between the two, as in `/reset/42/<token>`. A word starts another subject.
    else if (name !== undefined && !NUMBER.test(segment) && segment.length > 2 && isWords(segment)) name = undefined;
  }
  return tokens;
}

/** Whether a path ends in a file that a build has made, with a hash in its name that is no secret. */
export function isAssetPath(path: string): boolean {
  return ASSET.test(path);
}

/** Where no route can be known, any segment may be a token, but for words and numbers. `undefined` if none may be. */
export function possibleTokensIn(segments: string[]): boolean[] | undefined {
  if (isAssetPath(segments.at(-1) ?? "")) return undefined;
  const tokens = segments.map((segment) => !NUMBER.test(segment) && !isWords(segment.replace(/^[_.]+/, "")));
  return tokens.includes(true) ? tokens : undefined;
}
