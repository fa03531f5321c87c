import { now, roundMs } from "../host/clock.ts";
import type { FieldList } from "../values/field-list.ts";
import { type Key, makeKey } from "../values/key.ts";
import { Meter, type Tally } from "./meter.ts";

/** Whether calls that are under way together each add their time, or share it, as on one pipelined connection. */
export type Overlap = "adds up" | "counts once";

/** One unit's calls to one kind of service. */
export class CallTally implements Tally {
  ms = 0;
  private readonly keys: Record<"count" | "ms" | "errors", Key>;
  private readonly overlap: Overlap;
  private count = 0;
  private errors = 0;
  private lastAnswer = 0;
  private firstWaiting = 0;
  private waiting = 0;

  constructor(keys: CallTally["keys"], overlap: Overlap) {
    this.keys = keys;
    this.overlap = overlap;
  }

  /**
   * Counts calls that are sent together, and returns the function to call with their answer: whether
   * it is a failure, or how many failures it holds. Only its first call counts.
   */
  start(calls = 1): (failures: boolean | number) => void {
    this.count += calls;
    let sent: number | undefined = now();
    if (this.waiting++ === 0) this.firstWaiting = sent;
    return (failures) => {
      if (sent === undefined) return;
      const from = this.overlap === "adds up" ? sent : Math.max(this.firstWaiting, this.lastAnswer);
      this.lastAnswer = now();
      this.ms += this.lastAnswer - from;
      this.waiting--;
      this.errors += Number(failures);
      sent = undefined;
    };
  }

  addTo(fields: FieldList): void {
    fields.add(this.keys.count, this.count);
    fields.add(this.keys.ms, roundMs(this.ms));
    if (this.errors > 0) fields.add(this.keys.errors, this.errors);
  }
}

/** The meter behind `<name>_count`, `<name>_ms` and `<name>_errors`. */
export function callMeter(name: string, overlap: Overlap): Meter<CallTally> {
  const keys = { count: makeKey(`${name}_count`), ms: makeKey(`${name}_ms`), errors: makeKey(`${name}_errors`) };
  return Meter.named(name, () => new CallTally(keys, overlap));
}
