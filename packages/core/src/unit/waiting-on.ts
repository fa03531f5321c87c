import { roundMs } from "../host/clock.ts";
import type { JsonObject } from "../values/json.ts";
import type { Metered } from "./meter.ts";

/** The oldest of a unit's calls that are under way at `at`, and how many others there are. */
export function waitingOn({ tallies, pipeline }: Metered, at: number): JsonObject | undefined {
  const calls = tallies?.flatMap((tally) => tally?.underWay() ?? []) ?? [];
  if (calls.length === 0) return undefined;
  const oldest = calls.reduce((a, b) => (b.since < a.since ? b : a));
  return { ...oldest.describe(pipeline.cleaner), ms: roundMs(at - oldest.since), others: calls.length - 1 };
}
