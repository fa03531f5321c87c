import type { Database } from "../duckdb/database.ts";
import { identifier, literal } from "../duckdb/sql.ts";
import { type Field, type Lines, weightSql } from "../engine/lines.ts";
import { newShape, structMembers, typeOf } from "./shape.ts";
import type { Column } from "./spool.ts";

const TYPES: Record<string, Field["type"]> = {
  BIGINT: "number",
  DOUBLE: "number",
  BOOLEAN: "boolean",
  "BIGINT[]": "numbers",
  "DOUBLE[]": "numbers",
  "VARCHAR[]": "texts",
};

function fieldOf({ name, sql, shape }: Column): Field {
  if (name === "time") {
    const text = `strftime(${sql}, '%Y-%m-%dT%H:%M:%S.%gZ')`;
    return { name, type: "text", sql: text, text, number: `epoch_ms(${sql})` };
  }
  const stored = typeOf(shape);
  const type = TYPES[stored] ?? "text";
  const text = stored === "VARCHAR" ? sql : `(${stored === "JSON" ? sql : `to_json(${sql})`} ->> '$')`;
  const number = type === "number" ? sql : `try_cast(${text} as double)`;
  return { name, type: shape.count > 0 ? type : "none", sql: type === "text" ? text : sql, text, number };
}

function membersOf({ name, sql, shape }: Column): Column[] | undefined {
  return structMembers(shape)?.map(([part, inner]) => ({
    name: `${name}.${part}`,
    sql: `${sql}.${identifier(part)}`,
    shape: inner,
  }));
}

const endsOf = (column: Column): Column[] =>
  column.shape.count === 0 ? [] : (membersOf(column)?.flatMap(endsOf) ?? [column]);

const isPlain = ({ shape }: Column): boolean => !typeOf(shape).endsWith("[]") || typeOf(shape) in TYPES;

function find(columns: Column[], name: string): Column | undefined {
  const outer = columns.find((column) => name.startsWith(`${column.name}.`));
  const own = columns.find((column) => column.name === name);
  if (own || !outer) return own;
  if (typeOf(outer.shape) !== "JSON") return find(membersOf(outer) ?? [], name);
  const parts = name.slice(outer.name.length + 1).split(".");
  const pointer = parts.map((part) => `/${part.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
  return { name, sql: `(${outer.sql} ->> ${literal(pointer)})`, shape: { ...newShape(), count: 1 } };
}

/** The lines in a table that has these picks and these fields. */
export function spooledLines(engine: Database, table: string, picks: Column[], fields: Column[]): Lines {
  const columns = [...picks, ...fields];
  const field = (name: string): Field => {
    const column = find(columns, name);
    // For a field that no line has, a constant lets DuckDB drop all that is computed from it.
    return fieldOf(
      column && (column.shape.count > 0 || name === "time")
        ? column
        : { name, sql: "null::varchar", shape: newShape() },
    );
  };
  const rate = field("sample_rate");
  return {
    engine,
    table,
    filter: "true",
    moment: field("time").number,
    weight: rate.type === "none" ? "1" : weightSql(rate.number),
    field,
    leaves: () => fields.flatMap(endsOf).filter(isPlain).map(fieldOf),
    lists: () => fields.flatMap(endsOf).flatMap((column) => (isPlain(column) ? [] : fieldOf(column))),
  };
}
