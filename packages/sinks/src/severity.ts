import { type LazyRecord, RANK } from "@canonlog/core";

/** syslog's severity, from 0 for `emergency` to 7 for `debug`, which `trace` shares. */
export function severityOf(record: LazyRecord): number {
  return Math.min(7, RANK.emergency - record.rank);
}
