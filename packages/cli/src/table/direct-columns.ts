// How a pick is read by DuckDB itself, and which types it then has.
import type { Database } from "../duckdb/database.ts";
import { identifier, literal, pathSql } from "../duckdb/sql.ts";
import { NUMBER_COLUMNS, TEXT_COLUMNS } from "./fixed-columns.ts";
import { pickColumn } from "./rows.ts";
import { newShape, type Shape, shapeOf } from "./shape.ts";

const REPEATED = "STRUCT(statement VARCHAR, count DOUBLE, caller STRUCT(file VARCHAR, line DOUBLE, function VARCHAR))";
const IN_REPEATED = /^db_repeated\.(?:(count|caller\.line)|statement|caller\.(?:file|function))$/;

export interface Source {
  columns: [name: string, type: string][];
  sql: string;
  type: "VARCHAR" | "DOUBLE" | "JSON";
}

export function sourceOf(name: string): Source | undefined {
  const [sql, repeated] = [pathSql(name), IN_REPEATED.exec(name)];
  if (repeated) return { columns: [["db_repeated", REPEATED]], sql, type: repeated[1] ? "DOUBLE" : "VARCHAR" };
  const type = TEXT_COLUMNS.includes(name) ? "VARCHAR" : NUMBER_COLUMNS.includes(name) ? "DOUBLE" : "JSON";
  // The parser changes these, and finds a deeper path under keys that have dots.
  const [, head, part] = /^(?!app_|error\b|db_repeated\b)([a-z_]\w*)(?:\.([a-z_]\w*))?$/i.exec(name) ?? [];
  if (!head || (part && [...TEXT_COLUMNS, ...NUMBER_COLUMNS].includes(head))) return undefined;
  const columns = [...new Set([head, name])].map((each): [string, string] => [each, type]);
  const value = part ? `coalesce(${identifier(name)}, nullif(${identifier(head)} -> ${literal(part)}, 'null'))` : sql;
  return { columns, sql: value, type };
}

/** DuckDB has rounded a number that is this large, whose digits the parser would keep. */
const hasFraction = (number: string): string =>
  `bool_or(if(abs(${number}) > 9e15, error('a number is too large'), ${number} <> trunc(${number})))`;

/** Throws for a field that is no plain value of one type, or too large a number. */
export async function shapesOf(
  database: Database,
  rows: string,
  picks: string[],
  sources: Source[],
): Promise<Map<string, Shape>> {
  const columns = picks.map((_, i) => identifier(pickColumn(i)));
  const items = columns.map(
    (column, i) =>
      `count(${column}) as count${i}, ${sources[i]?.type === "DOUBLE" && hasFraction(column)} as fraction${i}`,
  );
  const [row = {}] = await database.rows<Record<string, number>>(`select ${items.join(", ")} ${rows}`);
  const shapes = new Map<string, Shape>();
  for (const [i, name] of picks.entries()) {
    const [count = 0, column = "", type] = [row[`count${i}`], columns[i], sources[i]?.type];
    const found =
      type === "JSON" && count > 0
        ? await database.rows<{
            type: string;
            fraction: unknown;
          }>(`select if(json_type(${column}) like '%INT', 'DOUBLE', json_type(${column})) as type,
            ${hasFraction(`try_cast(${column} as double)`)} as fraction ${rows} and ${column} is not null group by all`)
        : [{ type, fraction: row[`fraction${i}`] }];
    const shape =
      count === 0 ? newShape() : found.length === 1 && shapeOf(found[0]?.type, Boolean(found[0]?.fraction), count);
    if (!shape) throw new Error(`${name} is no plain value`);
    shapes.set(name, shape);
  }
  return shapes;
}
