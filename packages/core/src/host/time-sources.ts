// What the kernel and V8 say of this thread's time. A probe of the watchdog reads these too, so they make no buffer
// and run no regular expression.
import { Buffer } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import type { GCProfiler } from "node:v8";
import { builtIn } from "./built-in.ts";
import { untilSandboxEnds } from "./sandbox.ts";

const SPACE = 32;
const ZERO = 48;

/** For how long this thread has run on a CPU, and has waited for one. */
export class CpuClock {
  ranMs = 0;
  /** `undefined` where the kernel does not tell, which is everywhere but on Linux. */
  queuedMs: number | undefined = undefined;
  private readonly bytes = Buffer.alloc(64);
  private fd: number | undefined = undefined;

  constructor() {
    try {
      const fd = openSync("/proc/thread-self/schedstat", "r");
      this.fd = fd;
      untilSandboxEnds(() => {
        this.fd = undefined;
        closeSync(fd);
      });
    } catch {
      // `update` does without it.
    }
  }

  update(): void {
    if (this.readSchedstat()) return;
    const { user, system } = process.cpuUsage();
    [this.ranMs, this.queuedMs, this.fd] = [(user + system) / 1000, undefined, undefined];
  }

  /** The file starts with the two times, in nanoseconds. A kernel that keeps no such figures gives zeros. */
  private readSchedstat(): boolean {
    if (this.fd === undefined) return false;
    const { bytes } = this;
    let [length, at] = [0, 0];
    const nextMs = (): number => {
      let ns = 0;
      for (; at < length && bytes[at] !== SPACE; at++) ns = ns * 10 + (bytes[at] as number) - ZERO;
      at++;
      return ns / 1e6;
    };
    try {
      length = readSync(this.fd, bytes, 0, bytes.length, 0);
    } catch {
      return false;
    }
    this.ranMs = nextMs();
    this.queuedMs = nextMs();
    return this.ranMs > 0;
  }
}

/** For how long V8 has collected garbage, while this clock ran. `PerformanceObserver` would tell it after the line. */
export class GcClock {
  ms = 0;
  private profiler: GCProfiler | undefined = undefined;
  private isRunning = false;

  constructor() {
    untilSandboxEnds(() => this.stop());
  }

  start(): void {
    if (this.isRunning) return;
    this.profiler ??= new (builtIn("v8").GCProfiler)();
    this.profiler.start();
    this.isRunning = true;
  }

  /** Adds what was collected since the start. */
  stop(): void {
    if (!this.isRunning) return;
    this.isRunning = false;
    try {
      for (const { cost } of this.profiler?.stop()?.statistics ?? []) this.ms += cost / 1000;
    } catch {
      // The report has outgrown a string.
    }
  }
}
