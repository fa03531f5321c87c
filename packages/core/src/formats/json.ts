import type { Format, LogRecord } from "../record/record.ts";
import { stringify } from "../values/encode.ts";
import { type FormatOptions, readShape, shapedFormat } from "./shape.ts";

/** The format of `json()` with no options. Sinks know it, and use the line's ready text instead. */
export const PLAIN_JSON: symbol = Symbol.for("canonlog.plainJson");

/**
 * One JSON object a line.
 *
 * @example
 * stdoutSink({ format: json({ rename: { msg: "message" }, time: "epoch_ms" }) });
 */
export function json(options: FormatOptions = {}): Format {
  const shape = readShape("json", options);
  if (shape) return shapedFormat(shape, (data) => stringify(data));
  return Object.assign((record: LogRecord) => stringify(record), { [PLAIN_JSON]: true });
}
