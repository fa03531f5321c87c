import { isJsonObject } from "@canonlog/core";
import type { Data } from "./data.ts";
import { readFluentBit } from "./fluent-bit.ts";
import { endOfObject, readJson } from "./json.ts";
import { parseLogfmt } from "./logfmt.ts";
import { toRecord } from "./record.ts";

export interface Reading {
  /** A record in logfmt, or any JSON. Most lines have one. */
  values: unknown[];
  /** Whether the line has, alone or before its record, the start of one that cannot be read. */
  broken?: boolean;
  logfmt?: boolean;
}

const JSON_START = /\{\s*"(?:time|@?timestamp)"\s*:/g;
const LOGFMT_START = /(?<![\w.])(?:time=\S|level=\w+ msg=)/;
const LOGFMT_RESTART = /time=[\w:.+-]{1,40} level=/g;
const OBJECT_START = /\{\s*"/g;
const RECORD_KEYS = ["time", "timestamp", "@timestamp", "ts", "start_time", "kind"];
// Past this, a line is not a few records run together, and trying each start would take quadratic time.
const MAX_STARTS = 8;

// Far more than any logger writes, and far less than would overflow the stack of whatever walks the record.
const MAX_DEPTH = 500;

function isDeeper(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isDeeper(inner, depth - 1));
}

function attempt(line: string, parse: () => unknown): unknown {
  try {
    const value = parse();
    return line.length > 2 * MAX_DEPTH && isDeeper(value, MAX_DEPTH) ? undefined : value;
  } catch {
    return undefined;
  }
}

function logfmtAt(line: string, start: number): Data | undefined {
  const value = attempt(line, () => parseLogfmt(line, start));
  return isJsonObject(value) ? toRecord(value) : undefined;
}

/** The objects that stand one after another from `first`, with any text between them and after them. */
function objectsFrom(line: string, first: number): Reading {
  const values: Data[] = [];
  for (let start: number | undefined = first; start !== undefined; ) {
    const end = endOfObject(line, start);
    const value = end && attempt(line, () => readJson(line.slice(start, end)));
    if (!isJsonObject(value) || !end) return { values, broken: values.length > 0 };
    // A sentence may quote an object. A column of a table is no quotation.
    if (end === line.length || line[end] === "\t" || RECORD_KEYS.some((key) => key in value)) values.push(value);
    OBJECT_START.lastIndex = end;
    start = OBJECT_START.exec(line)?.index;
  }
  return { values };
}

function readLogfmt(line: string, start: number): Reading | undefined {
  const value = logfmtAt(line, start);
  if (value) return { values: [value], logfmt: true };
  // The record is one column of several.
  const cells = line.includes("\t") ? line.slice(start).split("\t") : [];
  const values = cells.flatMap((cell) => (cell.search(LOGFMT_START) === 0 && logfmtAt(cell, 0)) || []);
  if (values.length > 0) return { values };
  const restart = [...line.matchAll(LOGFMT_RESTART)].at(-1)?.index ?? 0;
  const second = restart > start ? logfmtAt(line, restart) : undefined;
  if (second) return { values: [second], logfmt: true, broken: true };
  // Many sentences have a `time=` in them.
  return /(?<![\w.])time="?\d{4}[-\d]/.test(line) ? { values: [], broken: true } : undefined;
}

/** A record among other text, or after one that a crash cut short before the restart appended to the file. */
function readAmongText(line: string): Reading {
  const entry = readFluentBit(line);
  if (entry && entry !== "broken") return { values: [entry] };
  const [first, logfmt] = [line.search(OBJECT_START), line.search(LOGFMT_START)];
  const inLogfmt = logfmt >= 0 && (first < 0 || logfmt < first) ? readLogfmt(line, logfmt) : undefined;
  if (inLogfmt) return inLogfmt;
  if (first < 0) return { values: [], broken: /^\{(?:"[@\w]*)?$/.test(line) && line.length > 1 };
  const whole = line.endsWith("}") && attempt(line, () => readJson(line.slice(first)));
  const reading = whole ? { values: [whole] } : objectsFrom(line, first);
  if (reading.values.length > 0) return reading;
  const starts = [...line.matchAll(JSON_START)].slice(0, MAX_STARTS).map((match) => match.index);
  let broken = first === 0;
  for (const start of starts) {
    // No JSON has a tab inside a string, so what follows one is another column.
    const value = attempt(
      line,
      () => readJson(line.slice(start)) ?? readJson(line.slice(start).split("\t", 1)[0] ?? ""),
    );
    if (value) return { values: [value], broken };
    broken = true;
  }
  return { values: [], broken: broken || entry === "broken" };
}

/** Finds the records in a line. Whatever stands before or after them is passed over, so each tool's need not be known. */
export function readLine(line: string): Reading {
  if (line[0] === "{" || /^(?:\[\s*[[{"]|")/.test(line)) {
    const value = attempt(line, () => readJson(line));
    if (value) return { values: [value] };
  }
  return readAmongText(line.trimEnd());
}
