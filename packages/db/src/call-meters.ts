import { type CallTally, callMeter, currentUnit, isError, type Meter } from "@canonlog/core";

export const redisCommands: Meter<CallTally> = callMeter("redis", "counts once");

export function currentRedisTally(): CallTally | undefined {
  return redisCommands.of(currentUnit());
}

/** A transaction succeeds as a whole, and its reply has an error for each command that failed in it. */
export function errorsIn(replies: unknown): number {
  return Array.isArray(replies) ? replies.filter(isError).length : 0;
}

/** How many commands a rejection of the redis package stands for. A transaction's lists those that failed. */
export function failuresIn(error: unknown): number {
  return (error as { errorIndexes?: unknown[] } | undefined)?.errorIndexes?.length ?? 1;
}
