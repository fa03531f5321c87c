import { badOption } from "../host/options.ts";
import { IN_SINK, runInScope } from "../host/scope.ts";
import { shared } from "../host/shared.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import { checkLevel } from "../record/level.ts";
import type { LogRecord } from "../record/record.ts";
import { reportOnce } from "../record/trouble.ts";
import { isThenable } from "../values/read.ts";
import type { BufferedSink } from "./buffered-sink.ts";
import { writeAfterClose } from "./last-resort.ts";
import { type FlushOptions, readTimeout, type Sink, type SinkObject, type SinkStatus } from "./sink.ts";
import { withTimeout } from "./timeout.ts";

export const consoleState: { captured: boolean } = shared("console", () => ({ captured: false }));

/** A sink as one logger uses it. Whatever the sink does wrong stops here. */
export class GuardedSink {
  readonly given: Sink;
  /** The sink's own level. Without one, it follows the logger's. */
  rank: number | undefined;
  private readonly sink: SinkObject;
  /** The same sink, if it is one of ours and can take a record without a plain object being built. */
  private readonly builtIn: BufferedSink<unknown> | undefined;
  private readonly name: string;
  private readonly inFlight = new Set<Promise<void>>();
  private written = 0;
  private dropped = 0;
  private writing = false;
  private closed = false;

  constructor(where: string, option: string, given: Sink) {
    this.given = given;
    this.sink = typeof given === "function" ? { name: given.name, write: given } : given;
    if (typeof this.sink?.write !== "function")
      badOption(where, option, "a function or an object with write(record)", given);
    if ("pipe" in this.sink)
      throw new TypeError(`${where}: ${option} is a stream; wrap it in streamSink() from canonlog/sinks`);
    this.builtIn = "takeRecord" in this.sink ? (this.sink as BufferedSink<unknown>) : undefined;
    this.name = this.sink.name || option;
    this.rank = this.sink.level === undefined ? undefined : checkLevel(where, `${option}.level`, this.sink.level);
  }

  write(record: LazyRecord): void {
    if (this.writing) {
      this.fail(new Error("it logs while it writes, which would never end"));
      return;
    }
    this.writing = true;
    try {
      if (consoleState.captured) runInScope(IN_SINK, () => this.handOver(record));
      else this.handOver(record);
    } catch (error) {
      this.fail(error);
    } finally {
      this.writing = false;
    }
  }

  private handOver(record: LazyRecord): void {
    if (this.builtIn) this.builtIn.takeRecord(record);
    else if (!this.closed) this.track(this.sink.write(record.toObject()));
    else {
      this.dropped++;
      writeAfterClose(record);
    }
  }

  writeAtOnce(record: LogRecord): boolean {
    return this.builtIn?.writeAtOnce(record) ?? false;
  }

  /** Its logger has stopped using it. A sink of the user's own is flushed, but stays theirs to close. */
  retire(): void {
    if (this.builtIn) this.builtIn.retire();
    else void this.flushOwn("flush", { timeoutMs: readTimeout("flush") });
  }

  /** Whether the records that it holds are counted by the other one too. */
  sharesBuffer(other: GuardedSink): boolean {
    return this.builtIn !== undefined && this.builtIn === other.builtIn;
  }

  private track(result: unknown): void {
    if (!isThenable(result)) {
      this.written++;
      return;
    }
    const settled = Promise.resolve(result)
      .then(
        () => void this.written++,
        (error) => this.fail(error),
      )
      .finally(() => this.inFlight.delete(settled));
    this.inFlight.add(settled);
  }

  private fail(error: unknown): void {
    this.dropped++;
    reportOnce(this, `sink ${this.name} failed to take a record`, error);
  }

  status(): SinkStatus {
    const own = this.builtIn?.status() ?? {
      name: this.name,
      written: this.written,
      buffered: this.inFlight.size,
      dropped: 0,
    };
    return { ...own, dropped: own.dropped + this.dropped };
  }

  private async flushOwn(action: "flush" | "close", options: FlushOptions): Promise<void> {
    try {
      await Promise.all(this.inFlight);
      await this.sink.flush?.(options);
      if (action !== "close" || !this.sink.close) return;
      this.closed = true;
      await this.sink.close(options);
    } catch (error) {
      reportOnce(this, `sink ${this.name} failed to ${action}`, error);
    }
  }

  /** Flushes or closes the sink, and resolves to the number of records that it still holds. */
  async settle(action: "flush" | "close", timeoutMs: number): Promise<number> {
    if (this.builtIn) return (await this.builtIn[action]({ timeoutMs })).pending;
    await withTimeout(this.flushOwn(action, { timeoutMs }), timeoutMs);
    return this.inFlight.size;
  }
}
