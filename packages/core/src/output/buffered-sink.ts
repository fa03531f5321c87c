import { appendFileSync } from "node:fs";
import { isoNow } from "../host/clock.ts";
import { checkInteger, checkNames, checkOneOf, checkOptional } from "../host/options.ts";
import { runAsSink } from "../host/scope.ts";
import { hostTimers, setImmediate } from "../host/timers.ts";
import { LazyRecord } from "../record/lazy-record.ts";
import { checkLevel, RANK, type Threshold } from "../record/level.ts";
import type { Format, LogRecord } from "../record/record.ts";
import { report, reportOnce } from "../record/trouble.ts";
import { stringify } from "../values/encode.ts";
import { drainAtExit, exitState, isLastTurn } from "./exit-drain.ts";
import { writeAfterClose } from "./last-resort.ts";
import { Queue, type QueueLimits } from "./queue.ts";
import { isPlainJson, render } from "./render.ts";
import { type FlushOptions, type FlushResult, readTimeout, type SinkObject, type SinkStatus } from "./sink.ts";
import { withTimeout } from "./timeout.ts";

/** What every built-in sink takes. */
export interface SinkOptions {
  /** The lowest level that this sink gets. */
  level?: Threshold;
  /** How a record becomes text. */
  format?: Format;
  /** How much may wait, and which records go first when that is too much. */
  buffer?: Partial<QueueLimits>;
}

/** A sink from `canonlog/sinks`. */
export interface ManagedSink extends SinkObject {
  flush(options?: FlushOptions): Promise<FlushResult>;
  close(options?: FlushOptions): Promise<FlushResult>;
  status(): SinkStatus;
}

export const SINK_OPTION_NAMES: readonly string[] = ["level", "format", "buffer"];

/**
 * What all built-in sinks share: the bounded queue, one delivery per turn of the event loop, the
 * counts, and flushing. A subclass says how a record is encoded and how the queue is emptied.
 */
export abstract class BufferedSink<Item> implements ManagedSink {
  readonly name: string;
  readonly level: Threshold | undefined;
  protected readonly queue: Queue<Item>;
  protected format: Format | undefined;
  /** Records that have left the queue, but are not yet delivered. */
  protected inFlight = 0;
  protected closed = false;
  private written = 0;
  private dropped = 0;
  private unreported = 0;
  /** The timer function that a delivery is waiting on. A fake one may be gone before it has fired. */
  private scheduled: unknown = undefined;
  private troubled = false;
  private retired = false;
  private waiters: (() => void)[] = [];

  constructor(where: string, options: SinkOptions, ownNames: readonly string[], maxRecords = 10_000) {
    checkNames(where, options, [...ownNames, ...SINK_OPTION_NAMES]);
    const { level, format, buffer = {} } = options;
    if (level !== undefined) checkLevel(where, "level", level);
    checkOptional(where, "format", format, "function");
    checkNames(where, buffer, ["maxRecords", "maxBytes", "drop"], "buffer");
    this.name = where.replace(/Sink$/, "");
    this.level = level;
    this.format = format;
    this.queue = new Queue({
      maxRecords: checkInteger(where, "buffer.maxRecords", buffer.maxRecords ?? maxRecords, 1),
      maxBytes: checkInteger(where, "buffer.maxBytes", buffer.maxBytes ?? 16 * 1024 * 1024, 1024),
      drop: checkOneOf(where, "buffer.drop", buffer.drop ?? "oldest", ["oldest", "newest"]),
    });
  }

  /** `undefined` leaves the record out, as a user's own transform may ask. */
  protected abstract encode(record: LazyRecord): Item | undefined;
  protected abstract sizeOf(item: Item): number;
  /** Starts or continues delivery. Never throws. */
  protected abstract pump(): void;
  abstract drainSync(): void;
  /** Takes a record past the queue, if it can. */
  protected takeDirectly(_record: LazyRecord): boolean {
    return false;
  }
  /** Someone is waiting for delivery. */
  protected hurry(): void {
    this.pump();
  }
  /** Frees sockets and files. Unless the sink is closed, a later record opens them again. */
  protected async release(): Promise<void> {}

  /** The record in this sink's format. */
  protected text(record: LazyRecord): string {
    return render(record, this.format);
  }

  /** The descriptor or the path to which a line can be appended past the queue, if there is one. */
  protected directTarget(): number | string | undefined {
    return undefined;
  }

