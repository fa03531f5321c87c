import { existsSync } from "node:fs";
import { plainText } from "@canonlog/core";
import { Database } from "../duckdb/database.ts";
import { identifier, isUsableName, literal } from "../duckdb/sql.ts";
import { UsageError } from "../failure.ts";
import type { Filters } from "../filter/filters.ts";
import { findInputs } from "../input/files.ts";
import { isOnServer, type StyleOptions, styleOf } from "../options.ts";
import { printRows } from "../output/rows.ts";
import { load } from "../table/load.ts";
import type { Column } from "../table/spool.ts";
import { toData } from "../table/values.ts";
import { widestFit, widthOf } from "../table/widest.ts";

/** Each field under its own name. SQL's names ignore case, so the second of `userId` and `userid` is `userid_2`. */
function selectItems(fields: Column[]): string[] {
  const own = new Set(fields.map(({ name }) => name.toLowerCase()));
  const given = new Set<string>();
  return fields.map(({ name, sql }) => {
    const base = isUsableName(name) ? name : `_${plainText(name).replace(/\p{Surrogate}/gu, "\ufffd")}`;
    let free = base;
    for (let n = 2; given.has(free.toLowerCase()) || (free !== name && own.has(free.toLowerCase())); n++)
      free = `${base}_${n}`;
    given.add(free.toLowerCase());
    return `${sql} as ${identifier(free)}`;
  });
}

/** A typing mistake is reported before a long read, not after it. */
async function checkSyntax(database: Database, sql: string): Promise<void> {
  const [row] = await database.rows<{ tree: string }>(`select json_serialize_sql(${literal(sql)}) as tree`);
  const { error_type, error_message, statements } = JSON.parse(row?.tree as string);
  if (error_type === "parser" || statements?.length === 0)
    throw new UsageError(existsSync(sql) ? "the SQL comes before the files" : `SQL: ${error_message ?? "it is empty"}`);
}

export async function query(sql: string, files: string[], options: Filters & StyleOptions): Promise<void> {
  if (isOnServer(files, options))
    return (await import("../clickhouse/server-query.ts")).queryServer(sql, options, styleOf(options));
  const database = await Database.open();
  await checkSyntax(database, sql);
  const { spool, select } = await load(database, findInputs(files), options, { picks: [], everything: "records" });
  const fields = widestFit(spool, (name) => sql.includes(name));
  await database.makeRoomFor(widthOf(fields));
  await database.run(`create table logs as select ${selectItems(fields).join(", ")} from (${select(fields)})`);

  const api = await import("@duckdb/node-api");
  // Not streamed: the driver ends a stream that fails half-way as if it were complete.
  const result = await database.connection.run(sql).catch((error: Error) => {
    throw new UsageError(`SQL: ${error.message.trimEnd()}`);
  });
  const types = result.columnTypes();
  async function* batches(): AsyncIterable<unknown[][]> {
    for await (const rows of result.yieldRows())
      yield rows.map((row) => types.map((type, i) => toData(api, row[i] ?? null, type)));
  }
  await printRows(styleOf(options), result.deduplicatedColumnNames(), batches());
}
