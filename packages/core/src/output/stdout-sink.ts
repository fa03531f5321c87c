import { Buffer } from "node:buffer";
import { fstatSync, writeSync } from "node:fs";
import { defaultFormat } from "../formats/default-format.ts";
import { nap, now } from "../host/clock.ts";
import { env, isWorkerd } from "../host/runtime.ts";
import { runAsSink } from "../host/scope.ts";
import { shared } from "../host/shared.ts";
import { setTimeout } from "../host/timers.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import { BufferedSink, type ManagedSink, type SinkOptions } from "./buffered-sink.ts";
import { drainAtExit } from "./exit-drain.ts";
import { JsonBatch, NEWLINE } from "./json-batch.ts";
import { EXIT_TIMEOUT_MS, PIPE_BUF } from "./pipe.ts";
import { isPlainJson } from "./render.ts";
import type { FlushOptions, FlushResult } from "./sink.ts";

const WINDOWS = process.platform === "win32";
const BATCH_BYTES = 64 * 1024;
// These hosts may freeze the process as soon as the response is out, so there is no later turn.
const FREEZES = isWorkerd || env("AWS_LAMBDA_FUNCTION_NAME") !== undefined || env("VERCEL") !== undefined;

type Result = "done" | "blocked" | "failed";

const target = shared("stdout.target", () => ({ fd: 1, isPipe: undefined as boolean | undefined }));

/** Sends to stderr what would go to stdout, for a process that speaks a protocol there. */
export function leaveStdout(): void {
  if (target.fd === 1) Object.assign(target, { fd: 2, isPipe: undefined });
}

const stream = (): NodeJS.WriteStream & { fd: number } => (target.fd === 1 ? process.stdout : process.stderr);

function isPipe(): boolean {
  // There a write to the descriptor always blocks, and Node's stream relies on staying in that mode.
  if (WINDOWS) return false;
  try {
    // Without `bigint`, the result lands in an array that Node's module loader reads again. Finding
    // a pipe there, the loader stops following symbolic links, and loads the wrong packages under pnpm.
    const stat = fstatSync(target.fd, { bigint: true });
    return stat.isFIFO() || stat.isSocket();
  } catch {
    return false;
  }
}

/** Worker threads, process managers and test runners put their own `write` in place of the descriptor. */
function isRedirected(): boolean {
  // A Windows console reads a descriptor's bytes in its legacy code page. Only the stream gives it Unicode.
  if (WINDOWS && stream()?.isTTY) return true;
  return isWorkerd || stream()?.fd !== target.fd || Object.hasOwn(stream(), "write");
}

/**
 * Writes to descriptor 1 directly. `process.stdout` would buffer without bound behind a stalled
 * reader, lose that buffer at exit, and raise a closed pipe as an error in the app.
 */
class StdoutSink extends BufferedSink<string> {
  /** One buffer for all batches spares counting the bytes first, and fresh memory for each. */
  private readonly space = Buffer.allocUnsafeSlow(4 * BATCH_BYTES);
  private readonly batchesJson: boolean;
  /** Records that go straight into `space`. They are the next batch, and count as in flight. */
  private readonly jsonBatch = new JsonBatch(this.space, BATCH_BYTES);
  private batch: Buffer = Buffer.alloc(0);
  private offset = 0;
  private retryMs = 0;
  private waiting = false;
  private gaveUp = false;
  private pumping = false;
  /** Counts records while the reader is behind: a busy app tries it again now and then, not on each one. */
  private skipped = 0;

  constructor(options: SinkOptions) {
    super("stdoutSink", options, [], Number.MAX_SAFE_INTEGER);
    this.format ??= defaultFormat();
    // The queue is what keeps a user's own limits.
    this.batchesJson = isPlainJson(this.format) && options.buffer === undefined;
  }

  protected override takeDirectly(record: LazyRecord): boolean {
    const isFirst = this.jsonBatch.isEmpty;
    const isNext = this.queue.length === 0 && (!isFirst || (this.inFlight === 0 && !isRedirected()));
    if (!this.batchesJson || !isNext || !this.jsonBatch.add(record)) return false;
    if (isFirst) drainAtExit(this);
    this.inFlight++;
    return true;
  }

  /** Makes the JSON batch the one to write. If stdout has been redirected meanwhile, they become lines at the front of the queue. */
  private closeJsonBatch(): void {
    const bytes = this.jsonBatch.take();
    if (!isRedirected()) {
      [this.batch, this.offset] = [bytes, 0];
      return;
    }
    const texts = bytes.toString().split("\n", this.inFlight);
    this.inFlight = 0;
    const lost = this.queue.putFirst(texts, (text) => this.sizeOf(text));
    if (lost > 0) this.lose(lost, "its buffer is full");
  }

  protected override directTarget(): number | undefined {
    // After half a line, it would spoil both.
    return this.offset < this.batch.length || isRedirected() ? undefined : target.fd;
  }

  protected encode(record: LazyRecord): string {
    return this.text(record);
  }

  protected sizeOf(text: string): number {
    return text.length + 1;
  }

