import { placeText } from "../host/call-site.ts";
import { checkOptional } from "../host/options.ts";
import { env } from "../host/runtime.ts";
import { RANK, rankOf } from "../record/level.ts";
import { operationOf } from "../record/operation.ts";
import type { Format } from "../record/record.ts";
import { stringify } from "../values/encode.ts";
import { isOwnFingerprint } from "../values/errors/fingerprint.ts";
import { isJsonObject } from "../values/json.ts";
import { plainText } from "./plain-text.ts";
import { duration, takeNotes } from "./pretty-notes.ts";
import { foldStack } from "./pretty-stack.ts";
import { type Data, type FormatOptions, readShape, shapedFormat } from "./shape.ts";

/** The options of the pretty format. */
export interface PrettyOptions extends FormatOptions {
  /** Default: on a terminal, unless `NO_COLOR` is set; anywhere, if `FORCE_COLOR` is. */
  color?: boolean;
}

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, magenta: 35, cyan: 36 };
type Color = keyof typeof CODES;
type ShowTime = (time: unknown) => string;
type Paint = (color: Color, text: string) => string;

const INDENT = "    ";
const WIDTH = 120;

function wantsColor(): boolean {
  const [FORCE_COLOR, NO_COLOR, TERM] = ["FORCE_COLOR", "NO_COLOR", "TERM"].map(env);
  if (FORCE_COLOR !== undefined) return FORCE_COLOR !== "0" && FORCE_COLOR !== "false";
  return !NO_COLOR && TERM !== "dumb" && process.stdout?.isTTY === true;
}

function levelColor(level: unknown): Color {
  const rank = rankOf(level) ?? RANK.info;
  return rank >= RANK.error ? "red" : rank >= RANK.warn ? "yellow" : rank >= RANK.info ? "green" : "dim";
}

