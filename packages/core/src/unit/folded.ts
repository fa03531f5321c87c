import { movedAside } from "../record/lazy-record.ts";
import { type Level, rankOfEntry } from "../record/level.ts";
import type { FieldList } from "../values/field-list.ts";
import { assign, type Json, type JsonObject } from "../values/json.ts";

const OWN_NAMES = new Set(["level", "msg", "offset_ms"]);

export function foldedLog(level: Level, msg: string | undefined, offset: number, fields: FieldList): JsonObject {
  const entry: JsonObject = msg === undefined ? { level, offset_ms: offset } : { level, msg, offset_ms: offset };
  for (const [i, key] of fields.keys.entries()) {
    assign(entry, (OWN_NAMES.has(key.name) ? movedAside(key, fields) : key).name, fields.values[i] as Json);
  }
  if (fields.omitted > 0) entry.truncated_fields = fields.omitted;
  return entry;
}

/** A unit's log calls in order. Once it is full, a call gets in only by pushing out a less severe one. */
export class FoldedLogs {
  readonly entries: JsonObject[] = [];
  dropped = 0;
  private readonly limit: number;
  private lowest = Infinity;

  constructor(limit: number) {
    this.limit = limit;
  }

  add(entry: JsonObject): void {
    const { entries } = this;
    const rank = rankOfEntry(entry);
    if (entries.length < this.limit) {
      entries.push(entry);
      this.lowest = Math.min(this.lowest, rank);
      return;
    }
    this.dropped++;
    if (rank <= this.lowest) return;
    entries.splice(
      entries.findLastIndex((kept) => rankOfEntry(kept) === this.lowest),
      1,
    );
    entries.push(entry);
    this.lowest = entries.reduce((lowest, kept) => Math.min(lowest, rankOfEntry(kept)), Infinity);
  }
}