  protected override afterEnqueue(): void {
    // A long synchronous run of log calls must not fill the buffer while the reader is keeping up.
    const full = this.jsonBatch.size + this.queue.bytes >= BATCH_BYTES || this.queue.filling;
    if (FREEZES || (full && (!this.waiting || ++this.skipped % 256 === 0))) this.pump();
    else if (!this.waiting) super.afterEnqueue();
  }

  protected pump(): void {
    if (this.pumping) return;
    this.pumping = true;
    const result = this.writeAll(false);
    this.pumping = false;
    if (result === "done" || this.waiting) return;
    this.waiting = true;
    this.retryMs = Math.min(this.retryMs * 2 || 1, result === "blocked" ? 50 : 1000);
    const retry = (): void => {
      this.waiting = false;
      this.pump();
    };
    runAsSink(() => setTimeout(retry, this.retryMs).unref());
  }

  private writeAll(ending: boolean): Result {
    try {
      if (!this.jsonBatch.isEmpty) this.closeJsonBatch();
      if (this.inFlight === 0 && isRedirected()) return this.writeRedirected(ending);
      target.isPipe ??= isPipe();
      if (target.isPipe) {
        // Part of a `console.log` is still waiting, and our line would land in the middle of it.
        if (!ending && stream().writableLength > 0) return "blocked";
        // Starting a child process, or one exiting, can switch the shared descriptor to blocking.
        (stream() as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(false);
      }
      while (this.inFlight > 0 || this.nextBatch()) {
        while (this.offset < this.batch.length) {
          this.offset += writeSync(target.fd, this.batch, this.offset, this.chunkEnd() - this.offset);
          this.retryMs = 0;
        }
        const count = this.inFlight;
        this.inFlight = 0;
        this.delivered(count);
      }
      return "done";
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === "EAGAIN" || code === "EINTR") return "blocked";
      this.trouble("cannot write", error);
      // A full disk may get room again. A closed pipe never opens.
      if (code === "ENOSPC" || code === "EDQUOT") return "failed";
      this.lose(this.abandon(), "stdout is closed");
      return "done";
    }
  }

  private writeRedirected(ending: boolean): Result {
    while (this.queue.length > 0) {
      if (!isWorkerd && !ending && stream().writableLength >= BATCH_BYTES) return "blocked";
      const text = this.queue.take(1)[0]?.item as string;
      if (isWorkerd) console.log(text);
      else stream().write(`${text}\n`, (error) => error && this.onStreamError(error));
      this.delivered(1);
    }
    return "done";
  }

  /** The stream goes on to raise the failure as an event, which would crash an app that is not listening. */
  private onStreamError(error: Error): void {
    if (stream().listenerCount("error") === 0) stream().once("error", () => {});
    this.trouble("cannot write", error);
  }

  private nextBatch(): boolean {
    const entries = this.queue.take(BATCH_BYTES);
    if (entries.length === 0) return false;
    const text = entries.map((entry) => entry.item).join("\n");
    // No character takes over three bytes.
    const space = 3 * text.length < this.space.length ? this.space : Buffer.allocUnsafe(Buffer.byteLength(text) + 1);
    const end = space.write(text);
    space[end] = NEWLINE;
    this.batch = space.subarray(0, end + 1);
    this.offset = 0;
    this.inFlight = entries.length;
    return true;
  }

  /** On a pipe, the end of as many whole lines as can be written in one piece, or of one longer line. */
  private chunkEnd(): number {
    const { batch, offset } = this;
    if (!target.isPipe || batch.length - offset <= PIPE_BUF) return batch.length;
    const last = batch.lastIndexOf(NEWLINE, offset + PIPE_BUF - 1);
    return (last >= offset ? last : batch.indexOf(NEWLINE, offset)) + 1;
  }

  /** Forgets all that is unwritten, and returns how many records that was. */
  private abandon(): number {
    let unwritten = 0;
    for (let at = this.batch.indexOf(NEWLINE, this.offset); at >= 0; at = this.batch.indexOf(NEWLINE, at + 1))
      unwritten++;
    const count = Math.min(unwritten, this.inFlight) + this.queue.take(Infinity).length;
    this.inFlight = 0;
    this.offset = this.batch.length;
    return count;
  }

  drainSync(): void {
    let deadline = now() + EXIT_TIMEOUT_MS;
    while (this.writeAll(true) === "blocked" && !this.gaveUp) {
      if (this.retryMs === 0) deadline = now() + EXIT_TIMEOUT_MS;
      this.retryMs = 1;
      this.gaveUp = now() > deadline;
      nap();
    }
    this.reportUndelivered(this.abandon());
  }

  /** Stdout belongs to the process and stays open, so closing is flushing. */
  override close(options?: FlushOptions): Promise<FlushResult> {
    return this.flush(options);
  }
}

/**
 * Writes lines to stdout, batched per turn of the event loop. The format is JSON, except on a
 * terminal outside production, where it is `pretty`.
 *
 * @example
 * configure({ sinks: [stdoutSink({ format: json(), level: "warn" })] });
 */
export function stdoutSink(options: SinkOptions = {}): ManagedSink {
  return new StdoutSink(options);
}

/** The one sink of all loggers that name none, so that their records stay in order. */
export function defaultSink(): ManagedSink {
  return shared("defaultSink", stdoutSink);
}
