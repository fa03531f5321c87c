/** Which values under a key are hidden. */
export type Secrecy = "none" | "unless-number" | "unless-flag" | "always";

const TERMS =
  "passw(?:or)?d|pass_?word|pass_?phrase|pass_?code|secret|token|api_?key|access_?key|private_?key|signing_?key|" +
  "encryption_?key|account_?key|authori[sz]ation|cookie|credential|card_?(?:number|num|no)|credit_?card|cc_?num(?:ber)?|jwt|mnemonic";
// These are too short to look for inside other words: "bypass", "spin", "japan".
const SHORT_TERMS = /(?:^|_)(?:pwd|pass|pin|otp|totp|cvv|cvc|pan|ssn|csrf|xsrf)\d*$/;
// "Code", "key", "phrase" and "response" are ordinary words, but for what stands before them.
const SECOND_FACTOR = "mfa|2_?fa|tfa|(?:two|second|multi)_?factor|t?otp|recovery|backup";
const COMPOUNDS = [
  `(?:${SECOND_FACTOR}|one_?time|sms|pin|verif(?:y|ication)|confirm(?:ation)?|activation|reset|login|magic)_?codes?`,
  "(?:o?auth|authenticat(?:or|ion)|access|device|security|scratch|card|cv[vc])_?codes?",
  "(?:code|pkce|oauth)_?verifier",
  "saml_?(?:response|assertion|art(?:ifact)?)|client_?assertion",
  "(?:seed|recovery|backup)_?(?:phrase|words)|wallet_?seed",
  "(?:recovery|master|mfa|t?otp|hmac)_?keys?",
  "security_?answers?",
];
const COMPOUND = new RegExp(`(?:^|_)(?:${COMPOUNDS.join("|")})_?\\d*(?:hash|value)?$`);
// The same, where the first word is the key of an object and the second is one of its own: `card: { number }`.
const OWNER = new RegExp(`(?:^|_)(card|cc|${SECOND_FACTOR})s?(?:_(?:details|info|data))?$`);
const OWNED = /^(?:number|num|no|codes?|phrase)$/i;
const TERM_ENDS_WORD = new RegExp(`(?:${TERMS})s?\\d*(?:_|$)`);
const TERM_ENDS_KEY = new RegExp(`(?:${TERMS})s?\\d*(?:hash|value|key|confirm(?:ation)?|header)?$`);
// A key that ends in one of these says something about a secret without holding it.
const DESCRIBES =
  /_(?:count|counts|total|length|len|size|limit|usage|used|remaining|type|kind|name|names|id|ids|at|ms|ttl|age|expiry|expires|expiration|expires_in|status|state|result|source|scope|scopes|method|scheme|policy|strength|attempts|version|url|endpoint|brand|last4|last_four|consent|error|reason|per_second|symbol|decimals|mode|format|provider)$/;
// A place in a list, which opens nothing. Not `page_token`: that is also what Facebook calls a page's access token.
const CURSOR = /(?:^|_)(?:(?:next|prev|previous)_?page|next|pagination|continuation)_?token$/;
// The cookies in which session stores keep their id.
const SESSION_COOKIE = /^(?:(?:connect|express|sails|koa)_(?:sid|sess)(?:_sig)?|phpsessid|jsessionid)$/;
/** A part of every name that the built-in rules hide. Most words of a text fail this at once. */
export const SECRET_NAME_HINT: RegExp =
  /pass|secret|token|key|auth|cookie|cred|card|cc.?num|jwt|pwd|pin|otp|cv[vc]|pan|ssn|sid|sess|code|verifier|saml|assertion|mnemonic|phrase|words|seed|answer|[cx]srf/i;

/** A key without its letter case and separators: `X-Api-Key` and `xApiKey` are both `xapikey`. */
export function compactKey(name: string): string {
  // The second pattern takes a millisecond to compile, which would delay every start.
  return name.toLowerCase().replace(/^[ -~]*$/.test(name) ? /[^a-z\d]+/g : /[^\p{L}\p{N}]+/gu, "");
}

function wordsOf(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "_")
    .replace(/^_|_$/g, "");
}

/** Whether a key says too little by itself, so that `fullName` may say more. */
export function needsOwner(name: string): boolean {
  return name.length <= 6 && OWNED.test(name);
}

/** The name to judge a key by, given the key of its object: `card_number` for the `number` of a `giftCard`. */
export function fullName(owner: string | undefined, name: string): string {
  const kind = owner !== undefined && needsOwner(name) ? OWNER.exec(wordsOf(owner.slice(-64)))?.[1] : undefined;
  return kind === undefined ? name : `${kind}_${name}`;
}

/** What the built-in rules say about a key. */
export function secrecyOf(name: string): Secrecy {
  const words = wordsOf(name);
  if (SESSION_COOKIE.test(words) || COMPOUND.test(words)) return "unless-flag";
  if (DESCRIBES.test(words) || CURSOR.test(words)) return "none";
  // `input_tokens: 512` is a quantity; `tokens: ["…"]` is not.
  if (/(?:^|_)tokens(?:_|$)/.test(words)) return "unless-number";
  const secret = TERM_ENDS_WORD.test(words) || SHORT_TERMS.test(words) || TERM_ENDS_KEY.test(compactKey(name));
  return secret ? "unless-flag" : "none";
}

export function hides(secrecy: Secrecy, value: unknown): boolean {
  if (secrecy === "none" || value === undefined) return false;
  if (secrecy === "always") return true;
  if (value === null || typeof value === "boolean") return false;
  return secrecy === "unless-flag" || typeof value !== "number";
}
