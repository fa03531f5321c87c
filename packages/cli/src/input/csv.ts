import { pipeline, Readable } from "node:stream";
import { assign } from "@canonlog/core";
import { MAX_LINE_BYTES } from "../parse/containers.ts";
import { type Data, nested, typed } from "../parse/data.ts";
import type { Bytes, Warn } from "./bytes.ts";

const NAME = /^"?[@\w][\w@ .:/()-]{0,99}"?$/;
const LINE_COLUMN = /^"?[@_]?(?:message|msg|line|log|content|body|text|text_?payload|raw|kind)"?$/i;
const BATCH_LENGTH = 1 << 16;

/** The delimiter, if this is the start of a table with a header. */
export function csvDelimiter(start: string): string | undefined {
  const [, header = "", rest = ""] = /^(.*)\r?\n([\s\S]*)/.exec(start) ?? [];
  const hasQuotedJson = /"\{\s*""/.test(rest);
  const delimiter = [",", ";", "\t"].find((each) => header.includes(each)) ?? ",";
  const names = header.split(delimiter);
  if (!names.every((name) => NAME.test(name))) return undefined;
  // Tabs often part the columns with no quoting, and such rows are lines with a prefix.
  const hasColumn = names.length > 1 && delimiter !== "\t" && names.some((name) => LINE_COLUMN.test(name));
  return hasQuotedJson || (hasColumn && !rest.startsWith("{")) ? delimiter : undefined;
}

function rowOf(names: string[], cells: string[]): Data {
  const row: Data = {};
  for (const [i, cell] of cells.entries()) {
    const name = names[i] ?? `column_${i + 1}`;
    if (cell !== "") assign(row, name, names.includes("kind") ? typed(name, cell) : cell);
  }
  return "kind" in row ? nested(row) : row;
}

/** Each row as a JSON line, which has the record in a column, or a column for each field. */
export async function* csvToLines(bytes: Bytes, delimiter: string, warn: Warn): Bytes {
  const { parse } = await import("csv-parse");
  let [skipped, text] = [0, ""];
  const parser = parse({
    delimiter,
    bom: true,
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
    max_record_size: MAX_LINE_BYTES,
    skip_records_with_error: true,
  }).on("skip", () => skipped++);
  let names: string[] | undefined;
  for await (const cells of pipeline(Readable.from(bytes, { highWaterMark: 1 }), parser, () => {})) {
    if (names) text += `${JSON.stringify(rowOf(names, cells))}\n`;
    names ??= cells;
    if (text.length < BATCH_LENGTH) continue;
    yield Buffer.from(text);
    text = "";
  }
  yield Buffer.from(text);
  if (skipped > 0) warn("some of the CSV is cut short or damaged, and was skipped");
}