function clockTime(time: unknown): string {
  const date = new Date(time as string);
  if (Number.isNaN(date.getTime())) return plainText(time);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, "0")}`;
}

function pairs(fields: Data, paint: Paint): string[] {
  return Object.entries(fields).map(([name, value]) => {
    const text = typeof value === "string" && /^[^\s"=]+$/.test(value) ? plainText(value) : stringify(value);
    return paint("dim", `${plainText(name)}=`) + text;
  });
}

function wrapped(fields: Data, paint: Paint, indent: string = INDENT): string[] {
  const widths = pairs(fields, (_, text) => text).map((pair) => pair.length + 1);
  const rows: string[] = [];
  let used = Infinity;
  for (const [i, pair] of pairs(fields, paint).entries()) {
    const width = widths[i] as number;
    used += width;
    if (used <= WIDTH) rows.push(`${rows.pop()} ${pair}`);
    else {
      rows.push(indent + pair);
      used = indent.length + width;
    }
  }
  return rows;
}

function errorRows(error: unknown, paint: Paint, indent: string, lead = ""): string[] {
  if (!isJsonObject(error)) return [indent + paint("red", lead + plainText(error))];
  const { type = "Error", message, stack, cause, errors, ...parts } = error;
  // Canonlog's own is for grouping, and tells a reader nothing.
  if (isOwnFingerprint(parts.fingerprint)) delete parts.fingerprint;
  const { caller, ...withoutCaller } = parts;
  const place = placeText(caller);
  const further = place ? withoutCaller : parts;
  const wrapsError = ([, value]: [string, unknown]): boolean =>
    isJsonObject(value) && "type" in value && "stack" in value;
  const inner = Object.entries(further).filter(wrapsError);
  const rest = Object.fromEntries(Object.entries(further).filter((entry) => !wrapsError(entry)));
  const title = paint("red", lead + plainText(message === undefined ? type : `${type}: ${message}`));
  const { app, libraries } = foldStack(stack);
  const rows = [indent + title, ...wrapped(rest, paint, `${indent}  `)];
  if (place) rows.push(`${indent}  called at ${plainText(place)}`);
  for (const frame of app) rows.push(`${indent}  ${plainText(frame)}`);
  for (const frame of libraries) rows.push(`${indent}  ${paint("dim", plainText(frame))}`);
  for (const member of errors === undefined ? [] : [errors].flat())
    rows.push(...errorRows(member, paint, `${indent}  `, "- "));
  for (const [name, value] of inner) rows.push(...errorRows(value, paint, `${indent}  `, `${name}: `));
  return cause === undefined ? rows : [...rows, ...errorRows(cause, paint, indent, "caused by ")];
}

function logRows(entry: unknown, paint: Paint): string[] {
  if (!isJsonObject(entry)) return [INDENT + plainText(entry)];
  const { level, msg, offset_ms, error, ...rest } = entry;
  const head = [paint("dim", `+${duration(offset_ms)}`), paint(levelColor(level), plainText(level))];
  if (msg !== undefined) head.push(plainText(msg));
  return [
    INDENT + [...head, ...pairs(rest, paint)].join(" "),
    ...(error === undefined ? [] : errorRows(error, paint, `${INDENT}  `)),
  ];
}

/** The first row, and the fields that it does not show. */
function headline(record: Data, paint: Paint, showTime: ShowTime): [string[], Data] {
  const { time, level, msg, ...fields } = record;
  const parts: string[] = [];
  if (time !== undefined) parts.push(paint("dim", showTime(time)));
  if (level !== undefined) parts.push(paint(levelColor(level), plainText(level).toUpperCase().padEnd(5)));
  if (fields.kind === undefined) return [msg === undefined ? parts : [...parts, plainText(msg)], fields];

  const { kind, outcome, duration_ms, db_count, db_ms, ...others } = fields;
  let rest = others;
  if (kind === "http") {
    const { status = "---", method = "", route, path, ...unused } = others;
    rest = route === undefined || route === path || path === undefined ? unused : { path, ...unused };
    const code = Number(status);
    parts.push(paint(code >= 500 ? "red" : code >= 400 ? "yellow" : code >= 300 ? "cyan" : "green", plainText(status)));
    parts.push(paint("bold", plainText(`${method} ${route ?? path ?? ""}`)));
  } else parts.push(paint("magenta", plainText(kind)), paint("bold", plainText(msg ?? "")));
  const { operation, operation_type, ...besides } = rest;
  if (operationOf(operation, operation_type) !== undefined) {
    parts.push(paint("bold", plainText(`${operation_type} ${operation}`)));
    rest = besides;
  }
  if (duration_ms !== undefined) parts.push(duration(duration_ms));
  if (db_count !== undefined) {
    const spent = db_count && db_ms !== undefined ? ` in ${duration(db_ms)}` : "";
    parts.push(
      paint(db_count ? "cyan" : "dim", `${plainText(db_count)} ${db_count === 1 ? "query" : "queries"}${spent}`),
    );
  }
  if (outcome !== undefined && outcome !== "ok")
    parts.push(paint(outcome === "error" ? "red" : "yellow", plainText(outcome)));
  return [parts, rest];
}

function layOut(record: Data, paint: Paint, showTime: ShowTime): string {
  const { error, logs, ...plain } = record;
  const { notes, rest } = takeNotes(plain);
  const [head, fields] = headline(rest, paint, showTime);
  // An ordinary record is one row. A unit's line has too many fields for that.
  const rows =
    record.kind === undefined
      ? [[...head, ...pairs(fields, paint)].join(" ")]
      : [head.join(" "), ...wrapped(fields, paint)];
  if (logs !== undefined) rows.push(...[logs].flat().flatMap((entry) => logRows(entry, paint)));
  for (const { color, text, place } of notes) {
    rows.push(INDENT + paint(color, plainText(text)));
    if (place) rows.push(`${INDENT}  at ${plainText(place)}`);
  }
  if (error !== undefined) rows.push(...errorRows(error, paint, INDENT));
  return rows.join("\n");
}

/**
 * For people at a terminal: a headline, then fields, folded logs and the stack. Every row after
 * the headline is indented, so logged text cannot pass for another line.
 *
 * @example
 * stdoutSink({ format: pretty({ color: false }) });
 */
export function pretty(options: PrettyOptions = {}): Format {
  const shape = readShape("pretty", options, ["color"]);
  checkOptional("pretty", "color", options.color, "boolean");
  const paint: Paint =
    (options.color ?? wantsColor()) ? (color, text) => `\x1b[${CODES[color]}m${text}\x1b[0m` : (_, text) => text;
  return shapedFormat(shape, (data) => layOut(data, paint, options.time ? plainText : clockTime));
}
