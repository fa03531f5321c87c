import { Buffer } from "node:buffer";
import { fitRecord, LazyRecord } from "@canonlog/core";

/** A line as text of at most `limit` bytes. The record is cut, not the text, so that JSON stays JSON. */
export function fittedText(record: LazyRecord, toText: (record: LazyRecord) => string, limit: number): string {
  let text = toText(record);
  // A format can take more room than the JSON that `fitRecord` measures, so the aim is lowered until it fits.
  for (let aim = limit; Buffer.byteLength(text) > limit && aim > limit / 4; aim = Math.floor(aim * 0.8)) {
    const copy = record.copy();
    fitRecord(copy, aim);
    text = toText(copy);
  }
  if (Buffer.byteLength(text) <= limit) return text;

  // Even the built-in fields are too many.
  const { time, level, msg, request_id } = record.toObject();
  const least = LazyRecord.of({
    time,
    level,
    msg,
    request_id,
    truncated_fields: record.fields.keys.length - Number(request_id !== undefined),
  });
  fitRecord(least, limit / 2);
  const bytes = Buffer.from(toText(least));
  return bytes.length <= limit
    ? bytes.toString()
    : `${bytes.toString("utf8", 0, limit - 14).replace(/\ufffd$/, "")}…[truncated]`;
}
