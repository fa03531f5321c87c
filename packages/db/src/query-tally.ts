import {
  type Cleaner,
  currentScope,
  type FieldList,
  innerScope,
  Meter,
  makeKeys,
  now,
  roundMs,
  runInScope,
  type Tally,
} from "@canonlog/core";
import { queryOptions } from "./query-options.ts";
import { type Language, type Statement, statementOf } from "./statement.ts";

const K = makeKeys(
  "db_count",
  "db_ms",
  "db_wait_ms",
  "db_errors",
  "db_slowest",
  "db_repeated",
  "db_queries",
  "db_queries_dropped",
);
const DISTINCT_STATEMENTS = 1000;

interface Runs {
  statement: Statement;
  count: number;
}

/** Only the first call counts. `ms` is for a driver that knows better than the clock since the start. */
export type EndQuery = (failed: boolean, ms?: number) => void;

/** One unit's queries. Its size is bounded, however many there are. */
export class QueryTally implements Tally {
  private count = 0;
  private ms = 0;
  private waitMs: number | undefined = undefined;
  private errors = 0;
  private slowest: string | undefined = undefined;
  private slowestMs = -1;
  private runs: Map<string | undefined, Runs> | undefined = undefined;
  private listed: { statement: string; ms: number; failed?: true }[] | undefined = undefined;

  /**
   * Counts a statement as it is sent, and returns the function to call when it is answered.
   * `statement` may be a function, for a driver that builds the text later.
   */
  start(statement: unknown, dialect: Language): EndQuery {
    this.count++;
    const sent = now();
    let open = true;
    return (failed, ms = now() - sent) => {
      if (!open) return;
      open = false;
      this.answered(statementOf(typeof statement === "function" ? statement() : statement, dialect), ms, failed);
    };
  }

  private answered(answered: Statement, ms: number, failed: boolean): void {
    const { shown: statement, key } = answered;
    this.ms += ms;
    if (failed) this.errors++;
    if (ms > this.slowestMs) {
      this.slowest = statement;
      this.slowestMs = ms;
    }
    this.runs ??= new Map();
    const runs = this.runs.get(key);
    if (runs) runs.count++;
    else {
      if (this.runs.size >= DISTINCT_STATEMENTS) this.forgetRarest(this.runs);
      this.runs.set(key, { statement: answered, count: 1 });
    }
    if ((this.listed?.length ?? 0) < queryOptions.list) {
      this.listed ??= [];
      this.listed.push(failed ? { statement, ms: roundMs(ms), failed } : { statement, ms: roundMs(ms) });
    }
  }

  private forgetRarest(runs: Map<string | undefined, Runs>): void {
    const rarestFirst = [...runs].sort((a, b) => a[1].count - b[1].count);
    for (const [key] of rarestFirst.slice(0, DISTINCT_STATEMENTS / 2)) runs.delete(key);
  }

  /** Adds a wait for a connection. Not getting one is a failure, though no statement was sent. */
  waited(ms: number, failed = false): void {
    this.waitMs = (this.waitMs ?? 0) + ms;
    if (failed) this.errors++;
  }

  statements(): { total: number; counts: [string, number][]; mostRepeated: [string, number] | undefined } {
    const counts = [...(this.runs?.values() ?? [])].map(({ statement, count }): [string, number] => [
      statement.shown,
      count,
    ]);
    return { total: this.count, counts, mostRepeated: this.mostRepeated(1) };
  }

  private mostRepeated(atLeast: number): [string, number] | undefined {
    let most: [string, number] | undefined;
    if (this.count < atLeast) return undefined;
    for (const { statement, count } of this.runs?.values() ?? []) {
      if (count > (most?.[1] ?? atLeast - 1) && !statement.control && statement.key !== undefined)
        most = [statement.shown, count];
    }
    return most;
  }

  addTo(fields: FieldList, cleaner: Cleaner): void {
    fields.add(K.db_count, this.count);
    fields.add(K.db_ms, roundMs(this.ms));
    if (this.waitMs !== undefined) fields.add(K.db_wait_ms, roundMs(this.waitMs));
    if (this.errors > 0) fields.add(K.db_errors, this.errors);
    if (this.slowest === undefined) return;
    fields.add(K.db_slowest, { statement: cleaner.text(this.slowest), ms: roundMs(this.slowestMs) });
    const repeated = this.mostRepeated(queryOptions.repeated);
    if (repeated) fields.add(K.db_repeated, { statement: cleaner.text(repeated[0]), count: repeated[1] });
    if (!this.listed) return;
    fields.add(
      K.db_queries,
      this.listed.map((query) => ({ ...query, statement: cleaner.text(query.statement) })),
    );
    if (this.count > this.listed.length) fields.add(K.db_queries_dropped, this.count - this.listed.length);
  }
}

export const queries: Meter<QueryTally> = Meter.named("db", () => new QueryTally());

/** The tally of the unit that is asking now. Take it when the app asks, never when the driver answers. */
export function currentTally(): QueryTally | undefined {
  const scope = currentScope();
  return scope?.counted ? undefined : queries.of(scope?.unit);
}

/** Runs the inside of a query that has been counted. With `all`, the HTTP requests that carry it are not counted either. */
export function alreadyCounted<T>(what: "queries" | "all", fn: () => T): T {
  return runInScope(innerScope({ counted: what }), fn);
}

/** Starts a wait for a connection, and returns the function to call when it is over. */
export function startWait(): ((failed: boolean) => void) | undefined {
  const tally = currentTally();
  const asked = now();
  return tally && ((failed) => tally.waited(now() - asked, failed));
}
