// DuckDB reads a file of canonlog's own JSON several times as fast as the parser. Each line that it does not find
// to be plainly ours goes to the parser after all, so the answers are the same.
import { closeSync, openSync, readSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { LEVELS, rankOf } from "@canonlog/core";
import type { Database } from "../duckdb/database.ts";
import { identifier, literal, timeSql } from "../duckdb/sql.ts";
import { isUnitSql } from "../engine/lines.ts";
import type { Input } from "../input/files.ts";
import type { Block } from "../parse/block.ts";
import { type BlockCensus, newCensus } from "../parse/census.ts";
import { MAX_LINE_BYTES } from "../parse/containers.ts";
import { fieldMapInUse } from "../parse/foreign/field-map.ts";
import { type Source, shapesOf, sourceOf } from "./direct-columns.ts";
import { type Layout, layoutOf } from "./direct-fields.ts";
import { restOf } from "./direct-rest.ts";
import { type Plan, pickColumn } from "./rows.ts";
import type { Shape } from "./shape.ts";

const LEAST_BYTES = 4 << 20;
const START = '{"time":"';
const NEWLINE = 10;

export interface Direct {
  /** `from` and `where` for the rows, and each stored column over those. */
  rows: string;
  stored: Layout["stored"];
  /** Of the lines that DuckDB has read. */
  census: BlockCensus;
  /** The file with those lines blanked, if there are others. */
  rest?: AsyncIterable<Block>;
}

function endsOf(path: string, size: number): { start: string; isEnded: boolean } {
  const [fd, bytes] = [openSync(path, "r"), Buffer.alloc(START.length + 1)];
  readSync(fd, bytes, 0, START.length, 0);
  readSync(fd, bytes, START.length, 1, size - 1);
  closeSync(fd);
  return { start: bytes.toString("latin1", 0, START.length), isEnded: bytes.at(-1) === NEWLINE };
}

function windowSql({ since, until, level }: Plan["window"]): string {
  const levels = level && LEVELS.filter((name) => (rankOf(name) as number) >= (rankOf(level) as number));
  const parts = [
    since && `time >= ${literal(since)}`,
    until && `time < ${literal(until)}`,
    levels && `level in (${levels.map(literal)})`,
  ];
  return parts.filter(Boolean).join(" and ") || "true";
}

/** Reads the file into a table, whose rows that are `clean` are plainly ours. `items` are selected from `columns`. */
async function read(
  database: Database,
  path: string,
  table: string,
  window: Plan["window"],
  given: Iterable<[name: string, type: string]>,
  items: string[],
): Promise<Pick<Direct, "census" | "rest" | "rows">> {
  const needed = ["time", "level", "msg", "kind", "outcome", "duration_ms", "reqId", "responseTime"].map(
    (name) => sourceOf(name) as Source,
  );
  const columns = new Map([...needed.flatMap((source) => source.columns), ...given]);
  const isOurs = `"#at" is not null and time like '____-__-__T__:__:__.___Z' and level in (${LEVELS.map(literal)}) and msg is not null`;
  const isWhole = `${isUnitSql("kind")} and outcome is not null and duration_ms is not null`;
  // A record of Fastify or pino-http may look like ours, and be a request.
  const isPlain = `kind is null and "reqId" is null and "responseTime" is null`;
  const create = (leniently: boolean): Promise<void> =>
    database.run(`create or replace table ${table} as
      select coalesce(${isOurs} and (${isPlain} or ${isWhole}), false) as "#clean", kind is not null as "#unit",
        ${windowSql(window)} as "#passes", "#at", ${items.join(", ")}
      from (select *, ${timeSql("time")} as "#at" from read_json(${literal(path)}, format = 'newline_delimited',
        compression = 'uncompressed', hive_partitioning = false, maximum_object_size = ${MAX_LINE_BYTES}, ignore_errors = ${leniently},
        columns = {${[...columns].map(([name, type]) => `${identifier(name)}: ${literal(type)}`).join(", ")}}))`);
  const isStrict = await create(false).then(
    () => true,
    () => false,
  );
  if (!isStrict) await create(true);

  const rest = await restOf(database, path, table, isStrict);
  const [counts] = await database.rows<{ records: number; units: number; first: Date | null; last: Date | null }>(
    `select count(*) as records, count(*) filter ("#unit") as units, min("#at") as first, max("#at") as last from ${table} where "#clean"`,
  );
  return {
    rows: `from ${table} where "#clean" and "#unit" and "#passes"`,
    census: { ...newCensus(), ...counts, first: counts?.first?.toISOString(), last: counts?.last?.toISOString() },
    rest,
  };
}

async function readPicks(
  database: Database,
  path: string,
  table: string,
  { picks, window }: Plan,
): Promise<Direct | undefined> {
  const sources = picks.map(sourceOf);
  if (!sources.every((source) => source !== undefined)) return undefined;
  const items = sources.map(({ sql }, i) => `${picks[i] === "time" ? '"#at"' : sql} as ${identifier(pickColumn(i))}`);
  const found = await read(
    database,
    path,
    table,
    window,
    sources.flatMap(({ columns }) => columns),
    items,
  );
  const shapes = await shapesOf(database, found.rows, picks, sources);
  const stored = sources.map(({ type }, i) => {
    const sql = `${identifier(pickColumn(i))}${type === "JSON" ? " ->> '$'" : ""}`;
    return [pickColumn(i), { sql: `(${sql})`, shape: shapes.get(picks[i] as string) as Shape }] as const;
  });
  return { ...found, stored: new Map(stored) };
}

async function readFields(
  database: Database,
  path: string,
  size: number,
  table: string,
  plan: Plan,
): Promise<Direct | undefined> {
  const layout = await layoutOf(path, size, plan);
  if (!layout) return undefined;
  const items = [...layout.columns.keys()].map((name) => (name === "time" ? '"#at" as "time"' : identifier(name)));
  return { ...(await read(database, path, table, plan.window, layout.columns, items)), stored: layout.stored };
}

let tables = 0;

/** `undefined` where the parser has to read the whole input. */
export async function readDirectly(
  database: Database,
  { path, size = 0 }: Input,
  plan: Plan,
): Promise<Direct | undefined> {
  if (!path || size < LEAST_BYTES || !plan.unitsOnly || fieldMapInUse()) return undefined;
  const table = `direct_${tables++}`;
  try {
    const { start, isEnded } = endsOf(path, size);
    // DuckDB can put a last line that has no newline before the others.
    if (start !== START || !isEnded) return undefined;
    // DuckDB would take some names for patterns.
    const plain = /[*?[]/.test(resolve(path)) ? join(database.folder, table) : resolve(path);
    if (plain !== resolve(path)) symlinkSync(resolve(path), plain);
    return await (plan.everything
      ? readFields(database, plain, size, table, plan)
      : readPicks(database, plain, table, plan));
  } catch {
    await database.run(`drop table if exists ${table}`);
    return undefined;
  }
}
