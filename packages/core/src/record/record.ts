import type { FieldName } from "../fields/spec.ts";
import type { FIELD_TABLE } from "../fields/table.ts";
import type { CallSite } from "../host/frames.ts";
import type { Level } from "./level.ts";

/**
 * Your own fields' types. Augment it once, and `ctx.log.set` checks them everywhere.
 *
 * @example
 * declare module "canonlog" {
 *   interface Fields { user_id: number; plan: "free" | "pro" }
 * }
 */
// biome-ignore lint/suspicious/noEmptyInterface: users fill it by declaration merging.
export interface Fields {}

/** What `set` takes: declared fields with their types, and any others. */
export type FieldValues = { [K in keyof Fields]?: Fields[K] | undefined } & {
  // biome-ignore lint/suspicious/noExplicitAny: with `unknown`, a value typed by an interface would not fit.
  [key: string]: any;
};

/** An error as it is logged. */
export interface LoggedError {
  type: string;
  message?: string;
  code?: string;
  stack?: string;
  cause?: LoggedError;
  /** The members of an `AggregateError`. */
  errors?: LoggedError[];
  [property: string]: unknown;
}

/** A log call that was folded into its unit's line. */
export interface FoldedLog {
  level: Level;
  msg?: string;
  offset_ms: number;
  [field: string]: unknown;
}

/** The types that the table of fields names. */
interface TypesByName {
  string: string;
  integer: number;
  boolean: boolean;
  number: number;
  level: Level;
  object: Record<string, unknown>;
  json: unknown;
  CallSite: CallSite;
  LoggedError: LoggedError;
  "FoldedLog[]": FoldedLog[];
  SlowestQuery: { statement: string; ms: number };
  RepeatedQuery: { statement: string; count: number; caller?: CallSite };
  "ListedQuery[]": { statement: string; ms: number; failed?: true; offset_ms: number }[];
}

type Table = typeof FIELD_TABLE;
type TypeOf<Type> = Type extends readonly (infer Value)[] ? Value : TypesByName[Type & keyof TypesByName];

/** A field that yields to a user's may hold anything, so only the reserved ones have a type. */
type ReservedFields = {
  [Name in FieldName as Table[Name]["reserved"] extends "always" | "on-lines" ? Name : never]?: TypeOf<
    Table[Name]["type"]
  >;
};

/** What formats and sinks receive: plain data, already redacted and capped. */
export interface LogRecord extends ReservedFields {
  time: string;
  level: Level;
  [field: string]: unknown;
}

/** Turns a record into text, without the final newline. */
export type Format = (record: LogRecord) => string;

export type Outcome = NonNullable<LogRecord["outcome"]>;
export type Kind = NonNullable<LogRecord["kind"]>;
