import type { Buffer } from "node:buffer";
import type { LazyRecord } from "../record/lazy-record.ts";

export const NEWLINE = 10;

/**
 * A batch of JSON lines that goes into a buffer with no strings between. The records are encoded several
 * in a row: between two requests, the kernel's work pushes the encoder out of the processor's caches.
 */
export class JsonBatch {
  /** The bytes that are in the buffer. */
  size = 0;
  private readonly space: Buffer;
  private readonly limit: number;
  private waiting: LazyRecord[] = [];
  /** At least what the waiting records will take. */
  private reserved = 0;

  /** It takes records until it has `limit` bytes. `space` must hold three times as many. */
  constructor(space: Buffer, limit: number) {
    this.space = space;
    this.limit = limit;
  }

  get isEmpty(): boolean {
    return this.size === 0 && this.reserved === 0;
  }

  /** Returns false if there is no room for it. */
  add(record: LazyRecord): boolean {
    const { maxBytes } = record;
    if (maxBytes > this.limit || this.size >= this.limit) return false;
    this.waiting.push(record);
    this.reserved += maxBytes + 1;
    if (this.size + this.reserved >= this.limit) this.encode();
    return true;
  }

  private encode(): void {
    const { space, waiting } = this;
    for (const record of waiting) {
      this.size += record.copyJson(space, this.size);
      space[this.size++] = NEWLINE;
    }
    this.waiting = [];
    this.reserved = 0;
  }

  /** All its lines. They are valid until the buffer is used again. */
  take(): Buffer {
    this.encode();
    const bytes = this.space.subarray(0, this.size);
    this.size = 0;
    return bytes;
  }
}
