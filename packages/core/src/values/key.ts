import { Buffer } from "node:buffer";
import { FIELDS, type FieldName } from "../fields/spec.ts";
import { encode } from "./encode.ts";
import { holdsValue } from "./named-values.ts";
import type { OpenPaths } from "./redact.ts";
import { needsOwner, type Secrecy } from "./secret-keys.ts";

/** A field's name, with everything that can be decided from the name alone. */
export interface Key {
  readonly name: string;
  /** The name as it stands in a JSON line: `,"name":`. */
  readonly prefix: string;
  /** The prefix in UTF-8, as 32-bit words, and its length. Copying these takes a third off the time of a record. */
  readonly words: number[];
  readonly size: number;
  /** What the name alone says, at any depth. */
  readonly secrecy: Secrecy;
  /** The redaction paths that are open below a top-level field of this name. */
  readonly paths: OpenPaths | undefined;
  /** Where the name belongs to the library, so that a user's field of that name gets `app_` in front. */
  readonly reserved: "never" | "on-lines" | "always";
  /** True if cleaning changed the name, so that two keys of one object may have become the same. */
  readonly changed: boolean;
  /** True if another field may name what this one holds, as in `{ field: "password", value }`. */
  readonly holdsValue: boolean;
  /** True if the key of its object may make it secret, as in `card: { number }`. */
  readonly needsOwner: boolean;
  /** True if it holds a client's address, and those are masked. */
  readonly masked: boolean;
  /** True if a value under this name needs no more than its type does. */
  readonly ordinary: boolean;
  /** True if the name alone may make a field move, merge with another, or count as the error. */
  readonly special: boolean;
}

type Rules = Partial<Pick<Key, "secrecy" | "paths" | "changed" | "masked">>;

export function makeKey(name: string, { secrecy = "none", paths, changed = false, masked = false }: Rules = {}): Key {
  // A name is reserved even on a line that lacks the field, so that it has one type and one meaning in all stored lines.
  const declared = FIELDS.get(name)?.reserved;
  const reserved = declared === "always" || declared === "on-lines" ? declared : "never";
  const prefix = `,${encode(name)}:`;
  const padded = Buffer.from(`${prefix}   `);
  const words = Array.from({ length: padded.length >> 2 }, (_, i) => padded.readInt32LE(4 * i));
  const special = changed || reserved === "always" || name === "error" || name === "err";
  const holds = holdsValue(name);
  const ordinary = secrecy === "none" && !paths && !special && !holds && !masked;
  return {
    name,
    prefix,
    words,
    size: padded.length - 3,
    secrecy,
    paths,
    reserved,
    changed,
    holdsValue: holds,
    needsOwner: needsOwner(name),
    masked,
    ordinary,
    special,
  };
}

const names = [...FIELDS.keys()].filter((name) => !name.includes("."));

/** The key of each built-in field. */
export const KEYS = Object.fromEntries(names.map((name) => [name, makeKey(name)])) as Readonly<Record<FieldName, Key>>;
