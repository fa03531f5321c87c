import { type Call, type Cleaner, type JsonObject, now, Tokens } from "@canonlog/core";
import type { FailedCall, Failures } from "./failures.ts";
import type { Observer } from "./observe.ts";
import type { Runs } from "./runs.ts";
import { type Language, type Statement, statementOf } from "./statement.ts";

const LITERALS_LENGTH = 16_384;

/** How to read one driver's statements and results. */
export interface Reading {
  dialect: Language;
  /** How many rows a result has, if it tells. */
  rowsIn?(result: never, more: never): number | undefined;
  /** What else than its text tells a statement from another, such as names among its values. */
  variantOf?(text: string, values: unknown): string | undefined;
}

/** The tally, as a query needs it. */
export interface QueryOwner {
  readonly failures: Failures;
  track(query: Query): void;
  untrack(query: Query): void;
  runsOf(text: unknown, reading: Reading, values: unknown): Runs;
  answered(query: Query, at: number, ms: number, failed: boolean): void;
}

function literalsIn(text: unknown, dialect: Language): string[] {
  if (typeof text !== "string" || dialect === "shaped") return [];
  const tokens = new Tokens(text.slice(0, LITERALS_LENGTH), dialect);
  const literals: string[] = [];
  while (tokens.next()) if (tokens.kind === "value") literals.push(tokens.text.replace(/^\w?['"]|['"]$/g, ""));
  return literals;
}

/** One statement, from when the app asks for it to its answer. Only its first end counts. */
export class Query implements Call, Observer {
  place = -1;
  since: number = now();
  /** How many statements share its time, as in a batch. */
  sharedBy = 1;
  /** A stream counts them as they come. */
  rows: number | undefined = undefined;
  /** `undefined` until the driver has built the text. */
  runs: Runs | undefined = undefined;
  private readonly tally: QueryOwner;
  private readonly reading: Reading;
  private readonly text: unknown;
  private readonly values: unknown;
  private readonly built: (() => unknown) | undefined;
  private knownMs: number | undefined = undefined;
  private isOver = false;

  /** `built` gives the final text of a driver that makes it later, or `undefined` before that. */
  constructor(tally: QueryOwner, reading: Reading, text: unknown, values: unknown, built?: () => unknown) {
    this.tally = tally;
    this.reading = reading;
    this.text = text;
    this.values = values;
    this.built = built;
    tally.track(this);
  }

  get failures(): Failures {
    return this.tally.failures;
  }

  get statement(): Statement {
    return this.runs?.statement ?? statementOf(this.built?.() ?? this.text, this.reading.dialect);
  }

  describe(cleaner: Cleaner): JsonObject {
    return { type: "db", statement: cleaner.text(this.statement.shown) };
  }

  msUpTo(at: number): number {
    return (at - this.since) / this.sharedBy;
  }

  /** The server is not working on it: it waits for a connection, or the app has its iterator. */
  pause(): this {
    this.tally.untrack(this);
    return this;
  }

  /** The server begins with it. */
  resume(at: number): void {
    if (this.isOver || this.place >= 0) return;
    this.since = at;
    this.tally.track(this);
  }

  addRow(): void {
    this.rows = (this.rows ?? 0) + 1;
  }

  done(result?: unknown, more?: unknown): void {
    if (this.isOver) return;
    this.rows ??= this.reading.rowsIn?.(result as never, more as never);
    this.end(false);
  }

  /** For a driver that knows its time better than the clock since the start. */
  took(ms: number): this {
    this.knownMs = ms;
    return this;
  }

  fail(error: unknown): void {
    if (this.isOver) return;
    this.end(true);
    const call = (): FailedCall => ({
      statement: this.statement.shown,
      values: [literalsIn(this.built?.() ?? this.text, this.reading.dialect), this.values],
    });
    this.failures.add(error, call);
  }

  awaited(): void {
    this.runs?.locate("awaiting");
  }

  private end(failed: boolean): void {
    this.isOver = true;
    const text = this.built?.();
    // A text that was never built lacks the names that the driver would have put in, so it is no run of any statement.
    if (text !== undefined && text !== null) {
      this.runs = this.tally.runsOf(text, this.reading, undefined);
      this.runs.count++;
    }
    const at = now();
    this.tally.untrack(this);
    this.tally.answered(this, at, this.knownMs ?? this.msUpTo(at), failed);
  }
}
