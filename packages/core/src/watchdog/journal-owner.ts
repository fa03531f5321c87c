// A journal's name says whose it is: `<space>-<pid>-<birth>-<n>.journal`. A space is where a pid has its meaning:
// one boot of one machine, and on Linux one container. The birth tells a process from a later one with its pid.
import { readFileSync, readlinkSync } from "node:fs";
import { builtIn } from "../host/built-in.ts";

/** A live process touches its journal far more often than this. */
export const LEASE_MS = 15_000;
const NAME = /^([\da-f]{16})-(\d+)-(\w+)-\d+\.journal(?:\.new)?$/;

function attempt(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

/** On Linux, when a process began. It is empty elsewhere, and "ended" for one that its parent has yet to reap. */
function birthOf(pid: number | "self"): string {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return fields[0] === "Z" ? "ended" : (fields[19] ?? "");
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}

let own: { space: string; birth: string; names: number } | undefined;

function identity(): NonNullable<typeof own> {
  if (own) return own;
  const boot = attempt(() => readFileSync("/proc/sys/kernel/random/boot_id", "latin1"));
  const place = [builtIn("os").hostname(), boot, attempt(() => readlinkSync("/proc/self/ns/pid"))].join();
  const space = builtIn("crypto").createHash("sha256").update(place).digest("hex").slice(0, 16);
  own = { space, birth: birthOf("self") || `t${Math.round(performance.timeOrigin)}`, names: Date.now() };
  return own;
}

/** A new name for a file of this process. */
export function ownName(): string {
  const self = identity();
  return `${self.space}-${process.pid}-${self.birth}-${self.names++}.journal`;
}

/** Whether the process that a file's name stands for has ended. `undefined` if it is no journal's name. */
export function ownerState(name: string, touchedMs: () => number): "alive" | "ended" | "unknown" | undefined {
  const [, space, digits, birth] = NAME.exec(name) ?? [];
  if (space === undefined) return undefined;
  const [self, pid] = [identity(), Number(digits)];
  if (space !== self.space) return Date.now() - touchedMs() > LEASE_MS ? "ended" : "unknown";
  if (pid === process.pid) return birth === self.birth ? "alive" : "ended";
  return exists(pid) && [birth, ""].includes(birthOf(pid)) ? "alive" : "ended";
}
