// What a block's reader must know of the lines outside it. It travels as the block's first line, so that the block
// gives the same records on any thread, and when it is read again.
import { isJsonObject, parseJson } from "@canonlog/core";
import type { FastifyStart } from "./foreign/pino.ts";

export interface BlockContext {
  /** How each Fastify request that ends in the block began, by `endKey`. */
  starts?: Record<string, FastifyStart>;
  /** Fastify requests that have no end in the log. */
  unended?: FastifyStart[];
  /** Whether the log has canonlog's own lines for its requests. */
  hasOwnRequests?: boolean;
}

const MARK = "\0canonlog context ";

/** In memory of its own, which can be moved to a worker. */
export function withContext(context: BlockContext, lines: Uint8Array = new Uint8Array()): Uint8Array {
  const head = `${MARK}${JSON.stringify(context)}\n`;
  const block = Buffer.allocUnsafeSlow(Buffer.byteLength(head) + lines.length);
  block.set(lines, block.write(head));
  return block;
}

export function splitContext(block: Buffer): [context: BlockContext, lines: Buffer] {
  if (block.toString("latin1", 0, MARK.length) !== MARK) return [{}, block];
  const end = block.indexOf("\n") + 1;
  const context = parseJson(block.toString("utf8", MARK.length, end));
  return isJsonObject(context) ? [context as BlockContext, block.subarray(end)] : [{}, block];
}
