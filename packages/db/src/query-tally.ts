import {
  addUnlessSet,
  type Call,
  currentScope,
  currentUnit,
  delist,
  enlist,
  type FieldList,
  innerScope,
  type JsonObject,
  KEYS,
  Meter,
  type Metered,
  type Repeated,
  roundMs,
  runInScope,
  type Tally,
} from "@canonlog/core";
import { repeatLimit } from "@canonlog/integrations";
import { Failures } from "./failures.ts";
import type { Pool } from "./pool/pool.ts";
import { PoolTally } from "./pool/pool-tally.ts";
import { Wait } from "./pool/wait.ts";
import { Query, type QueryOwner, type Reading } from "./query.ts";
import { queryOptions } from "./query-options.ts";
import { type Runs, RunsByStatement } from "./runs.ts";
import { statementOf, withVariant } from "./statement.ts";

interface Listed {
  statement: string;
  began: number;
  ms: number;
  failed: boolean;
}

/** One unit's queries. */
export class QueryTally implements Tally, QueryOwner {
  readonly failures: Failures;
  readonly pools: PoolTally;
  private readonly unit: Metered;
  private readonly running: Query[] = [];
  private count = 0;
  private ms = 0;
  private rows: number | undefined = undefined;
  private slowest: string | undefined = undefined;
  private slowestMs = -1;
  private readonly runs = new RunsByStatement();
  private listed: Listed[] | undefined = undefined;

  constructor(unit: Metered) {
    this.unit = unit;
    this.failures = new Failures(unit);
    this.pools = new PoolTally(this.failures);
  }

  runsOf(text: unknown, { dialect, variantOf }: Reading, values: unknown, variant?: string): Runs {
    const own = variant ?? (typeof text === "string" ? variantOf?.(text, values) : undefined);
    return this.runs.of(withVariant(statementOf(text, dialect), own));
  }

  /** Whether the next run of some statement makes an N+1 that has no line yet. */
  get seeksCaller(): boolean {
    return this.runs.seeksCaller;
  }

  /** Counts a statement as it is sent. `variant` tells it from others with the same text. */
  start(text: unknown, reading: Reading, values?: unknown, variant?: string): Query {
    const runs = this.runsOf(text, reading, values, variant);
    runs.count++;
    runs.locate("asking");
    if (runs.seeksCaller()) currentScope()?.repeatedRuns?.add(runs);
    this.count++;
    const query = new Query(this, reading, text, values);
    query.runs = runs;
    return query;
  }

  /** The same for a driver that builds the text later. Until then, `draft` stands for it. */
  startUnbuilt(built: () => unknown, reading: Reading, draft?: unknown, values?: unknown): Query {
    this.count++;
    return new Query(this, reading, draft, values, built);
  }

  track(query: Query): void {
    enlist(this.running, query);
  }

  untrack(query: Query): void {
    delist(this.running, query);
  }

  answered(query: Query, at: number, ms: number, failed: boolean): void {
    this.ms += ms;
    if (query.rows !== undefined) this.rows = (this.rows ?? 0) + query.rows;
    if (ms > this.slowestMs) {
      this.slowest = query.statement.shown;
      this.slowestMs = ms;
    }
    if ((this.listed?.length ?? 0) >= queryOptions.list) return;
    this.listed ??= [];
    this.listed.push({ statement: query.statement.shown, began: at - ms, ms, failed });
  }

  underWay(): Call[] {
    return [...this.pools.openWaits(), ...this.running];
  }

  stopClock(at: number): void {
    this.pools.stopClock(at);
  }

  statements(): { total: number; counts: [string, number][]; mostRepeated: Repeated | undefined } {
    return { total: this.count, counts: this.runs.counts(), mostRepeated: this.runs.mostRepeated(1) };
  }

  addTo(fields: FieldList, at: number): void {
    const { failures, unit } = this;
    const { cleaner } = unit.pipeline;
    // First, since it may find that a wait has become a query.
    this.pools.openWaits();
    let { ms, slowest, slowestMs } = this;
    for (const query of this.running) {
      const soFar = query.msUpTo(at);
      ms += soFar;
      if (soFar > slowestMs) [slowest, slowestMs] = [query.statement.shown, soFar];
    }
    fields.add(KEYS.db_count, this.count);
    fields.add(KEYS.db_ms, roundMs(ms));
    this.pools.addTo(fields, unit.fields, at);
    addUnlessSet(fields, unit.fields, KEYS.db_rows, this.rows);
    if (failures.count > 0) fields.add(KEYS.db_errors, failures.count);
    addUnlessSet(fields, unit.fields, KEYS.db_error, failures.first);
    if (slowest === undefined) return;
    fields.add(KEYS.db_slowest, { statement: cleaner.repeatedText(slowest), ms: roundMs(slowestMs) });
    const repeated = this.count < repeatLimit.runs ? undefined : this.runs.mostRepeated(repeatLimit.runs);
    if (repeated) fields.add(KEYS.db_repeated, { ...repeated, statement: cleaner.text(repeated.statement) });
    if (queryOptions.list > 0 || this.listed) this.addList(fields, at);
  }

  private addList(fields: FieldList, at: number): void {
    const { pipeline, start } = this.unit;
    const answered = this.listed ?? [];
    const running = this.running
      .slice(0, Math.max(queryOptions.list - answered.length, 0))
      .map((query) => ({ statement: query.statement.shown, began: query.since, ms: query.msUpTo(at), failed: false }));
    const list = [...answered, ...running].map(
      ({ statement, began, ms, failed }): JsonObject => ({
        statement: pipeline.cleaner.text(statement),
        ms: roundMs(ms),
        ...(failed && { failed }),
        offset_ms: roundMs(Math.max(began - start, 0)),
      }),
    );
    fields.add(KEYS.db_queries, list);
    if (this.count > list.length) fields.add(KEYS.db_queries_dropped, this.count - list.length);
  }
}

export const queries: Meter<QueryTally> = Meter.named(
  "db",
  (unit) => new QueryTally(unit),
  (fields) => {
    fields.add(KEYS.db_count, 0);
    fields.add(KEYS.db_ms, 0);
  },
);

/** The tally of the unit that is asking now. Take it when the app asks, never when the driver answers. */
export function currentTally(): QueryTally | undefined {
  const scope = currentScope();
  return scope?.counted ? undefined : queries.of(scope?.unit);
}

/** Runs the inside of a query that has been counted. With `all`, the HTTP requests that carry it are not counted either. */
export function alreadyCounted<T>(what: "queries" | "all", fn: () => T): T {
  return runInScope(innerScope({ counted: what }), fn);
}

/** Starts the current unit's wait for a connection. A wait outside any unit is followed too, since it fills the pool. */
export function startWait(pool?: Pool): Wait {
  return new Wait(currentUnit(), currentTally()?.pools, pool);
}
