import { followsItsName, holdsValue, isTypeName, secretNameIn } from "../named-values.ts";
import { isPlain } from "../read.ts";
import { follow, isMatch, type OpenPaths, type Redactor } from "../redact.ts";
import { compactKey, fullName, hides } from "../secret-keys.ts";
import { type Dialect, Tokens } from "../sql/tokens.ts";
import { summary } from "../summary.ts";
import { needsALook } from "../text/first-look.ts";
import { KnownSecrets } from "../text/known-secrets.ts";
import { hideQuotedInput } from "../text/quoted-input.ts";
import { causeOf, isBaggage, isError, isMongoError } from "./parts.ts";

/** What all the parts of one error say about the text in each. */
export interface Survey {
  secrets: KnownSecrets;
  /** The database that it came from. */
  dialect: Dialect;
}

interface Place {
  value: unknown;
  key: string | undefined;
  paths: OpenPaths | undefined;
  /** The secret name that it stands under. */
  under: string | undefined;
  /** Whether it is in a part that the line leaves out. */
  unseen: boolean;
  depth: number;
}

// Baggage can reach a whole framework. The search is breadth first, so it is the far parts that it misses.
const MOST_PLACES = 4000;
const MOST_ITEMS = 200;
const UNSEEN_DEPTH = 4;
const TEXT_LENGTH = 16_384;
/** A value that is only suspect is hidden elsewhere if it is long enough not to be a word of the message. */
const SUSPECT_LENGTH = 6;
const BOUND_VALUES = new Set<unknown>(["params", "parameters", "args", "values", "bindings"]);
const QUOTED = /"([^"]*)"?/g;
// These describe the input, and under a secret's name hold such words as "string".
const SCHEMAS = new Set(["schema", "parentSchema", "spec", "rawAttributes", "nodeConfig", "stack"]);

/** Its own data only: a getter of an ORM's row may run a query. */
function own(source: object, key: string): unknown {
  return Object.getOwnPropertyDescriptor(source, key)?.value;
}

/** The value of the JSON string that a text starts with, or nothing. */
function leadingString(text: string): string {
  try {
    return JSON.parse(/^"(?:[^"\\]|\\.)*"/.exec(text)?.[0] ?? "");
  } catch {
    return "";
  }
}

function dialectOf(error: object): Dialect | undefined {
  const code = String(own(error, "code"));
  if (own(error, "sqlMessage") !== undefined || code.startsWith("ER_")) return "mysql";
  if (/^(?:ERR_)?SQLITE_/.test(code)) return "sqlite";
  return own(error, "severity") !== undefined && /^[\dA-Z]{5}$/.test(code) ? "postgres" : undefined;
}

class Search {
  readonly secrets = new KnownSecrets();
  dialect: Dialect | undefined = undefined;
  private readonly redactor: Redactor;
  private readonly queue: Place[];
  private readonly visited = new Set<object>();
  private readonly statements = new Set<string>();
  private readonly suspects: string[] = [];
  private readonly suspect = (value: string): void => {
    if (value.length >= SUSPECT_LENGTH) this.suspects.push(value);
  };

  constructor(redactor: Redactor, value: object, paths: OpenPaths | undefined) {
    this.redactor = redactor;
    this.queue = [{ value, key: undefined, paths, under: undefined, unseen: false, depth: 0 }];
  }

