import { PLAIN_JSON } from "../output/render.ts";
import type { Format, LogRecord } from "../record.ts";
import { stringify } from "../values/encode.ts";
import { type FormatOptions, readShape, shapedFormat } from "./shape.ts";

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
