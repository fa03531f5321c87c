import { pipeline, Readable } from "node:stream";
import { assign } from "@canonlog/core";
import { MAX_LINE_BYTES } from "../parse/containers.ts";
import { type Data, nested, typed } from "../parse/data.ts";
import { fieldMapInUse } from "../parse/foreign/field-map.ts";
import type { Bytes, Warn } from "./bytes.ts";

const NAME = /^"?[@\w][\w@ .:/()-]{0,99}"?$/;
const LINE_COLUMN = /^"?[@_]?(?:message|msg|line|log|content|body|text|text_?payload|raw|kind)"?$/i;
const BATCH_LENGTH = 1 << 16;

const DELIMITERS = [",", ";", "\t", "|"];
/** A spreadsheet may have a title and empty rows above its header. */
const TITLE_LINES = 10;

export interface Table {
  delimiter: string;
  /** From 1. */
  headerLine: number;
}

/** The spelling that `--map` has for a column, whose case a spreadsheet may have changed. */
function mappedName(column: string): string | undefined {
  return Object.values(fieldMapInUse()?.sources ?? {}).find((source) => source.toLowerCase() === column.toLowerCase());
}

/** The table whose header has a column that `--map` names. */
function mappedTable(start: string): Table | undefined {
  for (const [i, line] of start.split(/\r\n?|\n/, TITLE_LINES).entries()) {
    if (/^\s*[[{]/.test(line)) return undefined;
    const delimiter = DELIMITERS.find((each) => {
      const names = line.split(each).map((name) => name.trim().replace(/^"(.*)"$/, "$1"));
      return names.length > 1 && !/[={]/.test(line) && names.some(mappedName);
    });
    if (delimiter) return { delimiter, headerLine: i + 1 };
  }
  return undefined;
}

/** How to read the table with a header that starts so, if one does. */
export function tableAt(start: string): Table | undefined {
  const mapped = mappedTable(start);
  if (mapped) return mapped;
  const [, header = "", rest = ""] = /^(.*)\r?\n([\s\S]*)/.exec(start) ?? [];
  const hasQuotedJson = /"\{\s*""/.test(rest);
  const delimiter = [",", ";", "\t"].find((each) => header.includes(each)) ?? ",";
  const names = header.split(delimiter);
  if (!names.every((name) => NAME.test(name))) return undefined;
  // Tabs often part the columns with no quoting, and such rows are lines with a prefix.
  const hasColumn = names.length > 1 && delimiter !== "\t" && names.some((name) => LINE_COLUMN.test(name));
  return hasQuotedJson || (hasColumn && !rest.startsWith("{")) ? { delimiter, headerLine: 1 } : undefined;
}

function namesOf(header: string[]): string[] {
  return header.map((column) => {
    const mapped = mappedName(column);
    return mapped && !header.includes(mapped) ? mapped : column;
  });
}

function rowOf(names: string[], cells: string[], isMapped: boolean): Data {
  const row: Data = {};
  for (const [i, cell] of cells.entries()) {
    const name = names[i] || `column_${i + 1}`;
    if (cell !== "") assign(row, name, names.includes("kind") || isMapped ? typed(name, cell) : cell);
  }
  return "kind" in row ? nested(row) : row;
}

/** Each row as a JSON line, which has the record in a column, or a column for each field. */
export async function* csvToLines(bytes: Bytes, { delimiter, headerLine }: Table, warn: Warn): Bytes {
  const { parse } = await import("csv-parse");
  let [skipped, text] = [0, ""];
  const parser = parse({
    delimiter,
    // Left to itself, the parser keeps to the first line's ending.
    record_delimiter: ["\r\n", "\n", "\r"],
    from_line: headerLine,
    bom: true,
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
    max_record_size: MAX_LINE_BYTES,
    skip_records_with_error: true,
  }).on("skip", () => skipped++);
  const isMapped = fieldMapInUse() !== undefined;
  let header: string[] = [];
  let names: string[] | undefined;
  for await (const cells of pipeline(Readable.from(bytes, { highWaterMark: 1 }), parser, () => {})) {
    const trimmed = (cells as string[]).map((cell) => cell.trim());
    if (!names) [header, names] = [trimmed, namesOf(trimmed)];
    // Exports that were joined have the header again.
    else if (trimmed.some((cell, i) => cell !== "" && cell !== header[i]))
      text += `${JSON.stringify(rowOf(names, cells, isMapped))}\n`;
    if (text.length < BATCH_LENGTH) continue;
    yield Buffer.from(text);
    text = "";
  }
  yield Buffer.from(text);
  if (skipped > 0) warn("some of the CSV is cut short or damaged, and was skipped");
}
