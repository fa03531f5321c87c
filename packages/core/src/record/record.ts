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

/** What formats and sinks receive: plain data, already redacted and capped. */
export interface LogRecord {
  time: string;
  level: Level;
  msg?: string;
  kind?: "http" | "job" | "message" | "task";
  request_id?: string;
  parent_request_id?: string;
  method?: string;
  path?: string;
  route?: string;
  status?: number;
  outcome?: "ok" | "error" | "aborted" | "interrupted";
  duration_ms?: number;
  db_count?: number;
  db_ms?: number;
  error?: LoggedError;
  logs?: FoldedLog[];
  sample_rate?: number;
  [field: string]: unknown;
}

/** Turns a record into text, without the final newline. */
export type Format = (record: LogRecord) => string;

export type Outcome = NonNullable<LogRecord["outcome"]>;
export type Kind = NonNullable<LogRecord["kind"]>;
