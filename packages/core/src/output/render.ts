import { PLAIN_JSON } from "../formats/json.ts";
import { shownBy } from "../formats/shape.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import type { Format } from "../record/record.ts";
import { reportOnce } from "../record/trouble.ts";
import { stringify } from "../values/encode.ts";
import { classOf, messageOf } from "../values/read.ts";

export function isPlainJson(format: Format | undefined): boolean {
  return format === undefined || PLAIN_JSON in format;
}

/** A record as text. If the format fails, the record is still written: as JSON, with a note. */
export function render(record: LazyRecord, format: Format | undefined): string {
  if (format === undefined || isPlainJson(format)) return record.json();
  try {
    const text: unknown = format(record.toObject());
    if (typeof text === "string") return text;
    throw new TypeError(
      `it returned ${typeof text === "object" && text !== null ? classOf(text) : typeof text}, not a string`,
    );
  } catch (error) {
    reportOnce(format, "a format failed, so records are written as JSON", error);
    return stringify({ ...shownBy(format, JSON.parse(record.json())), format_error: messageOf(error).slice(0, 200) });
  }
}
