import { checkObject, env, type ManagedSink, shownBy } from "@canonlog/core";
import { deadEnd, httpUrl, NetworkSink, type NetworkSinkOptions, type Protocol } from "@canonlog/sinks";
import { Connection } from "./connection.ts";
import { insertRows, type Row } from "./insert.ts";
import { toRow } from "./row.ts";
import { tableOf } from "./schema.ts";

/** The options of `clickhouseSink`: the server, the table and how long it keeps a line. */
export interface ClickhouseSinkOptions extends NetworkSinkOptions {
  /** `http://user:password@host:8123/database`, with any path before the database. Default: `CLICKHOUSE_URL`. */
  url?: string | URL;
  /** Default `canonlog`. It is made if it is not there. */
  table?: string;
  /** For how long the table that is made keeps a line. Default 30; 0 is for ever. */
  ttlDays?: number;
  /** With it, the table that is made is replicated, and distributed over this cluster. */
  cluster?: string;
}

const WHERE = "clickhouseSink";
// Each insert is a part on the server's disk, so it wants about one a second.
const BULK = { lingerMs: 1000, batchBytes: 24 * 1024 * 1024 };
const BUFFER = { maxRecords: 100_000, maxBytes: 64 * 1024 * 1024 };
const TIMEOUT_MS = 30_000;

function protocolOf(options: ClickhouseSinkOptions): Protocol<Row | string> {
  const table = tableOf(WHERE, options);
  const url = options.url ?? (env("CLICKHOUSE_URL")?.trim() || undefined);
  // Other tools keep an address of the native protocol in that variable.
  if (url && url !== options.url && !httpUrl(url))
    return deadEnd("CLICKHOUSE_URL does not start with http:// or https://");
  // The sink has its own time-out.
  const connection = new Connection(WHERE, "url (or CLICKHOUSE_URL)", url, 2 ** 31 - 1);
  const explained = (error: unknown): never => {
    throw new Error(connection.explain(error));
  };
  return {
    encode: (record) => ({ text: toRow({ ...shownBy(options.format, record.toObject()), time: record.time }) }),
    async open({ signal }) {
      await connection.ensure(table, signal).catch(explained);
      return {
        send: (rows: Row[], settle) => insertRows(connection, table, rows, settle, signal).catch(explained),
        close() {},
      };
    },
    bulk: BULK,
    release: () => void connection.close().catch(() => {}),
  };
}

/**
 * Stores records in ClickHouse, each once. Needs the package `@clickhouse/client`.
 *
 * @example
 * clickhouseSink({ url: "http://clickhouse.internal:8123", ttlDays: 14 });
 */
export function clickhouseSink(options: ClickhouseSinkOptions = {}): ManagedSink {
  checkObject(WHERE, "options", options);
  checkObject(WHERE, "buffer", options.buffer ?? {});
  const given = { ...options, timeoutMs: options.timeoutMs ?? TIMEOUT_MS, buffer: { ...BUFFER, ...options.buffer } };
  return new NetworkSink(WHERE, given, ["url", "table", "ttlDays", "cluster"], () => protocolOf(options));
}
