import { Buffer } from "node:buffer";
import { builtIn } from "@canonlog/core";
import { JsonScanner } from "./json-scanner.ts";
import { Usage } from "./usage.ts";

const MOST_COMPRESSED = 2 * 1024 * 1024;
const MOST_UNPACKED = 16 * 1024 * 1024;
/** How many parts of a compressed stream are unpacked to find its first token. Each try starts at the beginning. */
const MOST_TRIES = 16;

type Unpack = (bytes: Buffer, options: object) => Buffer;

/** As much as these bytes hold. It throws if they are damaged or hold too much, or if the coding is unknown. */
function unpack(coding: string, bytes: Buffer): Buffer {
  const zlib = builtIn("zlib");
  const flushes = zlib.constants as Record<string, number>;
  const ways: Record<string, [Unpack, number | undefined]> = {
    br: [zlib.brotliDecompressSync, flushes.BROTLI_OPERATION_FLUSH],
    zstd: [Reflect.get(zlib, "zstdDecompressSync"), flushes.ZSTD_e_flush],
  };
  const [run, finishFlush] = ways[coding] ?? [zlib.unzipSync, flushes.Z_SYNC_FLUSH];
  return run(bytes, { finishFlush, maxOutputLength: MOST_UNPACKED });
}

/** Reads a response's body beside the app. */
export class AnswerReader {
  readonly isStream: boolean;
  private usage = new Usage();
  private scanner: JsonScanner;
  private readonly coding: string | undefined;
  /** zlib's streams answer some turns later, when the line may be written. So a compressed body is unpacked when it is asked about. */
  private compressed: Buffer[] | undefined = undefined;
  private size = 0;

  constructor(headers: Record<string, unknown>) {
    const coding = String(headers["content-encoding"] ?? "identity").toLowerCase();
    this.isStream = /^text\/event-stream/i.test(String(headers["content-type"]));
    this.scanner = this.newScanner();
    this.coding = coding === "identity" ? undefined : coding;
    if (this.coding) this.compressed = [];
  }

  private newScanner(): JsonScanner {
    return new JsonScanner((path, text) => this.usage.note(path, text), { hasEvents: this.isStream });
  }

  get hasToken(): boolean {
    return this.usage.hasToken;
  }

  write(chunk: Uint8Array): void {
    this.size += chunk.length;
    if (!this.coding) this.scanner.write(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString("latin1"));
    else if (this.size > MOST_COMPRESSED) this.compressed = undefined;
    // A copy: the chunk is a view of a larger buffer.
    else if ((this.compressed?.push(Buffer.from(chunk)) ?? Infinity) <= MOST_TRIES && this.isStream && !this.hasToken)
      this.read();
  }

  /** What the body has told so far. */
  read(): Usage {
    if (!this.coding || !this.compressed?.length) return this.usage;
    try {
      const text = unpack(this.coding, Buffer.concat(this.compressed)).toString("latin1");
      [this.usage, this.scanner] = [new Usage(), this.newScanner()];
      this.scanner.write(text);
    } catch {
      // The line says that the usage is partial.
      this.compressed = undefined;
    }
    return this.usage;
  }
}
