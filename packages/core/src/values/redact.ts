import { badOption, checkNames, checkOneOf, checkStrings } from "../host/options.ts";
import { compactKey, SECRET_NAME_HINT, type Secrecy, secrecyOf } from "./secret-keys.ts";
import type { Dialect } from "./sql/tokens.ts";
import { isAddressKey, MASKS, type Mask, maskCards, maskEmails } from "./text/masks.ts";
import { hideNamedSecrets } from "./text/named-secrets.ts";
import { hidePairedSecrets } from "./text/paired-secrets.ts";
import { hideQuotedInput } from "./text/quoted-input.ts";
import { hideStatementValues } from "./text/quoted-statement.ts";
import { hideSecretShapes, hideUserInfo } from "./text/secret-shapes.ts";
import { REDACTED } from "./text/spans.ts";
import { TextCache } from "./text-cache.ts";

/** Additions to the built-in redaction. */
export interface RedactOptions {
  /** Keys to hide at any depth, in any letter case and separator style. */
  keys?: readonly string[];
  /** Dotted paths from a top-level field, where `*` is any one key: `"user.address.*"`. */
  paths?: readonly string[];
  /** Text to hide wherever it stands in a string. */
  patterns?: readonly RegExp[];
  /** Keys that the built-in rules would hide, but that hold no secret in your app. */
  allow?: readonly string[];
  /** Personal data to mask: e-mail addresses and card numbers in any string, and the client's address. */
  mask?: readonly ("email" | "card" | "ip")[];
}

/** What is left to match of each path that has matched so far. An empty rest is a full match. */
export type OpenPaths = readonly (readonly string[])[];

/** The paths that are still open one key further in. */
export function follow(paths: OpenPaths | undefined, name: string): OpenPaths | undefined {
  const next = paths?.filter(([head]) => head === name || head === "*").map((path) => path.slice(1));
  return next?.length ? next : undefined;
}

export function isMatch(paths: OpenPaths | undefined): boolean {
  return paths?.some((rest) => rest.length === 0) === true;
}

const URL_ENCODED = /[\w.~%+!*'()-]{6,}/g;
const ENCODED_MARK = /%(?:3[ADad]|2[05])/;

type Found = (secret: string) => void;

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text.replace(/%([0-7][\da-f])/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
  }
}

/** One logger's rules for what is secret. */
export class Redactor {
  readonly paths: OpenPaths | undefined;
  /** True if a rule can match a text that `needsALook` would pass. */
  readonly readsAllText: boolean;
  private readonly patterns: RegExp[];
  private readonly masks: Set<Mask>;
  private readonly keys: Set<string>;
  private readonly allowed: Set<string>;
  private readonly secrecies = new TextCache<Secrecy>({ most: 1024, longest: 64 });

  constructor(where: string, options: RedactOptions = {}) {
    checkNames(where, options, ["keys", "paths", "patterns", "allow", "mask"], "redact");
    const masks = checkStrings(where, "redact.mask", options.mask);
    this.masks = new Set(masks.map((mask, i) => checkOneOf(where, `redact.mask[${i}]`, mask, MASKS)));
    this.keys = new Set(checkStrings(where, "redact.keys", options.keys).map(compactKey));
    this.allowed = new Set(checkStrings(where, "redact.allow", options.allow).map(compactKey));
    const paths = checkStrings(where, "redact.paths", options.paths).map((path, i) => {
      const steps = path
        .replace(/\[["']?([^\]"']+)["']?\]/g, ".$1")
        .replace(/^\./, "")
        .split(".");
      return steps.includes("")
        ? badOption(where, `redact.paths[${i}]`, 'a path such as "user.address.*"', path)
        : steps;
    });
    this.paths = paths.length > 0 ? paths : undefined;
    const { patterns = [] } = options;
    if (!Array.isArray(patterns)) badOption(where, "redact.patterns", "an array of regular expressions", patterns);
    this.patterns = patterns.map((pattern, i) =>
      typeof pattern?.source === "string"
        ? new RegExp(pattern.source, `${pattern.flags.replace(/[gy]/g, "")}g`)
        : badOption(where, `redact.patterns[${i}]`, "a regular expression", pattern),
    );
    this.readsAllText = this.patterns.length > 0 || this.masks.has("card");
  }

  secrecy(name: string): Secrecy {
    return this.secrecies.get(name) ?? this.secrecies.keep(name, this.judge(name));
  }

  private judge(name: string): Secrecy {
    const compact = compactKey(name);
    if (this.keys.has(compact)) return "always";
    return this.allowed.has(compact) ? "none" : secrecyOf(name);
  }

  private readonly secrecyInText = (name: string): Secrecy =>
    this.keys.size > 0 || SECRET_NAME_HINT.test(name) ? this.secrecy(name) : "none";

  readonly isSecretName = (name: string): boolean => name.length <= 256 && this.secrecyInText(name) !== "none";

  masksAddress(name: string): boolean {
    return this.masks.has("ip") && isAddressKey(compactKey(name));
  }

  /** Hides the input that a library's message quotes. In an error, `dialect` is that of its database. */
  quotedInput(text: string, dialect?: Dialect): string {
    return hideQuotedInput(hideStatementValues(text, dialect), this.isSecretName);
  }

  /** Hides what is a secret by its name or its shape, and tells `found` of the values. */
  credentials(input: string, found?: Found, encodings = 2): string {
    const paired = hidePairedSecrets(hideUserInfo(input, found), this.isSecretName, found);
    const text = hideSecretShapes(hideNamedSecrets(paired, this.secrecyInText, found), found);
    if (encodings === 0 || !ENCODED_MARK.test(text)) return text;
    // A URL or JSON inside a URL's parameter.
    return text.replace(URL_ENCODED, (run) => {
      const plain = decoded(run);
      const safe = plain === run ? plain : this.credentials(plain, found, encodings - 1);
      return safe === plain ? run : safe.split(REDACTED).map(encodeURIComponent).join(REDACTED);
    });
  }

  /** Hides credentials, and applies the user's patterns and masks. */
  text(input: string): string {
    let text = this.credentials(input);
    for (const pattern of this.patterns) text = text.replace(pattern, REDACTED);
    if (this.masks.has("email")) text = maskEmails(text);
    return this.masks.has("card") ? maskCards(text) : text;
  }
}
