import { Buffer } from "node:buffer";
import { write, writeSync } from "node:fs";
import { resolve } from "node:path";
import {
  BufferedSink,
  badOption,
  checkInteger,
  checkText,
  type Line,
  type ManagedSink,
  nap,
  now,
  reportOnce,
  type SinkOptions,
  setTimeout,
} from "@canonlog/core";
import { backoffMs } from "../backoff.ts";
import { LogFile } from "./log-file.ts";
import { readSchedule } from "./rotation-schedule.ts";

export interface FileSinkOptions extends SinkOptions {
  /** Its folder is made, and an existing file is appended to. */
  path: string;
  /** Rotates before the file would grow past this: bytes, or a size such as `"10MB"`. */
  maxSize?: number | string;
  /** Rotates `hourly`, `daily`, or by newsyslog's forms, such as `$W0D23`. In local time. */
  schedule?: string;
  /** How many old files stay, as `app.log.1`, `app.log.2`, …. Default 5. */
  keep?: number;
}

const WHERE = "fileSink";
const BATCH_BYTES = 256 * 1024;
const EXIT_PATIENCE_MS = 3000;

function readSize(size: unknown): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?(?:([kmg])i?)?b?$/i.exec(String(size)) ?? [];
  const bytes = Math.floor(Number(amount) * 1024 ** (unit ? "kmg".indexOf(unit.toLowerCase()) + 1 : 0));
  return bytes >= 1 ? bytes : badOption(WHERE, "maxSize", 'a byte count or a size such as "10MB"', size);
}

/** Whole lines that go to the file in one write. */
interface Batch {
  data: Buffer;
  records: number;
}

class FileSink extends BufferedSink<string> {
  private readonly file: LogFile;
  /** What a failed or partial write left over. It goes first. */
  private rest: Batch | undefined = undefined;
  /** The write that a thread of Node's pool has, and the file's size before it. */
  private writing: (Batch & { from: number }) | undefined = undefined;
  private failures = 0;
  private resting = false;

  constructor(options: FileSinkOptions) {
    super(WHERE, options, ["path", "maxSize", "schedule", "keep"]);
    const path = resolve(checkText(WHERE, "path", options.path));
    const rotation = {
      maxSize: options.maxSize === undefined ? Infinity : readSize(options.maxSize),
      schedule: options.schedule === undefined ? undefined : readSchedule(WHERE, options.schedule),
      keep: checkInteger(WHERE, "keep", options.keep ?? 5, 0),
    };
    try {
      this.file = new LogFile(path, rotation);
    } catch (error) {
      throw new Error(`${WHERE}: cannot write to path "${path}": ${(error as Error).message}`, { cause: error });
    }
  }

  protected encode(line: Line): string {
    return this.text(line);
  }

  protected sizeOf(text: string): number {
    return text.length + 1;
  }

  protected override afterEnqueue(): void {
    // A synchronous run of log calls gives no write a turn. Rather than drop records, it waits for a disk that keeps up.
    if (this.queue.filling && !this.resting && this.file.regular && this.awaitWrite(0)) this.writeAllSync();
    super.afterEnqueue();
  }

  private nextBatch(): Batch | undefined {
    const { rest } = this;
    this.rest = undefined;
    const first = this.queue.first;
    if (rest || first === undefined) return rest;
    let room = this.file.prepare(Buffer.byteLength(first) + 1, (error) =>
      reportOnce(this, `sink file cannot rotate ${this.file.path}`, error),
    );
    // Far from the limit, characters are a safe measure: none takes more than three bytes.
    const exact = room < 3 * this.queue.bytes;
    let text = "";
    let records = 0;
    for (let next = this.queue.first; next !== undefined && text.length < BATCH_BYTES; next = this.queue.first) {
      if (exact) room -= Buffer.byteLength(next) + 1;
      if (room < 0 && records > 0) break;
      text += `${this.queue.shift()}\n`;
      records++;
    }
    this.inFlight += records;
    return { data: Buffer.from(text), records };
  }

  private wrote({ data, records }: Batch, bytes: number): void {
    if (bytes < data.length) {
      this.rest = { data: data.subarray(bytes), records };
      return;
    }
    this.failures = 0;
    this.inFlight -= records;
    this.delivered(records);
  }

  private failed(batch: Batch | undefined, error: unknown): void {
    this.rest = batch;
    this.trouble(`cannot write to ${this.file.path}, and will try again`, error);
    if (this.resting) return;
    this.resting = true;
    setTimeout(() => this.hurry(), backoffMs(this.failures++)).unref();
  }

  protected override hurry(): void {
    this.resting = false;
    this.pump();
  }

  protected pump(): void {
    if (this.writing || this.resting || this.closed) return;
    let batch: Batch | undefined;
    try {
      batch = this.nextBatch();
    } catch (error) {
      this.failed(undefined, error);
    }
    if (!batch) return;
    const writing = { ...batch, from: this.file.size };
    this.writing = writing;
    write(this.file.fd, writing.data, (error, bytes) => {
      if (this.writing !== writing) {
        if (error) this.lose(writing.records, error.message);
        return;
      }
      this.writing = undefined;
      if (error) this.failed(writing, error);
      else this.wrote(writing, bytes);
      this.pump();
    });
  }

  /** Sees from the file whether the pool's write is done, since its callback cannot run now. */
  private awaitWrite(patienceMs: number): boolean {
    const { writing } = this;
    if (!writing) return true;
    const deadline = now() + patienceMs;
    while (!this.file.holds(writing.data, writing.from)) {
      if (now() >= deadline || !this.file.regular) return false;
      nap();
    }
    this.writing = undefined;
    this.wrote(writing, writing.data.length);
    return true;
  }

  private writeAllSync(): void {
    let batch: Batch | undefined;
    try {
      for (batch = this.nextBatch(); batch; batch = this.nextBatch()) {
        const bytes = writeSync(this.file.fd, batch.data);
        const done = batch;
        batch = undefined;
        this.wrote(done, bytes);
      }
    } catch (error) {
      this.failed(batch, error);
    }
  }

  drainSync(): void {
    if (this.file.fd >= 0 && this.awaitWrite(EXIT_PATIENCE_MS)) this.writeAllSync();
    this.reportUndelivered(this.inFlight + this.queue.take(Infinity).length);
    this.inFlight = 0;
    this.rest = undefined;
  }

  protected override async release(): Promise<void> {
    // A write that is stuck still needs its descriptor; the number must not go to another file.
    if (!this.writing) this.file.close();
  }
}

/**
 * Appends lines to a file, and rotates it by size or by schedule, whichever comes first.
 *
 * @example
 * fileSink({ path: "logs/app.log", maxSize: "100MB", schedule: "daily", keep: 14 });
 */
export function fileSink(options: FileSinkOptions): ManagedSink {
  return new FileSink(options);
}
