import { isJsonObject } from "@canonlog/core";
import type { Data } from "./data.ts";
import { parseLogfmt } from "./logfmt.ts";
import { toRecord } from "./record.ts";

export interface Reading {
  /** A record in logfmt, or any JSON. */
  value?: unknown;
  /** Whether the line has, alone or before its record, the start of one that cannot be read. */
  broken?: boolean;
  logfmt?: boolean;
}

const JSON_START = /\{\s*"(?:time|@?timestamp)"\s*:/g;
const LOGFMT_START = /(?<![\w.])(?:time=\S|level=\w+ msg=)/;
const LOGFMT_RESTART = /time=[\w:.+-]{1,40} level=/g;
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

/** A record after a prefix, or after one that a crash cut short before the restart appended to the file. */
function readAfterPrefix(line: string): Reading {
  const first = line.search(/\{\s*"/);
  const logfmt = line.search(LOGFMT_START);
  if (logfmt >= 0 && (first < 0 || logfmt < first)) {
    const value = logfmtAt(line, logfmt);
    if (value) return { value, logfmt: true };
    const restart = [...line.matchAll(LOGFMT_RESTART)].at(-1)?.index ?? 0;
    const second = restart > logfmt ? logfmtAt(line, restart) : undefined;
    if (second) return { value: second, logfmt: true, broken: true };
    // Many sentences have a `time=` in them.
    if (/(?<![\w.])time="?\d{4}[-\d]/.test(line)) return { broken: true };
  }
  if (first < 0) return { broken: /^\{(?:"[@\w]*)?$/.test(line) && line.length > 1 };
  const starts = [...line.matchAll(JSON_START)].slice(0, MAX_STARTS).map((match) => match.index);
  let broken = false;
  for (const start of new Set([first, ...starts])) {
    const value = attempt(line, () => JSON.parse(line.slice(start)));
    if (value) return { value, broken };
    broken ||= start === 0 || starts.includes(start);
  }
  return { broken };
}

/** Finds the record in a line. Whatever stands before it is a prefix, so each tool's need not be known. */
export function readLine(line: string): Reading {
  if (line[0] === "{" || /^(?:\[\s*[[{"]|")/.test(line)) {
    const value = attempt(line, () => JSON.parse(line));
    if (value) return { value };
  }
  return readAfterPrefix(line.trimEnd());
}
