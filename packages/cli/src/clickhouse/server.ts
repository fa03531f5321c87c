import { Connection, type TableOptions, tableOf } from "@canonlog/clickhouse";
import type { Dialect, Engine } from "../engine/lines.ts";
import { Failure, UsageError } from "../failure.ts";
import { CLICKHOUSE } from "./dialect.ts";

export interface Result {
  names: string[];
  types: string[];
  rows: unknown[][];
}

const TIMEOUT_MS = 3_600_000;
const ANSWER_MS = 15_000;
const SETTINGS = {
  output_format_json_quote_64bit_integers: 0,
  precise_float_parsing: 1,
  date_time_output_format: "iso",
  aggregate_functions_null_for_empty: 1,
  // A wide log makes a long query, and so do many routes.
  max_query_size: "16000000",
  max_ast_elements: "2000000",
  max_expanded_ast_elements: "20000000",
  cancel_http_readonly_queries_on_client_close: 1,
} as const;

/** A table on a ClickHouse server. */
export class Server implements Engine {
  readonly dialect: Dialect = CLICKHOUSE;
  readonly connection: Connection;
  readonly table: ReturnType<typeof tableOf>;

  constructor(url: string, options: TableOptions) {
    try {
      this.connection = new Connection("--clickhouse", "its value", url, TIMEOUT_MS);
      this.table = tableOf("--clickhouse", options);
    } catch (error) {
      throw new UsageError((error as Error).message);
    }
  }

  readonly fail = (error: unknown): never => {
    throw Object.assign(new Failure(this.connection.explain(error)), { type: (error as { type?: string }).type });
  };

  /** The statement that made the table, if it is there. */
  async describe(): Promise<string | undefined> {
    const signal = AbortSignal.timeout(ANSWER_MS);
    return this.connection
      .describe(this.table, signal)
      .catch((error) => this.fail(signal.aborted ? new Error(`no answer in ${ANSWER_MS / 1000} s`) : error));
  }

  static async open(url: string, table: string | undefined): Promise<Server> {
    const server = new Server(url, { table });
    if ((await server.describe()) !== undefined) return server;
    throw new Failure(
      `ClickHouse at ${server.connection.host} has no table ${server.table.name} that this user can see. --table names another, and clickhouseSink or canonlog load makes one`,
    );
  }

  async *results(query: string, settings: object = SETTINGS): AsyncIterable<Result> {
    const format = "JSONCompactEachRowWithNamesAndTypes";
    const head: string[][] = [];
    try {
      const result = await this.connection.client.query({ query, format, clickhouse_settings: { ...settings } });
      for await (const lines of result.stream()) {
        const rows = lines.map(({ text }) => {
          // A failure after the first rows comes as text in their place.
          if (text[0] !== "[" || /^\["Code: \d+\. DB::Exception/.test(text)) throw new Error(text);
          return JSON.parse(text) as unknown[];
        });
        head.push(...(rows.splice(0, 2 - head.length) as string[][]));
        if (head.length === 2) yield { names: head[0] as string[], types: head[1] as string[], rows };
      }
    } catch (error) {
      this.fail(error);
    }
  }

  /** For the user's own SQL, which should behave as it does in any client. */
  resultsAsGiven(query: string): AsyncIterable<Result> {
    return this.results(query, {
      ...SETTINGS,
      aggregate_functions_null_for_empty: 0,
      output_format_json_quote_64bit_integers: 1,
    });
  }

  async *stream<Row>(sql: string): AsyncIterable<Row[]> {
    for await (const { names, rows } of this.results(sql))
      yield rows.map((row) => Object.fromEntries(names.map((name, i) => [name, row[i]])) as Row);
  }

  async rows<Row>(sql: string): Promise<Row[]> {
    const batches: Row[][] = [];
    for await (const rows of this.stream<Row>(sql)) batches.push(rows);
    return batches.flat();
  }

  async arrays(items: string[], from: string): Promise<unknown[][]> {
    const batches: unknown[][][] = [];
    const named = items.map((item, i) => `${item} as item${i}`);
    for await (const { rows } of this.results(`select ${named.join(", ")} from ${from}`)) batches.push(rows);
    return batches.flat();
  }
}
