import { picksFields, shownBy } from "../formats/shape.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import type { Format } from "../record/record.ts";
import { writeStderr } from "../record/trouble.ts";
import { stringify } from "../values/encode.ts";

/** A line as it goes to stderr when its sink cannot take it: as JSON, without what that sink's format leaves out. */
export function lastResortJson(line: LazyRecord, format: Format | undefined): string {
  return picksFields(format) ? stringify(shownBy(format, line.record())) : line.json();
}

const written = new WeakSet<LazyRecord>();

/** Writes a line that came after its sink was closed, once however many closed sinks it meets. */
export function writeAfterClose(line: LazyRecord, format?: Format): void {
  if (written.has(line)) return;
  written.add(line);
  writeStderr(lastResortJson(line, format), true);
}
