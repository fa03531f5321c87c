import { appendFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { identifier, literal, timeSql } from "../duckdb/sql.ts";
import { Failure, reasonOf } from "../failure.ts";
import type { Direct } from "./direct.ts";
import { EXAMPLE } from "./fixed-columns.ts";
import { fieldOf, type Plan, pickColumn, type Rows, RowWriter, SIZE_COLUMN, START_COLUMN, TAG_COLUMN } from "./rows.ts";
import { mergeShape, type Shape, typeOf } from "./shape.ts";

// Bounds the memory for a log that uses ids as its fields' names.
const MAX_TRACKED = 50_000;

// DuckDB parses as much of a file at once as its buffers hold. Small files are four times as quick, in a third of the memory.
const PART_BYTES = 1 << 20;

/** A row's tag times `ROWS_A_TAG`, plus its place among the rows of its block. */
export const PLACE_COLUMN = "#place";
export const ROWS_A_TAG: number = 2 ** 24;

export interface Column {
  name: string;
  sql: string;
  shape: Shape;
}

function clearCounts(shape: Shape): void {
  shape.count = 0;
  for (const member of shape.members?.values() ?? []) clearCounts(member);
}

/** Rows in scratch files. Types are chosen only once all are there, so a late field or a changed type costs nothing. */
export class Spool {
  /** Whether some fields' names were not even noted. */
  overflowed = false;
  private readonly folder: string;
  /** The files of rows, by their numbers. */
  private firstPart = 0;
  private lastPart = -1;
  /** Tables of rows that DuckDB has read by itself, with each column's SQL and its type there. */
  private readonly tables: { rows: string; tag: number; columns: Map<string, { sql: string; type: string }> }[] = [];
  private partBytes = 0;
  private readonly plan: Plan;
  private readonly shapes: Map<string, Shape>;
  private longest = 0;

  constructor(folder: string, plan: Plan) {
    this.folder = folder;
    this.plan = plan;
    const example = new RowWriter(plan);
    example.add({ ...EXAMPLE, time: 0 });
    this.shapes = example.finish().shapes;
    for (const shape of this.shapes.values()) clearCounts(shape);
    this.startPart();
  }

  private pathOf(part: number): string {
    return join(this.folder, `${part}.jsonl`);
  }

  /** Returns the number of the part with which the rows from now on begin. */
  startPart(): number {
    writeFileSync(this.pathOf(++this.lastPart), "");
    this.partBytes = 0;
    return this.lastPart;
  }

  /** The part to which rows are added now. */
  get part(): number {
    return this.lastPart;
  }

  dropBefore(part: number): void {
    for (; this.firstPart < part; this.firstPart++) rmSync(this.pathOf(this.firstPart));
  }

  addTable({ rows, stored }: Pick<Direct, "rows" | "stored">, tag: number): void {
    const columns = [...stored].map(
      ([column, { sql, shape }]) => [identifier(column), { sql, type: typeOf(shape) }] as const,
    );
    this.tables.push({ rows, tag, columns: new Map(columns) });
    this.addShapes([...stored].map(([column, { shape }]) => [column, shape]));
  }

  /** Whether the parser has given so few rows that reading them for each query costs little. */
  get isMostlyTables(): boolean {
    return this.tables.length > 0 && this.lastPart === this.firstPart;
  }

  add({ bytes, shapes, longest }: Rows): void {
    try {
      if (this.partBytes >= PART_BYTES) this.startPart();
      appendFileSync(this.pathOf(this.lastPart), bytes);
    } catch (error) {
      throw new Failure(`cannot write to ${this.folder}: ${reasonOf(error)}. TMPDIR chooses another folder`);
    }
    this.partBytes += bytes.length;
    this.longest = Math.max(this.longest, longest);
    this.addShapes(shapes);
  }

  private addShapes(shapes: Iterable<[string, Shape]>): void {
    for (const [column, shape] of shapes) {
      const known = this.shapes.get(column);
      if (known) mergeShape(known, shape);
      else if (this.shapes.size < MAX_TRACKED) this.shapes.set(column, shape);
      else this.overflowed = true;
    }
  }

  private column(name: string, stored: string): Column {
    return { name, sql: identifier(stored), shape: this.shapes.get(stored) as Shape };
  }

  pick(name: string): Column {
    return this.column(name, pickColumn(this.plan.picks.indexOf(name)));
  }

  picks(): Column[] {
    return this.plan.picks.map((name) => this.pick(name));
  }

  /** The top-level fields, in the order in which they first appeared. */
  fields(): Column[] {
    return [...this.shapes.keys()].flatMap((stored) => {
      const name = fieldOf(stored);
      return name === undefined ? [] : this.column(name, stored);
    });
  }

  /** A query for the rows, with every pick and these fields. `#row` counts all rows from 1, and `placed` adds `PLACE_COLUMN`. */
  select(
    fields: Column[] = [],
    {
      numbered = false,
      placed = false,
      fromPart = 0,
    }: { numbered?: boolean; placed?: boolean; fromPart?: number } = {},
  ): string {
    const columns = [...this.picks(), ...fields];
    const typeIn = ({ name, shape }: Column): string => (name === "time" ? "VARCHAR" : typeOf(shape));
    const types = columns.map((column) => `${column.sql}: ${literal(`${typeIn(column)}[]`)}`);
    const [size, tag, start] = [SIZE_COLUMN, TAG_COLUMN, START_COLUMN].map(identifier);
    // Lists that are unnested together are padded to the longest.
    const unnested = [
      tag,
      `unnest(range(${start}, ${start} + ${size})) as "#nth"`,
      ...columns.map(({ sql }) => `unnest(${sql}) as ${sql}`),
    ];
    const items = columns.map(({ name, sql }) => (name === "time" ? `${timeSql(sql)} as ${sql}` : sql));
    if (numbered) items.push('row_number() over () as "#row"');
    if (placed) items.push(`${tag}::bigint * ${ROWS_A_TAG} + "#nth" as ${identifier(PLACE_COLUMN)}`);
    const first = Math.max(fromPart, this.firstPart);
    const parts = Array.from({ length: this.lastPart - first + 1 }, (_, i) => literal(this.pathOf(first + i)));
    const fromTable = (table: Spool["tables"][number]): string => {
      const cast = columns.map((column) => {
        const [{ sql = "null", type = "" } = {}, wanted] = [table.columns.get(column.sql), typeIn(column)];
        // Another file may have given an object more members, or a field another type.
        const isReshaped = type !== wanted && /STRUCT|JSON|\[\]/.test(type + wanted);
        if (column.name === "time") return sql;
        return isReshaped ? `try_cast(to_json(${sql}) as ${wanted})` : `${sql}::${wanted}`;
      });
      return `select ${table.tag}, ${cast.join(", ")} ${table.rows}`;
    };
    return [
      `select ${tag}, ${items.join(", ")} from (
      select ${unnested.join(", ")} from read_json([${parts.join(", ")}], hive_partitioning = false, format = 'newline_delimited',
        maximum_object_size = ${this.longest + PART_BYTES}, columns = {${size}: 'INTEGER', ${tag}: 'INTEGER', ${start}: 'INTEGER', ${types.join(", ")}}))`,
      ...this.tables.map(fromTable),
    ].join(" union all ");
  }
}
