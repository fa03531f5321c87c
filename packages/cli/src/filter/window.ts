import { rankOf } from "@canonlog/core";
import type { Data } from "../parse/data.ts";

/** The filters that need no SQL. Times are ISO 8601 in UTC, which sort as text. */
export interface Window {
  since?: string;
  until?: string;
  level?: string;
}

export function inPeriod({ time }: Data, { since, until }: Window): boolean {
  if (since === undefined && until === undefined) return true;
  return typeof time === "string" && (since === undefined || time >= since) && (until === undefined || time < until);
}

export function inWindow(record: Data, window: Window): boolean {
  if (window.level !== undefined && (rankOf(record.level) ?? -1) < (rankOf(window.level) as number)) return false;
  return inPeriod(record, window);
}
