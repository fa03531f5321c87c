import { Buffer } from "node:buffer";
import { write, writeSync } from "node:fs";
import { resolve } from "node:path";
import {
  BufferedSink,
  badOption,
  checkInteger,
  checkText,
  EXIT_TIMEOUT_MS,
  isLastTurn,
  type LazyRecord,
  type ManagedSink,
  nap,
  now,
  PIPE_BUF,
  reportOnce,
  type SinkOptions,
  setTimeout,
} from "@canonlog/core";
import { backoffMs } from "../backoff.ts";
import { Batch } from "./batch.ts";
import { LogFile } from "./log-file.ts";
import { readSchedule } from "./rotation-schedule.ts";

/** The options of `fileSink`: the file, and when it is rotated. */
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
// How long an ending process gives a thread of the pool to finish its write.
const POOL_TIMEOUT_MS = 250;
const BUSY_RETRY_MS = 5;

function readSize(size: unknown): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?(?:([kmg])i?)?b?$/i.exec(String(size)) ?? [];
  const bytes = Math.floor(Number(amount) * 1024 ** (unit ? "kmg".indexOf(unit.toLowerCase()) + 1 : 0));
  return bytes >= 1 ? bytes : badOption(WHERE, "maxSize", 'a byte count or a size such as "10MB"', size);
}

/** `busy` passes by itself: a pipe is full, or another process is rotating. */
type Result = "done" | "busy" | "failed";

