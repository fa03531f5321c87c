import { picksFields, shownBy } from "../formats/shape.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import type { Format } from "../record/record.ts";
import { writeStderr } from "../record/trouble.ts";
import { stringify } from "../values/encode.ts";

/** A record as it goes to stderr when its sink cannot take it: as JSON, without what that sink's format leaves out. */
export function lastResortJson(record: LazyRecord, format: Format | undefined): string {
  return picksFields(format) ? stringify(shownBy(format, record.toObject())) : record.json();
}

const written = new WeakSet<LazyRecord>();

/** Writes a record that came after its sink was closed, once however many closed sinks it meets. */
export function writeAfterClose(record: LazyRecord, format?: Format): void {
  if (written.has(record)) return;
  written.add(record);
  writeStderr(lastResortJson(record, format), true);
}
