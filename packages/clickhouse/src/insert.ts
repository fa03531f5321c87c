import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { text as readText } from "node:stream/consumers";
import type { Settle } from "@canonlog/sinks";
import { type ClickHouseClient, type ClickHouseSettings, parseError } from "@clickhouse/client";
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

// A proxy's 413, by its status or, where the client tells none, by its words.
const TOO_LARGE = /\b(?:Entity|Payload|Content) Too Large\b/i;
// The server opens files, each with its buffer, for every name and type in a batch's fields.
const TOO_VARIED = /errno: 24\b|Query memory limit exceeded|Memory limit \(for query\) exceeded/;

const SETTINGS = {
  date_time_input_format: "best_effort",
  // Text that looks like a date stays the text that it was.
  input_format_try_infer_dates: 0,
  input_format_try_infer_datetimes: 0,
  // And `true` in a list of numbers does not become 1.
  input_format_json_read_bools_as_numbers: 0,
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

async function insert(client: ClickHouseClient, table: Table, rows: Row[], signal?: AbortSignal): Promise<void> {
  const answer = await client.exec({
    query: `insert into ${table.sql} format JSONEachRow`,
    values: Readable.from([Buffer.from(rows.map(({ text }) => text).join(""))], { objectMode: false }),
    clickhouse_settings: { ...SETTINGS, insert_deduplication_token: rows[0]?.token },
    abort_signal: signal,
    // The client's own error does not tell the status.
    ignore_error_response: true,
  });
  const { stream, http_status_code: status, response_headers: headers } = answer;
  if (status === 413) {
    stream.destroy();
    throw new Error("413 Content Too Large");
  }
  const body = await readText(stream);
  // An older client tells no status here either. The server sends a summary with each success.
  const isSuccess = status === undefined ? "x-clickhouse-summary" in headers && !body : status >= 200 && status < 300;
  if (!isSuccess || "x-clickhouse-exception-code" in headers || body.includes("DB::Exception"))
    throw parseError(body || `it answered ${status}`);
}

/**
 * Stores each row once, however often it is called for it. A batch that is too large is halved, and one with a bad row
 * until that row is alone. After a failure, call it again with the rows that are not settled.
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
      await connection.until(signal, (client) => insert(client, table, rows.slice(from, to), signal));
      for (; from < to; from++) settle(from);
    } catch (error) {
      const { type = "", message = "" } = error as { type?: string; message?: string };
      const isRefused = type ? BAD_ROW.test(type) : TOO_LARGE.test(message);
      if (signal?.aborted || !(isRefused || (to - from > 1 && TOO_VARIED.test(message)))) throw error;
      // Not its message, which quotes the row.
      if (to - from === 1) settle(from++, `ClickHouse refuses their rows (${type || "413, too large"})`);
      else
        for (const half of [
          [from, (from + to) >> 1],
          [(from + to) >> 1, to],
        ] as const)
          mark(half[0], half[1]);
    }
  }
}
