import { badOption, checkInteger, checkText } from "@canonlog/core";
import { COLUMNS } from "./row.ts";
import { quotedName, quotedText } from "./sql.ts";

export const SCHEMA_VERSION = 1;

export interface TableOptions {
  /** Perhaps after a database's name and a dot. Default `canonlog`. */
  table?: string | undefined;
  /** For how long a table that is made keeps a line. 0 is for ever. */
  ttlDays?: number | undefined;
  /** The cluster on which a replicated, distributed table is made. */
  cluster?: string | undefined;
}

export interface Table {
  /** As it was given, and quoted. */
  name: string;
  sql: string;
  /** The condition that finds it in `system.tables`. */
  lookup: string;
  /** The statements that make it. */
  creation: string[];
}

// How many batches are remembered, so that one which comes again is known.
const REMEMBERED_BATCHES = 10_000;

export function tableOf(where: string, { table = "canonlog", ttlDays = 30, cluster }: TableOptions): Table {
  const [own, database, ...more] = checkText(where, "table", table).split(".").reverse();
  if (!own || database === "" || more.length > 0)
    badOption(where, "table", "a name, or a database's and a table's", table);
  checkInteger(where, "ttlDays", ttlDays, 0, 36_500);
  if (cluster !== undefined) checkText(where, "cluster", cluster);
  const named = (name: string): string => (database ? `${quotedName(database)}.` : "") + quotedName(name);
  const inDatabase = database ? quotedText(database) : "currentDatabase()";
  const on = cluster ? ` on cluster ${quotedText(cluster)}` : "";
  const [stored, comment] = [cluster ? `${own}_local` : own, `comment 'canonlog schema ${SCHEMA_VERSION}'`];
  const columns = [
    "time DateTime64(3, 'UTC') codec(Delta, ZSTD)",
    ...COLUMNS.map(({ name, type }) => `${name} ${type}${type.startsWith("Low") ? "" : " codec(ZSTD)"}`),
    "fields JSON codec(ZSTD)",
    "line_hash UInt64 codec(ZSTD)",
    "index by_request request_id type bloom_filter granularity 4",
    "index by_parent parent_request_id type bloom_filter granularity 4",
  ];
  const creation = [
    [
      `create table if not exists ${named(stored)}${on} (\n  ${columns.join(",\n  ")}\n)`,
      `engine = ${cluster ? "ReplicatedMergeTree('/clickhouse/tables/{shard}/{database}/{table}', '{replica}')" : "MergeTree"}`,
      `partition by ${ttlDays > 0 && ttlDays <= 90 ? "toDate(time)" : "toYYYYMM(time)"}`,
      "order by (toStartOfHour(time), route, time)",
      ...(ttlDays > 0 ? [`ttl toDateTime(time) + toIntervalDay(${ttlDays})`] : []),
      `settings ${cluster ? "" : "non_"}replicated_deduplication_window = ${REMEMBERED_BATCHES}, ttl_only_drop_parts = 1`,
      comment,
    ].join("\n"),
  ];
  // A batch that is sent again must be split among the shards as before.
  const shard = "cityHash64(time, coalesce(request_id, ''))";
  if (cluster)
    creation.push(
      `create table if not exists ${named(own)}${on} as ${named(stored)}\nengine = Distributed(${quotedText(cluster)}, ${inDatabase}, ${quotedText(stored)}, ${shard})\n${comment}`,
    );
  return { name: table, sql: named(own), lookup: `database = ${inDatabase} and name = ${quotedText(own)}`, creation };
}
