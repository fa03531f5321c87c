import { plainText, stringify } from "@canonlog/core";
import { print } from "./terminal.ts";

export type Style = "table" | "json" | "csv";
export type Batches = AsyncIterable<unknown[][]> | Iterable<unknown[][]>;

/** A number that is already text, because a double cannot hold it or because it is formatted. */
export class Digits {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  /** Inside a list or struct, where it cannot be written bare. */
  toJSON(): string {
    return this.text;
  }
}

// One long value should not push every other row's columns off the screen.
const MAX_PADDING = 60;
const NOT_ASCII = /[^ -~]/;

const isNumber = (value: unknown): boolean => typeof value === "number" || value instanceof Digits;
const isMissing = (value: unknown): boolean => value === null || value === undefined;
const textOf = (value: unknown): string => (value instanceof Digits ? value.text : plainText(value));

function csvCell(value: unknown): string {
  if (isMissing(value)) return "";
  // Line breaks and tabs are a cell's own. Other controls are escaped, since CSV is printed on terminals too.
  let text = typeof value === "string" ? value.replace(/[^\n\t]+/g, plainText) : textOf(value);
  // A spreadsheet runs text that starts with one of these, also after spaces and in full width.
  if (!isNumber(value) && /^(?:\s*[=+\-@＝＋－＠]|[\t\n])/.test(text)) text = `'${text}`;
  return /[",;\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

async function printCsv(names: string[], batches: Batches): Promise<void> {
  const line = (row: unknown[]): string => `${row.map(csvCell).join(",")}\n`;
  await print(line(names));
  for await (const rows of batches) await print(rows.map(line).join(""));
}

async function printJson(names: string[], batches: Batches): Promise<void> {
  const member = (value: unknown, i: number): string =>
    `${stringify(names[i])}:${value instanceof Digits ? value.text : stringify(value ?? null)}`;
  let lead = "[\n";
  for await (const rows of batches) {
    if (rows.length === 0) continue;
    await print(lead + rows.map((row) => `{${row.map(member).join(",")}}`).join(",\n"));
    lead = ",\n";
  }
  await print(lead === "[\n" ? "[]\n" : "\n]\n");
}

/** The first batch sets the widths, so that a long result starts at once. */
async function printTable(names: string[], batches: Batches): Promise<void> {
  let wideWidth: ((text: string) => number) | undefined;
  const stringWidth = (text: string): number => (wideWidth && NOT_ASCII.test(text) ? wideWidth(text) : text.length);
  const cell = (value: unknown): string => (isMissing(value) ? "-" : textOf(value));
  let layout: { width: number; right: boolean }[] | undefined;
  const line = (row: unknown[]): string => {
    const cells = (layout ?? []).map(({ width, right }, i) => {
      const text = cell(row[i]);
      const padding = " ".repeat(Math.max(width - stringWidth(text), 0));
      return right ? padding + text : text + padding;
    });
    return `${cells.join("  ").trimEnd()}\n`;
  };
  const header = (rows: unknown[][]): string => {
    layout = names.map((name, i) => ({
      width: [name, ...rows.map((row) => row[i])].reduce<number>(
        (width, value) => Math.max(width, Math.min(stringWidth(cell(value)), MAX_PADDING)),
        0,
      ),
      right: rows.some((row) => isNumber(row[i])),
    }));
    return line(names);
  };
  for await (const rows of batches) {
    // Slow to load and to run, and ASCII needs none of it.
    if (!wideWidth && [names, ...rows].some((row) => row.some((value) => NOT_ASCII.test(cell(value)))))
      wideWidth = (await import("string-width")).default;
    await print((layout ? "" : header(rows)) + rows.map(line).join(""));
  }
  if (!layout) await print(header([]));
}

export function printRows(style: Style, names: string[], batches: Batches): Promise<void> {
  return { table: printTable, json: printJson, csv: printCsv }[style](names, batches);
}
