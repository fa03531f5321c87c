// The parts of a stall that no code of the app's has used.
import { CpuClock, GcClock } from "../host/time-sources.ts";

export interface LostTime {
  /** The thread was ready to run, and waited for a CPU. */
  starved: number;
  gc: number;
  /** The whole process was stopped. Only the watchdog can tell. */
  paused: number;
}

/** Measures from the last `mark`. */
export class LostTimeClock {
  private readonly cpu = new CpuClock();
  private readonly gc = new GcClock();
  private ranMs = 0;
  private queuedMs = 0;
  private pausedMs = 0;
  private withGc = false;

  /** `pausedMs` is the watchdog's total. */
  mark(pausedMs: number, withGc: boolean): void {
    const { cpu, gc } = this;
    cpu.update();
    gc.stop();
    gc.ms = 0;
    if (withGc) gc.start();
    this.ranMs = cpu.ranMs;
    this.queuedMs = cpu.queuedMs ?? 0;
    this.pausedMs = pausedMs;
    this.withGc = withGc;
  }

  /** The parts of a stall of this length that ends now. */
  within(stallMs: number, pausedMs: number): LostTime {
    const { cpu } = this;
    cpu.update();
    this.drain();
    const part = (ms: number, most: number): number => Math.max(0, Math.min(ms, most));
    // A thread also waits for a CPU when it wakes up, which is no part of a stall.
    const notRunning = stallMs - (cpu.ranMs - this.ranMs);
    const starved = part((cpu.queuedMs ?? 0) - this.queuedMs, notRunning);
    const paused = part(pausedMs - this.pausedMs, notRunning - starved);
    // V8 times a collection by the clock, so that time has its share of the waits for a CPU in it.
    const gc = this.gc.ms * (1 - starved / Math.max(1, stallMs - paused));
    return { starved, paused, gc: part(gc, stallMs - starved - paused) };
  }

  /** Takes V8's notes on the collections so far, which frees them. */
  drain(): void {
    this.gc.stop();
    if (this.withGc) this.gc.start();
  }

  stop(): void {
    this.withGc = false;
    this.gc.stop();
  }
}
