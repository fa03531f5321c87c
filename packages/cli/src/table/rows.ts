import { fieldAt } from "@canonlog/core";
import { inWindow, type Window } from "../filter/window.ts";
import { type Block, parseBlock } from "../parse/block.ts";
import type { BlockCensus } from "../parse/census.ts";
import { type Data, namesIn } from "../parse/data.ts";
import { isUnit } from "../parse/record.ts";
import { conform } from "./conform.ts";
import { newShape, observe, type Shape } from "./shape.ts";

/** What a command needs of the records. The less it is, the less DuckDB has to read. */
export interface Plan {
  window: Window;
  /** Dotted names, each of which becomes a column. */
  picks: string[];
  /** Whether each top-level field becomes a column too: of every record, or of the units only. */
  everything?: "records" | "units";
  unitsOnly?: boolean;
}

export interface Rows {
  /** JSON lines for DuckDB. */
  bytes: Uint8Array;
  /** By column. */
  shapes: Map<string, Shape>;
  longest: number;
}

// DuckDB rejects the escape of a lone surrogate, and those are the only ones that JSON.stringify writes.
const SURROGATE_ESCAPE = /\\(?:\\|ud[89a-f]..)/g;

// A rare field is padded with nulls up to its row, so batches are short.
const BATCH_ROWS = 256;

/** How many rows a batch has. */
export const SIZE_COLUMN = "#size";

/** How many rows of its block come before a batch. */
export const START_COLUMN = "#start";

/** A number that all the rows of a block share. */
export const TAG_COLUMN = "#tag";

/** Stored columns start with a character that no `--where` uses, so the two cannot clash. */
export function pickColumn(index: number): string {
  return `#${index}`;
}

/** A field's column, spelled so that any two fields differ in more than case. */
function fieldColumn(name: string): string {
  return `#:${name.replace(/[^a-z\d_]/g, (char) => `%${char.charCodeAt(0).toString(16).padStart(4, "0")}`)}`;
}

/** The field that a column holds, or `undefined` for a pick. */
export function fieldOf(column: string): string | undefined {
  if (!column.startsWith("#:")) return undefined;
  return column.slice(2).replace(/%(....)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** `fieldAt`, with the work that depends on the name alone done once. */
function readerOf(name: string): (record: Data) => unknown {
  const [head = name] = name.split(".");
  if (head === name && !(name in {})) return (record) => record[name];
  return (record) => (record[head] === undefined && record[name] === undefined ? undefined : fieldAt(record, name));
}

interface Slot {
  column: string;
  shape: Shape;
  /** By row of the open batch. */
  values: unknown[];
}

/** Writes each batch of rows as one line with a list for each column, which is half the work of a line for each row. */
export class RowWriter {
  private readonly plan: Plan;
  private readonly picks: (Slot & { read: (record: Data) => unknown })[];
  private readonly fields = new Map<string, Slot>();
  private readonly lines: string[] = [];
  private filled: Slot[] = [];
  private size = 0;

  private readonly tag: number;

  constructor(plan: Plan, tag = 0) {
    this.plan = plan;
    this.tag = tag;
    this.picks = plan.picks.map((name, i) => ({
      column: pickColumn(i),
      shape: newShape(),
      values: [],
      read: readerOf(name),
    }));
  }

  private put(slot: Slot, value: unknown): void {
    if (value === undefined) return;
    if (slot.values.length === 0) this.filled.push(slot);
    while (slot.values.length < this.size) slot.values.push(null);
    slot.values.push(value);
    observe(slot.shape, value);
  }

  add(record: Data): void {
    conform(record);
    for (const pick of this.picks) this.put(pick, pick.read(record));
    const { everything } = this.plan;
    for (const name of everything === "records" || (everything && isUnit(record)) ? Object.keys(record) : []) {
      const field = this.fields.get(name) ?? { column: fieldColumn(name), shape: newShape(), values: [] };
      if (field.shape.count === 0) this.fields.set(name, field);
      this.put(field, record[name]);
    }
    if (++this.size === BATCH_ROWS) this.endBatch();
  }

  private endBatch(): void {
    const lists = this.filled.map(({ column, values }) => `,"${column}":${JSON.stringify(values)}`);
    const start = this.lines.length * BATCH_ROWS;
    const line = `{"${SIZE_COLUMN}":${this.size},"${START_COLUMN}":${start},"${TAG_COLUMN}":${this.tag}${lists.join("")}}\n`;
    this.lines.push(
      line.includes("\\ud") ? line.replace(SURROGATE_ESCAPE, (match) => (match.length > 2 ? "\ufffd" : match)) : line,
    );
    for (const slot of this.filled) slot.values = [];
    this.filled = [];
    this.size = 0;
  }

  finish(): Rows {
    if (this.size > 0) this.endBatch();
    const shapes = new Map([...this.picks, ...this.fields.values()].map(({ column, shape }) => [column, shape]));
    const longest = this.lines.reduce((most, line) => Math.max(most, Buffer.byteLength(line)), 0);
    return { bytes: new TextEncoder().encode(this.lines.join("")), shapes, longest };
  }
}

export interface ParsedBlock {
  rows: Rows;
  census: BlockCensus;
  /** The fields of its first records, from which a mistyped name gets a suggestion. */
  names: Set<string>;
}

const NAMED_RECORDS = 20;

export function blockToRows(block: Block, plan: Plan, tag: number): ParsedBlock {
  const writer = new RowWriter(plan, tag);
  const names = new Set<string>();
  let records = 0;
  const census = parseBlock(block, {
    record(record) {
      if (records++ < NAMED_RECORDS) for (const name of namesIn(record)) names.add(name);
      if ((!plan.unitsOnly || isUnit(record)) && inWindow(record, plan.window)) writer.add(record);
    },
  });
  return { rows: writer.finish(), census, names };
}