  /** For when the event loop is stuck: writes a record now, and changes nothing else. Returns whether it could. */
  writeAtOnce(record: LogRecord): boolean {
    const target = this.closed ? undefined : this.directTarget();
    if (target === undefined) return false;
    try {
      // Not through `render`, whose buffer the interrupted code may be using.
      const text = isPlainJson(this.format) ? stringify(record) : this.format?.(record);
      appendFileSync(target, `${text}\n`);
      return true;
    } catch {
      return false;
    }
  }

  write(record: LogRecord): void {
    this.takeRecord(LazyRecord.of(record));
  }

  takeRecord(record: LazyRecord): void {
    if (this.closed) {
      this.dropped++;
      reportOnce(this, `sink ${this.name} got a record after it was closed; such records go to stderr`);
      writeAfterClose(record, this.format);
      return;
    }
    this.retired = false;
    if (!this.takeDirectly(record)) this.enqueue(record, record.rank >= RANK.error);
    if (isLastTurn()) this.drainSync();
    else this.afterEnqueue();
  }

  private enqueue(record: LazyRecord, severe: boolean): void {
    const item = this.encode(record);
    if (item === undefined) return;
    if (this.queue.length === 0) drainAtExit(this);
    const lost = this.queue.push(item, this.sizeOf(item), severe);
    if (lost > 0) this.lose(lost, "its buffer is full");
  }

  protected afterEnqueue(): void {
    const timer = hostTimers().setImmediate;
    if (this.scheduled === timer) return;
    this.scheduled = timer;
    runAsSink(() =>
      setImmediate(() => {
        this.scheduled = undefined;
        this.pump();
      }),
    );
  }

  /** Reports the first problem since delivery last worked. */
  protected trouble(problem: string, cause?: unknown): void {
    if (!this.troubled) report(`sink ${this.name} ${problem}`, cause);
    this.troubled = true;
  }

  protected lose(count: number, reason: string): void {
    this.dropped += count;
    this.unreported += count;
    this.trouble(`is dropping records, because ${reason}`);
    this.checkIdle();
  }

  /** `inPart` says that the rest of the same batch was not taken, so that the trouble is not over. */
  protected delivered(count: number, inPart = false): void {
    this.written += count;
    if (!this.queue.filling && !inPart) {
      this.troubled = false;
      if (this.unreported > 0) {
        const dropped = this.unreported;
        this.unreported = 0;
        const msg = `canonlog: sink ${this.name} dropped ${dropped} records`;
        this.enqueue(LazyRecord.of({ time: isoNow(), level: "warn", msg, sink: this.name, dropped }), true);
        this.afterEnqueue();
      }
    }
    this.checkIdle();
  }

  /** At the end of the process: tells on stderr what nobody will deliver any more. */
  protected reportUndelivered(count: number, note = ""): void {
    this.dropped += count;
    const total = count + this.unreported;
    this.unreported = 0;
    if (total > 0) report(`sink ${this.name} ends with ${total} records undelivered${note}`, undefined, true);
  }

  private get pending(): number {
    return this.queue.length + this.inFlight;
  }

  private checkIdle(): void {
    if (this.pending > 0) return;
    if (this.unreported === 0) exitState.holding.delete(this);
    for (const resolve of this.waiters.splice(0)) resolve();
    if (!this.retired) return;
    this.retired = false;
    // Not from inside the delivery that is just ending.
    runAsSink(() => setImmediate(() => this.pending > 0 || this.closed || this.release()));
  }

  /** A logger has stopped using it. It delivers what it holds and frees its descriptors, but still takes records. */
  retire(): void {
    this.retired = true;
    this.checkIdle();
  }

  status(): SinkStatus {
    return { name: this.name, written: this.written, buffered: this.pending, dropped: this.dropped };
  }

  async flush(options?: FlushOptions): Promise<FlushResult> {
    const timeoutMs = readTimeout("flush", options);
    runAsSink(() => this.hurry());
    if (this.pending > 0) {
      let waiter: () => void;
      await withTimeout(
        new Promise<void>((resolve) => {
          waiter = resolve;
          this.waiters.push(resolve);
        }),
        timeoutMs,
      );
      this.waiters = this.waiters.filter((other) => other !== waiter);
    }
    return { pending: this.pending };
  }

  async close(options?: FlushOptions): Promise<FlushResult> {
    const result = await this.flush(options);
    if (!this.closed) {
      this.closed = true;
      this.drainSync();
      await this.release();
    }
    return result;
  }
}
