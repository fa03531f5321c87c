import {
  type Cleaner,
  currentScope,
  type FieldList,
  innerScope,
  KEYS,
  Meter,
  now,
  type Repeated,
  roundMs,
  runInScope,
  type Tally,
} from "@canonlog/core";
import { queryOptions } from "./query-options.ts";
import { type Runs, RunsByStatement } from "./runs.ts";
import { type Language, statementOf } from "./statement.ts";

/** Only the first call counts. `ms` is for a driver that knows better than the clock since the start. */
export type EndQuery = ((failed: boolean, ms?: number) => void) & {
  /** The statement's runs, while their line is wanted. */
  seeking?: Runs;
};

/** One unit's queries. */
export class QueryTally implements Tally {
  private count = 0;
  private ms = 0;
  private waitMs: number | undefined = undefined;
  private errors = 0;
  private slowest: string | undefined = undefined;
  private slowestMs = -1;
  private runs: RunsByStatement | undefined = undefined;
  private listed: { statement: string; began: number; ms: number; failed: boolean }[] | undefined = undefined;

  runsOf(statement: unknown, dialect: Language): Runs {
    this.runs ??= new RunsByStatement();
    return this.runs.of(statementOf(statement, dialect));
  }

  /** Whether the next run of some statement makes an N+1 that has no line yet. */
  get seeksCaller(): boolean {
    return this.runs?.seeksCaller ?? false;
  }

  /** Counts a statement as it is sent, and returns the function to call when it is answered. */
  start(statement: unknown, dialect: Language): EndQuery {
    const runs = this.runsOf(statement, dialect);
    runs.count++;
    runs.locate("asking");
    const end = this.timer(() => runs);
    if (runs.seeksCaller()) {
      end.seeking = runs;
      currentScope()?.repeatedRuns?.add(runs);
    }
    return end;
  }

  /** The same for a driver that builds the text later. */
  startUnbuilt(text: () => unknown, dialect: Language): EndQuery {
    const end = this.timer(() => {
      const runs = this.runsOf(text(), dialect);
      runs.count++;
      if (runs.seeksCaller()) end.seeking = runs;
      return runs;
    });
    return end;
  }

  private timer(answered: () => Runs): EndQuery {
    this.count++;
    const sent = now();
    let open = true;
    return (failed, known) => {
      if (!open) return;
      open = false;
      const at = now();
      const ms = known ?? at - sent;
      const statement = answered().statement.shown;
      this.ms += ms;
      if (failed) this.errors++;
      if (ms > this.slowestMs) {
        this.slowest = statement;
        this.slowestMs = ms;
      }
      if ((this.listed?.length ?? 0) >= queryOptions.list) return;
      this.listed ??= [];
      this.listed.push({ statement, began: at - ms, ms, failed });
    };
  }

  /** Adds a wait for a connection. Not getting one is a failure, though no statement was sent. */
  waited(ms: number, failed = false): void {
    this.waitMs = (this.waitMs ?? 0) + ms;
    if (failed) this.errors++;
  }

  statements(): { total: number; counts: [string, number][]; mostRepeated: Repeated | undefined } {
    return { total: this.count, counts: this.runs?.counts() ?? [], mostRepeated: this.runs?.mostRepeated(1) };
  }

  addTo(fields: FieldList, cleaner: Cleaner, start: number): void {
    fields.add(KEYS.db_count, this.count);
    fields.add(KEYS.db_ms, roundMs(this.ms));
    if (this.waitMs !== undefined) fields.add(KEYS.db_wait_ms, roundMs(this.waitMs));
    if (this.errors > 0) fields.add(KEYS.db_errors, this.errors);
    if (this.slowest === undefined) return;
    fields.add(KEYS.db_slowest, { statement: cleaner.text(this.slowest), ms: roundMs(this.slowestMs) });
    const repeated = this.count < queryOptions.repeated ? undefined : this.runs?.mostRepeated(queryOptions.repeated);
    if (repeated) fields.add(KEYS.db_repeated, { ...repeated, statement: cleaner.text(repeated.statement) });
    if (!this.listed) return;
    fields.add(
      KEYS.db_queries,
      this.listed.map(({ statement, began, ms, failed }) => ({
        statement: cleaner.text(statement),
        ms: roundMs(ms),
        ...(failed && { failed }),
        offset_ms: roundMs(Math.max(began - start, 0)),
      })),
    );
    if (this.count > this.listed.length) fields.add(KEYS.db_queries_dropped, this.count - this.listed.length);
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
