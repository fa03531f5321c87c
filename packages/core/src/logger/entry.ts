import { callSiteOf } from "../host/call-site.ts";
import type { CallSite } from "../host/frames.ts";
import type { Level } from "../record/level.ts";
import { FieldList } from "../values/field-list.ts";
import { defaultPipeline } from "./pipeline.ts";

/** A log call as plain data. It survives JSON. */
export interface LogEntry {
  level: Level | "fatal";
  msg: string;
  fields: Record<string, unknown>;
  caller?: CallSite;
}

/**
 * Builds an entry and writes nothing, for code that should have no effects. `log.write` writes it
 * later, with the place where it was made.
 *
 * @example
 * const notes = [logEntry("warn", "price rounded", { from: 9.999 })];
 * for (const note of notes) ctx.log.write(note);
 */
export function logEntry(level: LogEntry["level"], msg: string, fields?: object): LogEntry {
  const list = new FieldList();
  defaultPipeline().cleaner.setAll(list, fields);
  const caller = callSiteOf(logEntry);
  return { level, msg, fields: list.toObject(), ...(caller && { caller }) };
}
