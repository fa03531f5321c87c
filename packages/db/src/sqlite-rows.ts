import type { Reading } from "./query.ts";

const NO_ROWS: Reading = { dialect: "sqlite" };
const READINGS: Record<string, Reading> = {
  all: { dialect: "sqlite", rowsIn: (rows: unknown) => (Array.isArray(rows) ? rows.length : undefined) },
  get: { dialect: "sqlite", rowsIn: (row: unknown) => Number(row !== undefined) },
  // At its end, `each` of sqlite3 gives the number.
  each: { dialect: "sqlite", rowsIn: (count: unknown) => (typeof count === "number" ? count : undefined) },
};

/** How to read the result of a method. The drivers of SQLite agree on their names. */
export function sqliteReading(method: string): Reading {
  return READINGS[method] ?? NO_ROWS;
}
