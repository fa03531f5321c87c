// `--where` on files. A condition that the page and ClickHouse take too is written as it is for them, so that it has
// one meaning everywhere. Any other is run as DuckDB's own SQL.
import type { Database } from "../duckdb/database.ts";
import { literal } from "../duckdb/sql.ts";
import { UsageError } from "../failure.ts";
import { conditionSql, Unsupported } from "../filter/condition.ts";
import type { Node } from "../filter/syntax.ts";
import { namesFor, type Use, type Where } from "../filter/where.ts";
import { EXAMPLE } from "./fixed-columns.ts";
import { typeOf } from "./shape.ts";
import type { Column, Spool } from "./spool.ts";
import { spooledLines } from "./spooled-lines.ts";

function sharedSql(database: Database, spool: Spool, tree: Node): string | Unsupported {
  try {
    return conditionSql(spooledLines(database, "", spool.picks(), []), "--where", [tree]);
  } catch (error) {
    if (error instanceof Unsupported) return error;
    throw error;
  }
}

/** A field as DuckDB's own SQL gets it. */
function valueSql({ name, sql, shape }: Column, use: Use | undefined): string {
  if (shape.types === 0) return "null";
  if (use === "any" || name === "time" || typeOf(shape).endsWith("[]")) return sql;
  const text = typeOf(shape) === "JSON" ? `(${sql} ->> '$')` : `${sql}::varchar`;
  if (use === "text") return name in EXAMPLE ? sql : text;
  if (/^(?:BIGINT|DOUBLE)$/.test(typeOf(shape))) return sql;
  return `try_cast(${text} as ${use === "integer" ? "hugeint" : "double"})`;
}

/** A query for those of a spool's `rows` that pass. */
export function passingSql(database: Database, spool: Spool, where: Where | undefined, rows: string): string {
  if (!where) return rows;
  const names = namesFor([...where.fields.keys()], (name) => valueSql(spool.pick(name), where.fields.get(name)));
  const named = ["*", ...names.map(([name, sql]) => `${sql} as ${name}`)].join(", ");
  const conditions = where.conditions.map(({ tree, sql }) => {
    const shared = sharedSql(database, spool, tree);
    // A value that cannot be compared makes its own record fail the condition, not the whole command.
    return `try((${typeof shared === "string" ? shared : sql}\n)::boolean)`;
  });
  return `select columns('^#') from (select ${named} from (${rows})) where ${conditions.join(" and ")}`;
}

/** Throws if a condition makes no sense, such as `sqrt(route)` or a time that is none. */
export async function checkWhere(database: Database, spool: Spool, where: Where): Promise<void> {
  for (const { tree } of where.conditions) {
    const refusal = sharedSql(database, spool, tree);
    if (typeof refusal === "string" || refusal.time === undefined) continue;
    const read = await database.rows(`select 1 where try_cast(${literal(refusal.time)} as timestamptz) is not null`);
    if (read.length === 0) throw refusal;
  }
  await database.run(`describe ${passingSql(database, spool, where, spool.select())}`).catch((error: Error) => {
    throw new UsageError(`--where: ${error.message.split("\n")[0]}`);
  });
}
