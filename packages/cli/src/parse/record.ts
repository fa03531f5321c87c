import { FIELDS, rankOf } from "@canonlog/core";
import type { Data } from "./data.ts";
import { fromVendor } from "./vendors.ts";

export const KINDS = FIELDS.get("kind")?.type as readonly string[];
// The log services' word, and pino's numbers, for a file that both loggers wrote to.
const OTHER_LEVELS = new Map(
  Object.entries({ warning: "warn", 10: "trace", 20: "debug", 30: "info", 40: "warn", 50: "error", 60: "critical" }),
);
const ISO_UTC = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;
const ISO_START = /^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d|$)/;

/** Whether a record is a unit's canonical line. */
export function isUnit(record: Data): boolean {
  return KINDS.includes(record.kind as string);
}

/** From seconds, milliseconds, microseconds or nanoseconds. In all but one of them, a time would be before 1978 or after 5000. */
function epochMs(count: number): number {
  if (count < 1e11) return Math.round(count * 1000);
  return count < 2.5e14 ? Math.round(count) : Math.floor(Math.round(count < 2.5e17 ? count : count / 1000) / 1000);
}

/** canonlog's name for another logger's level, if it has one. */
export function levelOf(level: unknown): unknown {
  if (typeof level === "string" ? rankOf(level) !== undefined : typeof level !== "number") return level;
  const name = String(level).toLowerCase();
  return OTHER_LEVELS.get(name) ?? (rankOf(name) === undefined ? level : name);
}

/** Any time that a format can write, as ISO 8601 in UTC. A time without a zone is local. */
export function isoTime(time: unknown): string | undefined {
  if (typeof time === "string" && ISO_UTC.test(time)) return time;
  let ms = Number.NaN;
  // Nanoseconds have more digits than a number keeps, and so come as text.
  if (typeof time === "number" || (typeof time === "string" && /^\d{16,19}$/.test(time))) ms = epochMs(Number(time));
  else if (typeof time === "string" && ISO_START.test(time)) ms = Date.parse(time.length > 10 ? time : `${time}T00:00`);
  return ms >= 0 && ms < 2.5e14 ? new Date(ms).toISOString() : undefined;
}

/** A parsed line under canonlog's names, or `undefined` if it is some other data. */
export function toRecord(value: Data): Data | undefined {
  const record = fromVendor(value);
  const { level, time } = record;
  if (!isUnit(record) && (level === undefined || (time === undefined && record.msg === undefined))) return undefined;
  if (time !== undefined) record.time = isoTime(time) ?? time;
  if (level !== undefined) record.level = levelOf(level);
  return record;
}
