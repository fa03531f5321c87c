/** The places in the memory that the two threads share. Times are whole milliseconds since `ThreadData.epoch`. */
export const SLOT = {
  /** When the main thread's next beat is due. */
  due: 0,
  /** Counts the probes that it has answered. */
  answers: 1,
  /** When it wants the next probe of this stall. */
  nextProbe: 2,
  /** A bit for each signal that only canonlog's listener keeps from ending the process. */
  held: 3,
  /** 1 while the watchdog's thread listens for those. */
  listening: 4,
  /** The signal by which the process is to end, once the main thread has written its lines. */
  dying: 5,
  /** When the watchdog's thread will next be awake, at the latest. */
  wakes: 6,
  /** By how much in all it has overslept, which it does when the whole process is stopped. */
  paused: 7,
} as const;

export interface ThreadData {
  slots: Int32Array;
  SLOT: typeof SLOT;
  /** On the clock of `process.hrtime`, which the threads share. */
  epoch: bigint;
  /** The name of the global symbol under which the main thread has its `Probes`. */
  handle: string;
  /** Each signal's number. */
  signals: Record<string, number>;
  reportMs: number;
  /** Waking later than planned by this much is a pause. */
  pauseMs: number;
}

/** What the watchdog's thread runs on top of the blocked code. */
export interface Probes {
  look(askedAt: number): void;
  die(signal: NodeJS.Signals): void;
}
