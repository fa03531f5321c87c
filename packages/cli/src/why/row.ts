// The lines of a sample, in memory. Each field is a column of small numbers, so that a search can count them quickly.
import type { Candidate } from "./candidates.ts";

export type Value = string | number;
export type Operator = "=" | ">=" | "<=" | "contains" | "is null" | "is not null";

export interface Condition {
  candidate: Candidate;
  operator: Operator;
  value: Value | null;
}

export const MISSING = -1;

export class Column {
  /** In ascending order. */
  readonly values: Value[];
  /** For each row, its value's place in `values`. A list has `lists` instead. */
  readonly codes: Int32Array;
  readonly lists: number[][] | undefined;

  constructor(cells: unknown[], isList: boolean) {
    const itemsOf = (cell: unknown): Value[] => [...new Set((cell ?? []) as Value[])].filter((item) => item !== null);
    const distinct = new Set(isList ? cells.flatMap(itemsOf) : (cells as Value[]));
    distinct.delete(null as never);
    this.values = [...distinct].sort((a, b) => (a < b ? -1 : 1));
    const places = new Map(this.values.map((value, place) => [value, place]));
    this.codes = new Int32Array(cells.length);
    for (let i = 0; i < cells.length; i++) this.codes[i] = places.get(cells[i] as Value) ?? MISSING;
    this.lists = isList ? cells.map((cell) => itemsOf(cell).map((item) => places.get(item) as number)) : undefined;
  }
}

export interface Route {
  /** As `routeIdSql` gives it. */
  id: string;
  /** The values of `ROUTE_KEYS`. */
  keys: unknown[];
}

/** What every row has, besides its fields. */
export interface Basics {
  /** How many units it stands for. */
  w: number;
  /** `NaN` if the line has none, and so is `start` without a time. */
  ms: number;
  start: number;
  route: Route;
  failed: boolean;
  unfinished: boolean;
  /** A call of its failed, though it did not fail itself. */
  failedCall: boolean;
  selected: boolean;
}

export interface Row extends Basics {
  readonly index: number;
  readonly columns: Map<string, Column>;
}

export function valueIn({ columns, index }: Row, name: string): Value | undefined {
  const column = columns.get(name);
  const code = column?.codes[index] ?? MISSING;
  return code === MISSING ? undefined : column?.values[code];
}

export function textIn(row: Row, name: string): string | undefined {
  return valueIn(row, name)?.toString();
}

/** 0 where the field is missing. */
export function numberIn(row: Row, name: string): number {
  const value = valueIn(row, name);
  return typeof value === "number" ? value : 0;
}

function meetsOne(row: Row, { candidate, operator, value }: Condition): boolean {
  if (operator === "contains") {
    const column = row.columns.get(candidate.name);
    return column?.lists?.[row.index]?.some((code) => column.values[code] === value) ?? false;
  }
  const own = valueIn(row, candidate.name);
  if (value === null) return (own === undefined) === (operator === "is null");
  return own !== undefined && (operator === "=" ? own === value : operator === ">=" ? own >= value : own <= value);
}

export function meets(row: Row, conditions: Condition[]): boolean {
  return conditions.every((condition) => meetsOne(row, condition));
}
