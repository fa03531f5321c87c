import { shownBy } from "../formats/shape.ts";
import type { Line } from "../line.ts";
import type { Format } from "../record.ts";
import { reportOnce } from "../report.ts";
import { stringify } from "../values/encode.ts";
import { classOf, messageOf } from "../values/read.ts";

/** The format of `json()` with no options. Sinks know it, and use the line's ready text instead. */
export const PLAIN_JSON: symbol = Symbol.for("canonlog.plainJson");

/** A line as text. If the format fails, the record is still written: as JSON, with a note. */
export function render(line: Line, format: Format | undefined): string {
  if (format === undefined || PLAIN_JSON in format) return line.json();
  try {
    const text: unknown = format(line.record());
    if (typeof text === "string") return text;
    throw new TypeError(
      `it returned ${typeof text === "object" && text !== null ? classOf(text) : typeof text}, not a string`,
    );
  } catch (error) {
    reportOnce(format, "a format failed, so records are written as JSON", error);
    return stringify({ ...shownBy(format, JSON.parse(line.json())), format_error: messageOf(error).slice(0, 200) });
  }
}
