import { assign } from "@canonlog/core";
import type { DuckDBType, DuckDBValue } from "@duckdb/node-api";
import { Digits } from "../output/rows.ts";
import { readJson } from "../parse/json.ts";

type Api = typeof import("@duckdb/node-api");

export function exact(digits: string): number | Digits {
  return digits.replace(/\D/g, "").length <= 15 || String(Number(digits)) === digits
    ? Number(digits)
    : new Digits(digits);
}

/** A value of a query's result as JSON data, with numbers as numbers and times in ISO 8601. */
export function toData(api: Api, value: DuckDBValue, type: DuckDBType): unknown {
  if (typeof value === "bigint" || value instanceof api.DuckDBDecimalValue) return exact(String(value));
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  if (typeof value === "string" && type.alias === "JSON") return readJson(value);
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof api.DuckDBListValue || value instanceof api.DuckDBArrayValue)
    return value.items.map((item) => toData(api, item, (type as { valueType: DuckDBType }).valueType));
  if (value instanceof api.DuckDBStructValue && type instanceof api.DuckDBStructType) {
    const data: Record<string, unknown> = {};
    for (const [i, name] of type.entryNames.entries())
      assign(data, name, toData(api, value.entries[name] ?? null, type.entryTypes[i] as DuckDBType));
    return data;
  }
  if (value instanceof api.DuckDBMapValue && type instanceof api.DuckDBMapType)
    return Object.fromEntries(
      value.entries.map((entry) => [String(entry.key), toData(api, entry.value, type.valueType)]),
    );
  if ((value instanceof api.DuckDBTimestampValue || value instanceof api.DuckDBTimestampTZValue) && value.isFinite)
    return new Date(Number(value.micros / 1000n)).toJSON();
  return String(value);
}
