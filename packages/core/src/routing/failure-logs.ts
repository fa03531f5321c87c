import { checkInteger, checkNames } from "../host/options.ts";
import { checkLevel, RANK, type Threshold } from "../record/level.ts";

/** Which log calls below the level are kept for a unit that goes wrong. */
export interface FailureLogOptions {
  /** The lowest level that is kept. Default `debug`. */
  level?: Threshold;
  /** How many of the latest are kept. Default 20. */
  size?: number;
}

export interface FailureLogs {
  rank: number;
  size: number;
}

export function readFailureLogs(where: string, option: boolean | FailureLogOptions = false): FailureLogs | undefined {
  if (typeof option === "boolean") return option ? { rank: RANK.debug, size: 20 } : undefined;
  checkNames(where, option, ["level", "size"], "logsOnFailure");
  return {
    rank: checkLevel(where, "logsOnFailure.level", option.level ?? "debug"),
    size: checkInteger(where, "logsOnFailure.size", option.size ?? 20, 1),
  };
}
