import { isWorkerd } from "../host/runtime.ts";
import { shared } from "../host/shared.ts";

export interface Drainable {
  /** The process is ending: deliver what can be delivered without the event loop. */
  drainSync(): void;
}

/** The sinks that hold undelivered records, and whether the event loop has had its last turn. */
export const exitState: { holding: Set<Drainable>; ending: boolean; listening: boolean } = shared("exitDrain", () => ({
  holding: new Set<Drainable>(),
  ending: false,
  listening: false,
}));

export function drainAllSync(): void {
  exitState.ending = true;
  for (const sink of [...exitState.holding]) sink.drainSync();
}

export function drainAtExit(sink: Drainable): void {
  exitState.holding.add(sink);
  if (exitState.listening || isWorkerd) return;
  exitState.listening = true;
  process.on("exit", drainAllSync);
}

/** True when there will be no later turn of the event loop to write in. */
export function isLastTurn(): boolean {
  return exitState.ending || (process as { _exiting?: boolean })._exiting === true;
}
