import { pipeline, Readable } from "node:stream";
import { createGunzip, createInflateRaw } from "node:zlib";
import { Failure } from "../failure.ts";
import { type Bytes, bufferOf, peek, type Warn } from "./bytes.ts";

export interface Member {
  name: string;
  bytes: Bytes;
}

// What goes into a decompressor at once bounds what comes out of it.
const ZSTD_STEP = 4096;

function damaged(error: unknown, format: string, warn: Warn): void {
  if (error instanceof Failure) throw error;
  warn(`the ${format} data is cut short or damaged (${(error as Error).message}); read up to there`);
}

export async function* inflate(bytes: Bytes, format: "gzip" | "zip", warn: Warn): Bytes {
  const inflater = (format === "gzip" ? createGunzip : createInflateRaw)({ chunkSize: 1 << 18 });
  const plain = pipeline(Readable.from(bytes, { highWaterMark: 1 }), inflater, () => {});
  try {
    yield* plain;
  } catch (error) {
    // The iterator stops at the error, with what was inflated before it still in the buffer.
    for (let rest = plain.read(); rest; rest = plain.read()) yield rest;
    damaged(error, format, warn);
  }
}

export async function* unzstd(bytes: Bytes, warn: Warn): Bytes {
  const { Decompress } = await import("fzstd");
  const out: Buffer[] = [];
  const decompress = new Decompress((data) => out.push(Buffer.from(data)));
  try {
    for await (const chunk of bytes)
      for (let at = 0; at < chunk.length; at += ZSTD_STEP) {
        decompress.push(chunk.subarray(at, at + ZSTD_STEP));
        yield* out.splice(0);
      }
    decompress.push(new Uint8Array(0), true);
  } catch (error) {
    damaged(error, "zstd", warn);
  }
  yield* out;
}

/** Each member must be read to its end before the next is asked for. */
export async function* untar(bytes: Bytes, warn: Warn): AsyncIterable<Member> {
  const archive = (await import("tar-stream")).extract();
  pipeline(Readable.from(bytes, { highWaterMark: 1 }), archive as unknown as NodeJS.WritableStream, () => {});
  async function* contents(entry: AsyncIterable<unknown>): Bytes {
    try {
      yield* entry as Bytes;
    } catch {
      // The archive fails too, and that is told.
    }
  }
  try {
    for await (const entry of archive) {
      if (entry.header.type === "file") yield { name: entry.header.name, bytes: contents(entry) };
      else entry.resume();
    }
  } catch (error) {
    damaged(error, "tar", warn);
  }
}

/** The same for zip, read from its start, so that it can come through a pipe. */
export async function* unzip(bytes: Bytes, warn: Warn): AsyncIterable<Member> {
  const { Unzip, UnzipPassThrough } = await import("fflate");
  type Event = { name: string; method: number } | Buffer;
  // Members are inflated by zlib, which can be made to wait for its reader.
  class LeftDeflated extends UnzipPassThrough {
    static override compression = 8;
  }
  async function* read(): AsyncGenerator<Event, undefined> {
    const out: Event[] = [];
    const archive = new Unzip((file) => {
      out.push({ name: file.name, method: file.compression });
      file.ondata = (_, data) => data?.length > 0 && out.push(bufferOf(data));
      if (file.compression === 0 || file.compression === 8) file.start();
      else throw new Error(`${file.name} is packed with method ${file.compression}, not with deflate`);
    });
    archive.register(LeftDeflated);
    try {
      for await (const chunk of bytes) {
        archive.push(chunk);
        yield* out.splice(0);
      }
      archive.push(new Uint8Array(0), true);
    } catch (error) {
      damaged(error, "zip", warn);
    }
    yield* out;
  }
  const events = read();
  let event = (await events.next()).value;
  async function* contents(): Bytes {
    for (; Buffer.isBuffer(event); event = (await events.next()).value) yield event;
  }
  while (event && !Buffer.isBuffer(event)) {
    const { name, method } = event;
    event = (await events.next()).value;
    const [head, packed] = await peek(contents(), ({ length }) => length > 0);
    if (head.length > 0) yield { name, bytes: method === 8 ? inflate(packed, "zip", warn) : packed };
    while (Buffer.isBuffer(event)) event = (await events.next()).value;
  }
}
