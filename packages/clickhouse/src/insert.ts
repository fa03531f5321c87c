import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import type { Settle } from "@canonlog/sinks";
import type { ClickHouseSettings } from "@clickhouse/client";
import type { Connection } from "./connection.ts";
import type { Table } from "./schema.ts";

export interface Row {
  text: string;
  /** Of the insert that it was last in. That insert is sent again as it was, and the server knows it by this. */
  token?: string;
}

// A row that cannot be parsed, or that the table does not allow.
const BAD_ROW =
  /^(?:CANNOT_(?:PARSE|READ_ARRAY|CONVERT|INSERT_NULL)\w*|INCORRECT_DATA|TYPE_MISMATCH|VIOLATED_CONSTRAINT|TOO_DEEP_RECURSION|TOO_LARGE_\w+_SIZE|DECIMAL_OVERFLOW|NO_COMMON_TYPE|VALUE_IS_OUT_OF_RANGE_OF_DATA_TYPE|ONLY_NULLS_WHILE_READING_SCHEMA)$/;

const SETTINGS = {
  date_time_input_format: "best_effort",
  // Text that looks like a date stays the text that it was.
  input_format_try_infer_dates: 0,
  input_format_try_infer_datetimes: 0,
  input_format_skip_unknown_fields: 0,
  precise_float_parsing: 1,
  // The answer must mean that the rows are stored.
  async_insert: 0,
  distributed_foreground_insert: 1,
  insert_deduplicate: 1,
  // So that a batch is one block, however it arrives.
  input_format_parallel_parsing: 0,
  max_partitions_per_insert_block: "0",
} satisfies ClickHouseSettings;

async function insert(connection: Connection, table: Table, rows: Row[], signal?: AbortSignal): Promise<void> {
  const { stream } = await connection.client.exec({
    query: `insert into ${table.sql} format JSONEachRow`,
    values: Readable.from([Buffer.from(rows.map(({ text }) => text).join(""))], { objectMode: false }),
    clickhouse_settings: { ...SETTINGS, insert_deduplication_token: rows[0]?.token },
    abort_signal: signal,
  });
  for await (const _ of stream);
}

/**
 * Stores each row once, however often it is called for it. A batch with a bad row is halved until that row is alone.
 * After a failure, call it again with the rows that are not settled.
 */
export async function insertRows(
  connection: Connection,
  table: Table,
  rows: Row[],
  settle: Settle,
  signal?: AbortSignal,
): Promise<void> {
  const mark = (from: number, to: number): void => {
    const token = randomUUID();
    for (let i = from; i < to; i++) (rows[i] as Row).token = token;
  };
  if (rows[0]?.token === undefined) mark(0, rows.length);
  for (let from = 0; from < rows.length; ) {
    let to = from + 1;
    while (to < rows.length && rows[to]?.token === rows[from]?.token) to++;
    try {
      await insert(connection, table, rows.slice(from, to), signal);
      for (; from < to; from++) settle(from);
    } catch (error) {
      const { type = "" } = error as { type?: string };
      if (signal?.aborted || !BAD_ROW.test(type)) throw error;
      // Not its message, which quotes the row.
      if (to - from === 1) settle(from++, `ClickHouse refuses their rows (${type})`);
      else
        for (const half of [
          [from, (from + to) >> 1],
          [(from + to) >> 1, to],
        ] as const)
          mark(half[0], half[1]);
    }
  }
}