  run(): void {
    for (const place of this.queue) {
      try {
        if (typeof place.value === "object") this.object(place.value as object, place);
        else this.text(String(place.value), place);
      } catch {
        // A proxy threw. The walk marks that where it shows.
      }
    }
    for (const statement of this.statements) {
      const tokens = new Tokens(statement.slice(0, TEXT_LENGTH), this.dialect ?? "unknown");
      while (tokens.next()) if (tokens.kind === "value") this.suspect(tokens.text.replace(/^\w?['"]|['"]$/g, ""));
    }
    // Last, so that a bulk insert's values cannot take the room of a password.
    for (const value of this.suspects) this.secrets.add(value);
  }

  private text(text: string, { key, under, unseen }: Place): void {
    if (under === undefined && key === "sql") this.statements.add(text);
    else if (under === undefined && unseen && BOUND_VALUES.has(key)) this.suspect(text);
    // If the password is "password", hiding that word in the message would give it away.
    else if (under !== undefined && compactKey(text.slice(0, 256)) !== compactKey(under)) this.secrets.add(text);
    if (needsALook(text.slice(0, TEXT_LENGTH))) this.redactor.credentials(text.slice(0, TEXT_LENGTH), this.suspect);
  }

  private add(place: Place): void {
    const { value } = place;
    const wanted =
      typeof value === "string" || (typeof value === "object" ? value !== null : place.under !== undefined);
    if (!wanted || value === undefined || typeof value === "boolean" || typeof value === "function") return;
    if (!Number.isNaN(value) && this.queue.length < MOST_PLACES && place.depth <= UNSEEN_DEPTH) this.queue.push(place);
  }

  private object(source: object, place: Place): void {
    if (place.under === undefined) {
      if (this.visited.has(source)) return;
      this.visited.add(source);
    }
    const error = isError(source);
    if (Array.isArray(source)) this.items(source, place);
    else if (error || isPlain(source) || summary(source) === undefined) this.properties(source, error, place);
  }

  private items(list: unknown[], place: Place): void {
    for (let i = 0; i < Math.min(list.length, MOST_ITEMS); i++) {
      const previous = list[i - 1];
      const named =
        typeof previous === "string" &&
        followsItsName(previous, i, list.length, place.key) &&
        this.redactor.isSecretName(previous);
      const indexed = follow(place.paths, String(i));
      const paths = place.paths && [...place.paths, ...(indexed ?? [])];
      this.add({ ...place, value: list[i], paths, under: place.under ?? (named || isMatch(indexed) ? "" : undefined) });
    }
  }

  /** What a message quotes may stand elsewhere too, as in the stack that a GraphQL error takes from its cause. */
  private quotedValues(error: object): void {
    const message = own(error, "message");
    if (typeof message !== "string") return;
    const text = message.slice(0, TEXT_LENGTH);
    hideQuotedInput(text, this.redactor.isSecretName, (value) => {
      this.suspect(value.replace(/^"|"$/g, ""));
      if (value.startsWith('"')) this.suspect(leadingString(value));
    });
    // MongoDB has more wordings than can be listed, but writes a document's strings in double quotes in all of them.
    if (own(error, "errorResponse") !== undefined && isMongoError(error))
      for (const [, value = ""] of text.matchAll(QUOTED)) this.suspect(value);
  }

  private properties(source: object, error: boolean, place: Place): void {
    if (error) {
      this.dialect ??= dialectOf(source);
      this.quotedValues(source);
    }
    const keys = (error ? Object.getOwnPropertyNames(source) : Object.keys(source)).slice(0, MOST_ITEMS);
    // Under a secret's name, Mongoose and Objection keep what is wrong with it. Only its value is secret then.
    const describes = error || typeof own(source, "message") === "string";
    const named = (describes ? place.under : undefined) ?? secretNameIn(source, keys, this.redactor.isSecretName);
    if (error && !keys.includes("cause"))
      this.add({ ...place, key: "cause", value: causeOf(source), under: undefined });
    for (const key of keys) {
      // A GraphQL error's `nodes` lead to the lexer's tokens, which are no secrets.
      if (SCHEMAS.has(key) || (error && key === "nodes")) continue;
      const value = error && key === "issues" ? (source as { issues?: unknown }).issues : own(source, key);
      const paths = follow(place.paths, key);
      const unseen = place.unseen || (describes && isBaggage(source, key, value));
      let under = describes ? undefined : place.under;
      if (named !== undefined && holdsValue(key) && !isTypeName(key, value)) under = named;
      else if (isMatch(paths) || hides(this.redactor.secrecy(error ? key : fullName(place.key, key)), value)) {
        // In baggage, an object under such a name is as likely to be a model's settings.
        if (!unseen || typeof value !== "object" || Array.isArray(value)) under = key;
      }
      this.add({ value, key, paths, under, unseen, depth: unseen ? place.depth + 1 : 0 });
    }
  }
}

/** Looks through an error for the values that are secret, also in the parts that the line leaves out. */
export function survey(redactor: Redactor, error: object, paths: OpenPaths | undefined): Survey {
  const search = new Search(redactor, error, paths);
  search.run();
  return { secrets: search.secrets, dialect: search.dialect ?? "unknown" };
}
