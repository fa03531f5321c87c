import type { Database } from "../table/database.ts";
import { typeOf } from "../table/shape.ts";
import type { Spool } from "../table/spool.ts";
import { percentilesSql, textSql, UNIT_PICKS } from "./units.ts";

export const SUMMARY_PICKS: string[] = [...UNIT_PICKS, "db_count", "db_repeated.statement", "db_repeated.count"];
/** The groups without `--by`. */
export const ROUTE_KEYS: string[] = ["kind", "method", "route", "name", "operation", "operation_type"];
export const MEASURES = ["count", "errors", "unfinished", "p50_ms", "p95_ms", "p99_ms", "db_count_avg"] as const;

export interface Suspect {
  statement: string;
  /** How many units repeated it. */
  count: number;
  max_repeats: number | null;
}

export type Group = Record<(typeof MEASURES)[number], number | null> & {
  keys: unknown[];
  count: number;
  errors: number;
  suspects: Suspect[];
};

/** `GET /orders/:id`, `POST /graphql query GetUser` or `job sendMail`, from the values of `ROUTE_KEYS`. */
export function routeLabel([kind, method, route, name, operation, type]: unknown[]): string {
  const missing = kind === "http" ? "(no route)" : "(no name)";
  const place = [kind === "http" ? (method ?? "-") : kind, route ?? name ?? (operation == null ? missing : null)];
  return [...place, type, operation].filter((part) => part != null).join(" ");
}

/** SQL for `ROUTE_KEYS`. On a request `name` is the user's own field, as `route` is on a job, and `operation` without its type. */
export function routeKeysSql(spool: Spool): string[] {
  const [method, route, name, operation, type] = ROUTE_KEYS.slice(1).map((key) => textSql(spool.pick(key)));
  const isOurs = `${operation} is not null and ${type} in ('query', 'mutation', 'subscription')`;
  return [
    "kind",
    `if(kind = 'http', ${method}, null)`,
    `if(kind = 'http', ${route}, null)`,
    `if(kind = 'http', null, ${name})`,
    `if(${isOurs}, ${operation}, null)`,
    `if(${isOurs}, ${type}, null)`,
  ];
}

export function keySql(spool: Spool, name: string): string {
  const column = spool.pick(name);
  if (name === "time") return `strftime(${column.sql}, '%Y-%m-%dT%H:%M:%S.%gZ')`;
  return /^(?:BIGINT|DOUBLE|BOOLEAN)$/.test(typeOf(column.shape)) ? column.sql : textSql(column);
}

/** The measures of each group of `units`, the busiest first. */
export async function summarise(database: Database, spool: Spool, keys: string[]): Promise<Group[]> {
  const names = keys.map((_, i) => `key${i}`);
  const list = names.join(", ");
  const named = keys.map((key, i) => `${key} as ${names[i]}`).join(", ");
  const queries = spool.pick("db_count").sql;
  // One pass over the lines gives all but the percentiles.
  await database.run(`create or replace table cells as
    select ${named},
      ${textSql(spool.pick("db_repeated.statement"))} as statement,
      max(try_cast(${spool.pick("db_repeated.count").sql} as double)) as repeats,
      sum(weight) as weight, sum(if(failed, weight, 0)) as errors, sum(if(unfinished, weight, 0)) as unfinished,
      sum(${queries} * weight) as queries, sum(if(${queries} is null, 0, weight)) as counted
    from units group by all`);
  const same = (table: string): string =>
    names.map((name) => `totals.${name} is not distinct from ${table}.${name}`).join(" and ");
  const rows = await database.rows<Record<string, unknown>>(`
    with totals as (
      select ${list}, round(sum(weight), 3) as count, round(sum(errors), 3) as errors,
        round(sum(unfinished), 3) as unfinished, round(sum(queries) / nullif(sum(counted), 0), 3) as db_count_avg
      from cells group by all
    ), latency as (${percentilesSql(`(select ${named}, ms, weight from units)`, names)}
    ), repeated as (
      select ${list}, list({statement: statement, count: count, max_repeats: repeats} order by count desc, statement) as suspects
      from (select ${list}, statement, round(sum(weight), 3) as count, max(repeats) as repeats
        from cells where statement is not null group by all)
      group by all
    )
    select totals.*, p50_ms, p95_ms, p99_ms, coalesce(suspects, []) as suspects
    from totals left join latency on ${same("latency")} left join repeated on ${same("repeated")}
    order by count desc, ${names.map((name) => `totals.${name}`).join(", ")}`);
  return rows.map((row) => ({ ...row, keys: names.map((name) => row[name]) }) as Group);
}
