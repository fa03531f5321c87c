import { addAside, assign, isJsonObject } from "@canonlog/core";
import { parseFields, withDistinctPaths } from "./paths.ts";

type Data = Record<string, unknown>;

export interface Column {
  /** The field's dotted name. The column's has `_` for each dot. */
  field: string;
  name: string;
  type: string;
  isText: boolean;
}

const [FEW, TEXT, TIMING] = ["LowCardinality(Nullable(String))", "Nullable(String)", "Nullable(Float64)"];
const TYPES: Record<string, string> = {
  level: FEW,
  msg: TEXT,
  kind: FEW,
  request_id: TEXT,
  parent_request_id: TEXT,
  trace_id: TEXT,
  span_id: TEXT,
  name: FEW,
  method: FEW,
  path: TEXT,
  // It is in the table's order, which can have no null.
  route: "LowCardinality(String)",
  operation: FEW,
  operation_type: FEW,
  status: "Nullable(UInt16)",
  outcome: FEW,
  duration_ms: TIMING,
  sample_rate: TIMING,
  ip: TEXT,
  user_agent: TEXT,
  res_bytes: "Nullable(UInt64)",
  db_count: "Nullable(UInt32)",
  db_ms: TIMING,
  db_wait_ms: TIMING,
  "db_repeated.statement": TEXT,
  "db_repeated.count": "Nullable(UInt32)",
  http_out_count: "Nullable(UInt32)",
  http_out_ms: TIMING,
  stall_ms: TIMING,
  "error.type": FEW,
  "error.message": TEXT,
  "error.stack": TEXT,
};

export const COLUMNS: Column[] = Object.entries(TYPES).map(([field, type]) => ({
  field,
  name: field.replace(".", "_"),
  type,
  isText: type.includes("String"),
}));

function fitsOf({ type, isText }: Column): (value: unknown) => boolean {
  if (isText) return (value) => typeof value === "string" && (value !== "" || type.includes("Nullable"));
  const bits = Number(/UInt(\d+)/.exec(type)?.[1]);
  if (!bits) return (value) => typeof value === "number";
  return (value) => Number.isSafeInteger(value) && (value as number) >= 0 && (value as number) < 2 ** bits;
}

const PLACES = new Map(COLUMNS.map((column) => [column.field, { name: column.name, fits: fitsOf(column) }]));
const SPLIT = new Set(["db_repeated", "error"]);
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.e+-]*/g;
const SURROGATE_ESCAPE = /\\(?:\\|ud[89a-f]..)/g;

/** Moves what fits a column into the row, and returns the rest. */
function sortOut(data: Data, row: Data, prefix: string): Data {
  const rest: Data = {};
  for (const key of Object.keys(data)) {
    const value = data[key];
    const place = !prefix && key.includes(".") ? undefined : PLACES.get(prefix ? prefix + key : key);
    if (place?.fits(value)) row[place.name] = value;
    else if (!prefix && SPLIT.has(key) && isJsonObject(value)) rest[key] = sortOut(value, row, `${key}.`);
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
  row.fields = withDistinctPaths(sortOut(record as Data, row, ""));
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
    if (SPLIT.has(name) && record[name] && isJsonObject(value)) record[name] = { ...record[name], ...value };
    // Beside a column's value, this is what a name such as `"route.id"` has become.
    else addAside(record, name, value);
  }
  return record;
}
