import { createReadStream } from "node:fs";
import { Failure, reasonOf } from "../failure.ts";
import { warn } from "../output/terminal.ts";
import type { Block } from "../parse/block.ts";
import { toBlocks } from "./blocks.ts";
import type { Bytes } from "./bytes.ts";
import { decode } from "./decode.ts";
import type { Input } from "./files.ts";

export interface ReadOptions {
  /** The least size of a block. At 0, lines are passed on as they arrive. */
  minBytes?: number;
  onBytes?: (count: number) => void;
  /** In place of the file's bytes as they are now. */
  bytes?: Bytes;
  quiet?: boolean;
}

export async function* readBlocks(input: Input, options: ReadOptions = {}): AsyncIterable<Block> {
  const { name, path } = input;
  async function* raw(): Bytes {
    try {
      const bytes = options.bytes ?? (path ? createReadStream(path, { highWaterMark: 1 << 20 }) : process.stdin);
      for await (const chunk of bytes) {
        options.onBytes?.(chunk.length);
        yield chunk;
      }
    } catch (error) {
      throw new Failure(`${name}: ${reasonOf(error)}`);
    }
  }
  const decoded = decode(name, raw(), (problem) => options.quiet || warn(`${name}: ${problem}`));
  for await (const member of decoded) yield* toBlocks(member, options.minBytes ?? 0);
}
