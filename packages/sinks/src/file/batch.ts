import { Buffer } from "node:buffer";

/** Whole lines that go to the file in one write, or in as many as a full disk or pipe makes of it. */
export class Batch {
  private texts: string[];
  private bytes: Buffer;
  /** How much of the first line is in the file. */
  private done = 0;

  constructor(texts: string[]) {
    this.texts = texts;
    this.bytes = Buffer.from(`${texts.join("\n")}\n`);
  }

  get records(): number {
    return this.texts.length;
  }

  /** What is still to be written. */
  get data(): Buffer {
    return this.bytes.subarray(this.done);
  }

  /** The start of a line that is written only in part. */
  get torn(): Buffer | undefined {
    return this.done > 0 ? this.bytes.subarray(0, this.done) : undefined;
  }

  /** The torn line's start is gone, so it is written again from there. */
  rewind(): void {
    this.done = 0;
  }

  /** Notes a write, and returns how many lines it completed. */
  advance(written: number): number {
    const end = this.done + written;
    let [lines, start] = end === this.bytes.length ? [this.texts.length, end] : [0, 0];
    for (; lines < this.texts.length; lines++) {
      const next = start + Buffer.byteLength(this.texts[lines] as string) + 1;
      if (next > end) break;
      start = next;
    }
    this.texts = this.texts.slice(lines);
    this.bytes = this.bytes.subarray(start);
    this.done = end - start;
    return lines;
  }
}
