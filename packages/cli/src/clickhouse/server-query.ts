import { quotedName } from "@canonlog/clickhouse";
import { fromSql } from "../engine/lines.ts";
import { UsageError } from "../failure.ts";
import type { Filters } from "../filter/filters.ts";
import { printRows, type Style } from "../output/rows.ts";
import { exact } from "../table/values.ts";
import { openServer } from "./server-source.ts";

const WRONG_SQL =
  /^(?:SYNTAX_ERROR|UNKNOWN_|ILLEGAL_|NOT_AN_AGGREGATE|NUMBER_OF_ARGUMENTS|TYPE_MISMATCH|NO_COMMON_TYPE|CANNOT_PARSE|BAD_ARGUMENTS)/;

/** Runs ClickHouse's SQL over `logs`, which has a column for each field. */
export async function queryServer(sql: string, options: Filters, style: Style): Promise<void> {
  const { server, lines } = await openServer(options, { picks: [], everything: true }, true);
  const isDescribe = /^\s*desc(?:ribe)?\s+(?:table\s+)?logs\s*;?\s*$/i.test(sql);
  const leaves = lines.leaves().filter(({ name }) => !/^(?:time|fields|line_hash)$/.test(name));
  const named = [
    "level",
    "msg",
    "kind",
    "request_id",
    "method",
    "path",
    "route",
    "status",
    "outcome",
    "duration_ms",
    "db_count",
    "sample_rate",
    "error.type",
    "error.message",
  ];
  const fields = new Map([...named.map(lines.field), ...leaves].map((field) => [field.name, field]));
  const inner = [...fields.values()].map(({ sql: value }, i) => `${value} as f${i}`);
  const outer = [...fields.keys()].map((name, i) => `f${i} as ${quotedName(name)}`);
  // In two steps, since a name would otherwise hide the column that it is made from.
  const logs = `select time, ${outer.join(", ")} from (select time, ${inner.join(", ")} from ${fromSql(lines)})`;
  const results = server
    .resultsAsGiven(
      isDescribe ? `describe (${logs})` : `with logs as (${logs}) select * from (\n${sql.replace(/;\s*$/, "")}\n)`,
    )
    [Symbol.asyncIterator]();
  const first = await results.next().catch((error) => {
    throw WRONG_SQL.test(error.type ?? "") ? new UsageError(`SQL: ${error.message}`) : error;
  });
  async function* batches(): AsyncIterable<unknown[][]> {
    for (let next = first; !next.done; next = await results.next()) {
      const isWide = next.value.types.map((type) => /^(?:Nullable\()?U?Int(?:64|128|256)\)?$/.test(type));
      yield next.value.rows.map((row) =>
        row.map((value, i) => (isWide[i] && value !== null ? exact(String(value)) : value)),
      );
    }
  }
  await printRows(style, first.value?.names ?? [], batches());
}
