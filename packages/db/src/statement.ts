import { builtIn, copyText, type Dialect, readSql } from "@canonlog/core";
import { withShortLists } from "./shorten-statement.ts";

/** A statement without its values. */
export interface Statement {
  /** What lines show of it. */
  readonly shown: string;
  /** The same for every run of it, and for no other statement. `undefined` if its text is not known. */
  readonly key: string | undefined;
  /** True if it only steers a transaction or sets up a session. Those repeat, and that is no N+1. */
  readonly control: boolean;
}

/** A dialect of SQL, or `shaped` for a text that has no values in it. */
export type Language = Dialect | "shaped";

const READ_LENGTH = 16_384;
// An ORM's list of columns can be longer than that, and a bulk insert has said all by then.
const SELECT_READ_LENGTH = 65_536;
const SHOWN_LENGTH = 1024;
const CACHED = 2000;
const CACHED_CHARACTERS = 2 ** 21;
const CONTROL =
  /^ ?(?:(?:begin|start transaction|commit|end|rollback|abort|savepoint|release|set|reset|discard|use|pragma)\b|$)/i;
const UNKNOWN: Statement = { shown: "(unknown statement)", key: undefined, control: false };

const caches = new Map<Dialect, { statements: Map<string, Statement>; characters: number }>();

function truncated(text: string): string {
  return `${text.slice(0, SHOWN_LENGTH)}…[truncated]`;
}

function digestOf(...parts: string[]): string {
  const hash = builtIn("crypto").createHash("sha256");
  for (const part of parts) hash.update(part).update("\0");
  return hash.digest("base64");
}

function readStatement(text: string, dialect: Dialect): Statement {
  const length = text.length > READ_LENGTH && /^\s*(?:select|with)\b/i.test(text) ? SELECT_READ_LENGTH : READ_LENGTH;
  const { shape, doubtful } = readSql(text.slice(0, length), dialect);
  const unread = text.slice(length);
  const control = CONTROL.test(shape) && shape.split(";").every((part) => CONTROL.test(part));
  const short = shape.length > SHOWN_LENGTH ? withShortLists(shape, dialect) : shape;
  const cut = short.length > SHOWN_LENGTH || unread !== "";
  const shown = copyText(cut ? truncated(short) : short);
  if (shown === shape && doubtful === "") return { shown, key: shown, control };
  // What could not be read, or is not shown, still tells one statement from another.
  return { shown, key: digestOf(shape, doubtful, unread), control };
}

function shapedStatement(text: string): Statement {
  const control = /^(?:getMore|killCursors|(?:commit|abort)Transaction)\b/.test(text);
  if (text.length <= SHOWN_LENGTH) return { shown: text, key: text, control };
  return { shown: copyText(truncated(text)), key: digestOf(text), control };
}

export function statementOf(text: unknown, dialect: Language): Statement {
  if (typeof text !== "string") return UNKNOWN;
  if (dialect === "shaped") return shapedStatement(text);
  if (text.length > READ_LENGTH) return readStatement(text, dialect);
  let cache = caches.get(dialect);
  let statement = cache?.statements.get(text);
  if (statement) return statement;
  if (!cache || cache.statements.size >= CACHED || cache.characters >= CACHED_CHARACTERS) {
    cache = { statements: new Map(), characters: 0 };
    caches.set(dialect, cache);
  }
  const own = copyText(text);
  statement = readStatement(own, dialect);
  cache.statements.set(own, statement);
  cache.characters += text.length;
  return statement;
}

/** A statement that looks the same on a line, but is another one. */
export function withVariant(statement: Statement, variant: string | undefined): Statement {
  if (!variant || statement.key === undefined) return statement;
  const key = `${statement.key}\0${variant}`;
  return { ...statement, key: key.length > SHOWN_LENGTH ? digestOf(key) : copyText(key) };
}
