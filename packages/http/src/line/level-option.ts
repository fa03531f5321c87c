import {
  callOption,
  type LazyRecord,
  LEVELS,
  type LogRecord,
  rankOf,
  reportOnce,
  type Threshold,
} from "@canonlog/core";

/** Applies the `level` option to a finished line. Returns false to leave the line out. */
export function applyLevelOption(choose: (line: LogRecord) => Threshold | undefined, line: LazyRecord): boolean {
  const chosen = callOption("level", choose, line.toObject());
  if (chosen === undefined) return true;
  const rank = rankOf(chosen);
  if (rank === undefined) reportOnce(choose, `the level option returned ${JSON.stringify(chosen)}, which is no level`);
  else line.level = LEVELS[rank] ?? line.level;
  line.changed();
  return chosen !== "silent";
}
