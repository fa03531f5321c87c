import { FIELD_TABLE } from "./table.ts";

/** The names of the built-in fields, without those of their parts. */
export type FieldName = Exclude<keyof typeof FIELD_TABLE, `${string}.${string}`>;

/** `record/record.ts` has the TypeScript type for each of these. */
export type TypeName =
  | ("string" | "integer" | "number" | "boolean" | "level" | "object" | "json")
  | ("CallSite" | "LoggedError" | "FoldedLog[]" | "SlowestQuery" | "RepeatedQuery" | "ListedQuery[]");

/** How a log service wants a number: milliseconds as nanoseconds or as `"0.012000s"`, or an integer as a string. */
export type Encoding = "nanoseconds" | "seconds" | "digits";

/** A field's dotted name in a log service's schema. */
type VendorName = string | readonly [name: string, encoding: Encoding];

/** The strings are text with many values, text with few, and text with few that the table is ordered by. */
export type ColumnType = "String" | "LowCardinality" | "SortKey" | "Float64" | "UInt16" | "UInt32" | "UInt64";

/** A row of the table of fields. */
export interface FieldSpec {
  /** A list is the strings that it may be. */
  type: TypeName | readonly string[];
  /**
   * Where a user's field of this name gets `app_` in front: on every record, on every line, or on a job's line.
   * Elsewhere the built-in field yields to the user's. A new field is `never`, since programs may have its name already.
   * A part has none.
   */
  reserved?: "always" | "on-lines" | "on-jobs" | "never";
  /**
   * What the field is to `canonlog why`.
   *
   * - `cause`: describes the unit, and may explain a failure.
   * - `route`: a cause that says only which route it was.
   * - `count`, `timing`: how much work it did, and where its time went. These rank below causes.
   * - `effect`: follows from how it ended, or another field says it better. It is skipped, with its parts.
   * - `id`: tells units apart, and is skipped.
   */
  why: "cause" | "route" | "count" | "timing" | "effect" | "id";
  /** The command's table has this column, with this type, even if no line has the field. */
  alwaysColumn?: true;
  /** It may read like a number or JSON, so the command keeps it as text where a store has lost the types. */
  anyText?: true;
  /** Its column in ClickHouse schema 1, which is closed: a new field is stored among `fields`. */
  clickhouse?: readonly [position: number, type: ColumnType];
  /**
   * Where the names below apply. Elsewhere a field of this name may be the user's own. Default `requests`.
   * Of parts, only those of `error` and `caller` can have such names.
   */
  mappedOn?: "records" | "lines" | "requests";
  ecs?: VendorName;
  gcp?: VendorName;
  datadog?: VendorName;
  otel?: string;
}

/** The table by name, parts too. */
export const FIELDS: ReadonlyMap<string, FieldSpec> = new Map<string, FieldSpec>(Object.entries(FIELD_TABLE));

/** Whether users' fields make way for this name on every line. */
export function isReservedOnLines(name: string): boolean {
  const reserved = FIELDS.get(name)?.reserved;
  return reserved === "always" || reserved === "on-lines";
}

/** Whether users' fields make way for this name on a job's line. */
export function isReservedOnJobs(name: string): boolean {
  return (FIELDS.get(name)?.reserved ?? "never") !== "never";
}
