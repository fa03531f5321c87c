// What an analysis works on. Its SQL is the part that DuckDB and ClickHouse share; the rest is in `Dialect`.
// No alias may be a column's name, since ClickHouse would take the alias for the column.
import { KINDS } from "../parse/record.ts";

export interface Dialect {
  /** A literal. */
  text(value: string): string;
  /** The value in the row that has the greatest `by`. */
  argMax(value: string, by: string, over?: string): string;
  replaceAll(text: string, pattern: string, by: string): string;
  matches(text: string, pattern: string): string;
  contains(text: string, part: string): string;
  length(text: string): string;
  /** In any alphabet. */
  inCase(letters: "lower" | "upper", text: string): string;
  /** A pattern for `like` in which a backslash is a character as any other. */
  likePattern(pattern: string): string;
  /** The whole number in a text, with up to 38 digits. */
  integer(text: string): string;
  has(list: string, item: string): string;
  /** About how many different rows of these values there are. */
  distinct(values: string[]): string;
  /** The number for a text, or else the SQL in `otherwise`. */
  lookup(key: string, numbers: Map<string, number>, otherwise: string): string;
  /** The least value that this share do not exceed, where that is quicker than sorting. */
  quantiles?(value: string, shares: number[]): string[];
}

export interface Engine {
  dialect: Dialect;
  rows<Row>(sql: string): Promise<Row[]>;
  stream<Row>(sql: string): AsyncIterable<Row[]>;
  /** As `stream`, for queries that are run one by one to save memory. Each gets a condition for its share of the `keys`. */
  streamInShares?<Row>(
    keys: string[],
    shares: number,
    sqlOf: (share: string) => string,
    order: string,
  ): AsyncIterable<Row[]>;
  /** The values of these items in each row of `from`. For many rows it is far quicker than `rows`. */
  arrays(items: string[], from: string): Promise<unknown[][]>;
}

export interface Field {
  name: string;
  /** `none` if no line has it. A field of several types, and an object, is `text`. */
  type: "number" | "boolean" | "text" | "numbers" | "texts" | "none";
  /** SQL for its value: in that type, as text, and as a number. */
  sql: string;
  text: string;
  number: string;
}

export interface Lines {
  engine: Engine;
  table: string;
  filter: string;
  /** SQL for a line's time, in milliseconds since 1970. */
  moment: string;
  /** SQL for how many units a line stands for. */
  weight: string;
  /** SQL for a value that tells a line from the others, where one can be opened by it. */
  identity?: string;
  field(name: string): Field;
  /** Every field that is a plain value or a list of them, nested ones by their dotted names. */
  leaves(): Field[];
  /** The fields that `leaves` has no part of: lists of objects or of lists. */
  lists(): Field[];
}

/** What follows `from`. */
export function fromSql({ table, filter }: Lines): string {
  return `${table} where ${filter}`;
}

export function narrowed(lines: Lines, condition: string): Lines {
  return { ...lines, filter: `${lines.filter} and (${condition})` };
}

/** With an exponent, both engines read it as the very same double. */
export function numberSql(value: number): string {
  return Number.isSafeInteger(value) ? String(value) : value.toExponential();
}

export function isUnitSql(kind: string): string {
  return `${kind} in (${KINDS.map((name) => `'${name}'`).join(", ")})`;
}

export function weightSql(rate: string): string {
  return `if(coalesce(${rate}, 0) > 0, coalesce(${rate}, 1), 1)`;
}

/** A condition that is false, not null, where a field is missing. */
export function holds(condition: string): string {
  return `coalesce(${condition}, false)`;
}

/** Each is above 0 on a line whose call has failed. A 429 is only in the last. */
export const CALL_FAILURES: string[] = ["db_errors", "redis_errors", "http_out_errors", "http_out_error.status"];

/** `failedCall` is for a unit that has not failed itself. */
type Measured = "ms" | "weight" | "failed" | "unfinished" | "withFailedCall" | "failedCall";

/** SQL for what every analysis reads of a line. */
export function measuresOf({ field, weight }: Lines): Record<Measured, string> {
  const outcome = field("outcome").text;
  const failed = `coalesce(${outcome} = 'error', ${field("status").number} >= 500, false)`;
  const withFailedCall = holds(CALL_FAILURES.map((name) => `${field(name).number} > 0`).join(" or "));
  return {
    ms: field("duration_ms").number,
    weight,
    failed,
    withFailedCall,
    failedCall: `(${withFailedCall} and not ${failed})`,
    unfinished: holds(`${outcome} in ('aborted', 'interrupted')`),
  };
}

/** Sums of fractions differ in their last digits with the order of adding. Those go first, or they would decide a tie. */
export function rounded(value: number, digits = 3): number {
  return Number.isInteger(value) ? value : Number(Number(value.toFixed(digits + 4)).toFixed(digits));
}
