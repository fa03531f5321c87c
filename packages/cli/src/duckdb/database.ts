import { mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { availableParallelism, constants, tmpdir } from "node:os";
import { join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import type { Dialect, Engine } from "../engine/lines.ts";
import { Failure } from "../failure.ts";
import { DUCKDB } from "./dialect.ts";

/** Each thread has buffers of its own, so more of them would not fit the memory limit. */
export const THREADS: number = Math.min(availableParallelism(), 4);
const MEMORY_MB = 512;
/** While a table is filled, each thread sets this much aside for each column. A sparse column touches little of it. */
const COLUMN_MB = 1.5;
const NARROW_COLUMNS = 100;
const MOST_MB = 8192;

/** A folder that only this user can read, and that goes when the process does. */
function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "canonlog-"));
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  process.on("exit", remove);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.once(signal, () => {
      // Whoever else listens will end the process.
      if (process.listenerCount(signal) > 0) return;
      remove();
      // `process.exit` would wait for a running query.
      if (process.platform === "win32") process.exit(128 + constants.signals[signal]);
      else process.kill(process.pid, signal);
    });
  }
  return folder;
}

/** DuckDB's own advice is of settings that a user of the command cannot reach. */
function explainMemory(error: Error): never {
  if (!error.message.startsWith("Out of Memory")) throw error;
  throw new Failure(
    "the log has too many or too large fields to fit in memory. Narrow it with --since or --where, or read fewer files",
  );
}

/** 64-bit integers become numbers: all that are loaded were JavaScript's own. */
function withNumbers<Row>(rows: Record<string, unknown>[]): Row[] {
  for (const row of rows) for (const name in row) if (typeof row[name] === "bigint") row[name] = Number(row[name]);
  return rows as Row[];
}

/** An embedded DuckDB that spills to disk what does not fit its memory limit. */
export class Database implements Engine {
  readonly dialect: Dialect = DUCKDB;
  readonly connection: DuckDBConnection;
  readonly folder: string;
  private kept = 0;

  private constructor(connection: DuckDBConnection, folder: string) {
    this.connection = connection;
    this.folder = folder;
  }

  static async open(): Promise<Database> {
    // Loaded here, so that `view` and `--help` do without it. An `import` would first scan its 100 files for exports.
    const { DuckDBInstance }: typeof import("@duckdb/node-api") = createRequire(import.meta.url)("@duckdb/node-api");
    const folder = scratchFolder();
    const instance = await DuckDBInstance.create(":memory:", {
      memory_limit: `${MEMORY_MB}MB`,
      threads: String(THREADS),
      temp_directory: join(folder, "spill"),
      autoinstall_known_extensions: "false",
    });
    const connection = await instance.connect();
    await connection.run("set TimeZone = 'UTC'");
    return new Database(connection, folder);
  }

  async run(sql: string): Promise<void> {
    await this.connection.run(sql).catch(explainMemory);
  }

  /** Raises the memory limit for a table of this many plain columns. */
  async makeRoomFor(columns: number): Promise<void> {
    const extra = Math.max(columns - NARROW_COLUMNS, 0) * COLUMN_MB * THREADS;
    await this.run(`set memory_limit = '${Math.ceil(Math.min(MEMORY_MB + extra, MOST_MB))}MB'`);
  }

  async rows<Row>(sql: string): Promise<Row[]> {
    return withNumbers((await this.connection.runAndReadAll(sql)).getRowObjectsJS());
  }

  /** Only for a query that ends with a sort: the driver takes a failure after the first row for the end. */
  async *stream<Row>(sql: string): AsyncIterable<Row[]> {
    for await (const rows of (await this.connection.stream(sql)).yieldRowObjectJs()) yield withNumbers(rows);
  }

  async *streamInShares<Row>(
    keys: string[],
    shares: number,
    sqlOf: (share: string) => string,
    order: string,
  ): AsyncIterable<Row[]> {
    const name = await this.keep(sqlOf("false"));
    try {
      for (let i = 0; i < shares; i++)
        await this.run(`insert into ${name} ${sqlOf(`hash(${keys.join(", ")}, 'share') % ${shares} = ${i}`)}`);
      yield* this.stream<Row>(`select * from ${name} order by ${order}`);
    } finally {
      await this.run(`drop table ${name}`);
    }
  }

  /** Stores a query's rows in a new table, and returns its name. */
  private async keep(sql: string): Promise<string> {
    const name = `kept_${this.kept++}`;
    await this.run(`create table ${name} as ${sql}`);
    return name;
  }

  /** As JSON, since the driver takes longer over each value than the parser does. */
  async arrays(items: string[], from: string): Promise<unknown[][]> {
    const result = await this.connection
      .runAndReadAll(`select json_array(${items.join(", ")})::varchar from ${from}`)
      .catch(explainMemory);
    return result.getRows().map(([text]) => JSON.parse(text as string));
  }
}
