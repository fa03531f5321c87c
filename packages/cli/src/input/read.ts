import { createReadStream, statSync } from "node:fs";
import { Failure, reasonOf } from "../failure.ts";
import { warn } from "../output/terminal.ts";
import type { Block } from "../parse/block.ts";
import { toBlocks } from "./blocks.ts";
import type { Bytes } from "./bytes.ts";
import { decode } from "./decode.ts";
import { baseOf, type Input } from "./files.ts";
import { LookAhead } from "./look-ahead.ts";

export interface ReadOptions {
  /** The least size of a block. At 0, lines are passed on as they arrive. */
  minBytes?: number;
  onBytes?: (count: number) => void;
  /** In place of the file's bytes as they are now. */
  bytes?: Bytes;
  quiet?: boolean;
}

const STILL_WRITTEN_MS = 60_000;

/** By the log's name, what one reading leaves to the next: of a newer rotated file, or of what is added to this one. */
const handedOn = new Map<string, LookAhead>();

function isStillWritten({ path = "" }: Input): boolean {
  return Date.now() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0) < STILL_WRITTEN_MS;
}

/** One input's blocks, each with what it needs of the others. */
export async function* inContext(
  input: Input,
  blocks: AsyncIterable<Block> | Block[],
  { isFollowed = false, hasOwnRequests = false }: { isFollowed?: boolean; hasOwnRequests?: boolean } = {},
): AsyncIterable<Block> {
  const log = baseOf(input.name);
  const lookAhead = handedOn.get(log) ?? new LookAhead();
  handedOn.delete(log);
  lookAhead.hasOwnRequests ||= hasOwnRequests;
  for await (const block of blocks) yield lookAhead.prepare(block);
  if (input.isContinued || (isFollowed && isStillWritten(input))) handedOn.set(log, lookAhead);
  else yield* lookAhead.end();
}

export function readBlocks(input: Input, options: ReadOptions = {}): AsyncIterable<Block> {
  return inContext(input, blocksOf(input, options), { isFollowed: options.bytes !== undefined });
}

async function* blocksOf(input: Input, options: ReadOptions): AsyncIterable<Block> {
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
