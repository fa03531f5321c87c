import { addAside, assign, type ColumnType, FIELDS, isJsonObject } from "@canonlog/core";
import { parseFields, withDistinctPaths } from "./paths.ts";

type Data = Record<string, unknown>;

export interface Column {
  /** The field's dotted name. The column's has `_` for each dot. */
  field: string;
  name: string;
  type: string;
  isText: boolean;
}

function sqlType(type: ColumnType): string {
  // The table's order can have no null.
  if (type === "SortKey") return "LowCardinality(String)";
  return type === "LowCardinality" ? "LowCardinality(Nullable(String))" : `Nullable(${type})`;
}

export const COLUMNS: Column[] = [...FIELDS]
  .flatMap(([field, { clickhouse }]) =>
    clickhouse ? { field, position: clickhouse[0], type: sqlType(clickhouse[1]) } : [],
  )
  .sort((a, b) => a.position - b.position)
  .map(({ field, type }) => ({ field, name: field.replace(".", "_"), type, isText: type.includes("String") }));

function typeCheckOf({ type, isText }: Column): (value: unknown) => boolean {
  if (isText) return (value) => typeof value === "string" && (value !== "" || type.includes("Nullable"));
  const bits = Number(/UInt(\d+)/.exec(type)?.[1]);
  if (!bits) return (value) => typeof value === "number";
  return (value) => Number.isSafeInteger(value) && (value as number) >= 0 && (value as number) < 2 ** bits;
}

const COLUMN_BY_FIELD = new Map(
  COLUMNS.map((column) => [column.field, { name: column.name, fits: typeCheckOf(column) }]),
);
/** The objects whose parts have columns. */
const SPLIT_OBJECTS = new Set(COLUMNS.flatMap(({ field }) => field.split(".").slice(0, -1)));
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.e+-]*/g;
const SURROGATE_ESCAPE = /\\(?:\\|ud[89a-f]..)/g;

/** Moves what fits a column into the row, and returns the rest. */
function fillColumns(data: Data, row: Data, prefix: string): Data {
  const rest: Data = {};
  for (const key of Object.keys(data)) {
    const value = data[key];
    const column = !prefix && key.includes(".") ? undefined : COLUMN_BY_FIELD.get(prefix ? prefix + key : key);
    if (column?.fits(value)) row[column.name] = value;
    else if (!prefix && SPLIT_OBJECTS.has(key) && isJsonObject(value)) rest[key] = fillColumns(value, row, `${key}.`);
    else if (key !== "time" || prefix) assign(rest, key, value);
  }
  return rest;
}

/** ClickHouse refuses a run of digits that fits no integer of 64 bits, but takes the same number with an exponent. */
function withExponent(token: string): string {
  const number = token.length >= 20 && token[0] !== '"' ? Number(token) : 0;
  return number >= 2 ** 64 || number <= -(2 ** 63) ? number.toExponential() : token;
}

/** A record as a line of JSONEachRow. A value that does not fit its column stays among the `fields`. */
export function toRow(record: object, hash?: string): string {
  const row: Data = { time: (record as Data).time, line_hash: hash };
  row.fields = withDistinctPaths(fillColumns(record as Data, row, ""));
  const json = JSON.stringify(row);
  const text = /[:,[]-?\d{19}/.test(json) ? json.replace(STRING_OR_NUMBER, withExponent) : json;
  return `${text.includes("\\ud") ? text.replace(SURROGATE_ESCAPE, (match) => (match.length > 2 ? "\ufffd" : match)) : text}\n`;
}

/** The record again, but for nulls, empty objects and the order of the user's fields. Those come as text, in `fields_json`. */
export function fromRow(row: Data): Data {
  const [record, fields] = [{ time: row.time } as Data, parseFields(row.fields_json as string)];
  for (const { field, name } of COLUMNS) {
    const [value, [head = field, part]] = [row[name], field.split(".")];
    if (value === null || value === undefined || (value === "" && name === "route")) continue;
    record[head] = part ? { ...(record[head] as Data), [part]: value } : value;
  }
  for (const [name, value] of Object.entries(fields)) {
    if (SPLIT_OBJECTS.has(name) && record[name] && isJsonObject(value)) record[name] = { ...record[name], ...value };
    // Beside a column's value, this is what a name such as `"route.id"` has become.
    else addAside(record, name, value);
  }
  return record;
}
