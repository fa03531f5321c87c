// Jest, and Vitest's `vm` pools, run each test file with globals of its own, and so with a canonlog of its own.
// Node's modules are shared. What an earlier file's canonlog left on them would claim the next file's requests,
// and keep all of that file in memory.
import { channel, subscribe, unsubscribe } from "node:diagnostics_channel";
import type { Undo } from "./patch.ts";
import { shared } from "./shared.ts";

const NEXT_FILE = "canonlog:test-sandbox";

/** Whether this is a test file's sandbox. There, Node's own functions come from another realm. */
export const isTestSandbox: boolean =
  !(subscribe instanceof Function) && (process.env.JEST_WORKER_ID ?? process.env.VITEST_WORKER_ID) !== undefined;

const cleanups = shared("sandbox.cleanups", () => {
  const steps = new Set<Undo>();
  if (!isTestSandbox) return steps;
  const retire = (): void => {
    unsubscribe(NEXT_FILE, retire);
    for (const undo of [...steps].reverse()) undo();
  };
  channel(NEXT_FILE).publish({});
  subscribe(NEXT_FILE, retire);
  return steps;
});

/** For a change to one of Node's own objects: it is also undone when the next test file loads canonlog. */
export function untilSandboxEnds(undo: Undo): Undo {
  if (!isTestSandbox) return undo;
  cleanups.add(undo);
  return () => {
    if (cleanups.delete(undo)) undo();
  };
}

/** Listens on a diagnostics channel. */
export function listenOn<Message>(name: string, listener: (message: Message) => void): Undo {
  subscribe(name, listener as (message: unknown) => void);
  return untilSandboxEnds(() => void unsubscribe(name, listener as (message: unknown) => void));
}