class FileSink extends BufferedSink<string> {
  private readonly file: LogFile;
  /** The lines that have left the queue. What a failed or partial write leaves of them goes first. */
  private batch: Batch | undefined = undefined;
  /** The write that a thread of Node's pool has, and the file's size before it. */
  private writing: { batch: Batch; from: number } | undefined = undefined;
  /** False until the file is known to end with a whole line. */
  private mended = false;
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
    this.file = new LogFile(path, rotation);
    try {
      this.file.start();
    } catch (error) {
      throw new Error(`${WHERE}: cannot write to path "${path}": ${(error as Error).message}`, { cause: error });
    }
  }

  protected encode(record: LazyRecord): string {
    return this.text(record);
  }

  protected sizeOf(text: string): number {
    return text.length + 1;
  }

  protected override afterEnqueue(): void {
    // A synchronous run of log calls gives no write a turn. Rather than drop records, it waits for a disk that keeps up.
    if (this.queue.filling && this.failures === 0 && this.awaitWrite(0)) {
      while (this.writeAllSync() === "busy" && this.file.regular) nap();
    }
    super.afterEnqueue();
  }

  private takeBatch(size: number): Batch {
    let room = Math.min(size, this.file.regular ? Infinity : PIPE_BUF);
    // Far from the limit, characters are a safe measure: none takes more than three bytes.
    const exact = room < 3 * this.queue.bytes;
    const texts: string[] = [];
    for (let next = this.queue.first, length = 0; next !== undefined && length < BATCH_BYTES; next = this.queue.first) {
      if (exact) room -= Buffer.byteLength(next) + 1;
      if (room < 0 && texts.length > 0) break;
      texts.push(this.queue.shift() as string);
      length += next.length;
    }
    this.inFlight += texts.length;
    return new Batch(texts);
  }

  protected override directTarget(): string {
    return this.file.path;
  }

  /** Finds the file that the path names now, and the lines for it. */
  private nextBatch(): Batch | "done" | "busy" {
    const { file, batch } = this;
    const first = this.queue.first;
    if (!batch && first === undefined) return "done";
    const torn = batch?.torn;
    if (batch && torn) {
      file.look();
      if (!file.regular || file.endsWith(torn)) return batch;
      batch.rewind();
      this.mended = false;
    }
    const onFailure = (error: unknown): void => reportOnce(this, `sink file cannot rotate ${file.path}`, error);
    const room = file.prepare(batch ? batch.data.length : Buffer.byteLength(first as string) + 1, onFailure);
    if (room === undefined) return "busy";
    // The next line must not be glued to one that was cut short.
    if (!this.mended) file.endCutLine();
    this.mended = true;
    this.batch = batch ?? this.takeBatch(room);
    return this.batch;
  }

  private wrote(batch: Batch, bytes: number): void {
    const records = batch.advance(bytes);
    if (batch.records === 0 && this.batch === batch) this.batch = undefined;
    this.inFlight -= records;
    // A disk that has taken part of a batch is still full.
    if (batch.records === 0) this.failures = 0;
    this.delivered(records, batch.records > 0);
  }

  private pause(ms: number): void {
    if (this.resting) return;
    this.resting = true;
    setTimeout(() => this.hurry(), ms).unref();
  }

  private failed(error: unknown): Result {
    if ((error as NodeJS.ErrnoException).code === "EAGAIN") return "busy";
    this.trouble(`cannot write to ${this.file.path}, and will try again`, error);
    this.pause(backoffMs(this.failures++));
    return "failed";
  }

  protected override hurry(): void {
    this.resting = false;
    this.pump();
  }

  protected pump(): void {
    if (this.writing || this.resting || this.closed) return;
    let next: Batch | Result;
    try {
      next = this.nextBatch();
    } catch (error) {
      next = this.failed(error);
    }
    // A pipe is written to without blocking, so it needs no thread.
    if (next instanceof Batch && !this.file.regular) next = this.writeAllSync();
    if (next instanceof Batch) this.writeInPool(next);
    else if (next === "busy") this.pause(BUSY_RETRY_MS);
  }

  private writeInPool(batch: Batch): void {
    const writing = { batch, from: this.file.size };
    this.writing = writing;
    write(this.file.fd, batch.data, (error, bytes) => {
      if (this.writing !== writing) return;
      this.writing = undefined;
      if (error) this.failed(error);
      else this.wrote(batch, bytes);
      if (!this.closed) this.pump();
      else {
        this.drainSync();
        this.file.close();
      }
    });
  }

  /** Sees from the file whether the pool's write is done, since its callback cannot run now. */
  private awaitWrite(timeoutMs: number): boolean {
    const { writing } = this;
    if (!writing) return true;
    const { batch, from } = writing;
    const deadline = now() + timeoutMs;
    while (!this.file.holds(batch.data, from)) {
      if (now() >= deadline) return false;
      nap();
    }
    this.writing = undefined;
    this.wrote(batch, batch.data.length);
    return true;
  }

  private writeAllSync(nextBatch = (): Batch | Result => this.nextBatch()): Result {
    try {
      for (let next = nextBatch(); ; next = nextBatch()) {
        if (!(next instanceof Batch)) return next;
        this.wrote(next, writeSync(this.file.fd, next.data));
      }
    } catch (error) {
      return this.failed(error);
    }
  }

  /**
   * The pool is too busy to get to its write. At an exit Node still lets it finish, but a signal
   * does not. The rest goes to the same descriptor, which must not be closed under that write.
   */
  private writePastPool(stuck: Batch): void {
    const isExit = (process as { _exiting?: boolean })._exiting === true;
    if (isExit) this.wrote(stuck, stuck.data.length);
    let batch = stuck;
    this.writeAllSync(() => {
      if (batch.records === 0 && this.queue.length > 0) batch = this.takeBatch(Infinity);
      return batch.records > 0 ? batch : "done";
    });
  }

  drainSync(): void {
    const stuck = this.writing?.batch;
    if (stuck && (stuck.records === 0 || !this.awaitWrite(POOL_TIMEOUT_MS))) {
      // After `close` the event loop goes on, and the write's callback comes back here.
      if (!isLastTurn()) return;
      this.writePastPool(stuck);
    } else {
      let [left, deadline] = [Infinity, 0];
      while (this.writeAllSync() === "busy" && (this.status().buffered < left || now() < deadline)) {
        if (this.status().buffered < left) [left, deadline] = [this.status().buffered, now() + EXIT_TIMEOUT_MS];
        nap();
      }
    }
    this.reportUndelivered(this.inFlight + this.queue.take(Infinity).length);
    this.inFlight = 0;
    this.batch = undefined;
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
