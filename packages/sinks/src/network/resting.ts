import { shared } from "@canonlog/core";

/** Sinks that are waiting on a timer which keeps no process alive. When the app has nothing left to do, each is woken. */
export const resting: Set<() => void> = shared("sinks.resting", () => new Set<() => void>());

function wakeResting(): void {
  for (const wake of [...resting]) wake();
}

export function wakeBeforeExit(wake: () => void): void {
  const host = globalThis.process as Partial<NodeJS.Process> | undefined;
  if (!host?.listeners?.("beforeExit").includes(wakeResting)) host?.on?.("beforeExit", wakeResting);
  resting.add(wake);
}
