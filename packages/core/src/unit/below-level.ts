import type { LazyRecord } from "../record/lazy-record.ts";
import { rankOfEntry } from "../record/level.ts";
import type { FailureLogs } from "../routing/failure-logs.ts";
import type { BelowLevel } from "../routing/router.ts";
import type { JsonObject } from "../values/json.ts";
import { KEYS } from "../values/key.ts";

/** A unit's latest log calls below the level. Only its end shows whether a failure or a trace rule wants them. */
export class BelowLevelLogs implements BelowLevel {
  readonly entries: JsonObject[] = [];
  private readonly size: number;
  private overflow = 0;

  constructor(size: number) {
    this.size = size;
  }

  add(entry: JsonObject): void {
    if (this.entries.push(entry) <= this.size) return;
    this.entries.shift();
    this.overflow++;
  }

  /** A copy of the line with the `traced` entries among its logs, and those that a failure brings. */
  reveal(line: LazyRecord, traced: JsonObject[], failure: FailureLogs | undefined): LazyRecord {
    const latest = failure ? this.entries.filter((entry) => rankOfEntry(entry) >= failure.rank) : [];
    const shown = new Set([...traced, ...latest.slice(-(failure?.size ?? 0))]);
    if (shown.size === 0) return line;
    const copy = line.copy();
    const logs = [
      ...((line.fields.get("logs") ?? []) as JsonObject[]),
      ...this.entries.filter((entry) => shown.has(entry)),
    ];
    copy.fields.put(
      KEYS.logs,
      logs.sort((a, b) => Number(a.offset_ms) - Number(b.offset_ms)),
    );
    const dropped =
      Number(line.fields.get("logs_dropped") ?? 0) + this.overflow + latest.filter((entry) => !shown.has(entry)).length;
    if (dropped > 0) copy.fields.put(KEYS.logs_dropped, dropped);
    return copy;
  }
}
