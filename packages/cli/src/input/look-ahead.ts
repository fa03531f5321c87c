import { type Block, parseBlock } from "../parse/block.ts";
import { withContext } from "../parse/block-context.ts";
import { FastifyPairs } from "../parse/foreign/fastify-pairs.ts";
import { bufferOf } from "./bytes.ts";

/** One of these is in each line of Heroku's router and of Cloud Run. */
const PLATFORM_WORDS = [" dyno=", "requestUrl"];
const PIPE_BYTES = 1 << 14;
const UNENDED_A_BLOCK = 2000;

/** Goes through one log's blocks in order, and gives each what its reader must know of the others. */
export class LookAhead {
  private readonly pairs = new FastifyPairs();
  hasOwnRequests = false;

  /** Most logs need nothing, and a search of the bytes shows that. */
  prepare(block: Block): Block {
    if (block === "too long") return block;
    const bytes = bufferOf(block);
    const [hasFastify, hasPlatform] = [bytes.includes("reqId"), PLATFORM_WORDS.some((word) => bytes.includes(word))];
    // In a pipe, the app's line and the platform's may each come alone.
    const isWorthAsking = !this.hasOwnRequests && (hasPlatform || bytes.length < PIPE_BYTES);
    if (hasFastify || (isWorthAsking && bytes.includes("outcome")))
      parseBlock(block, {
        record: ({ kind }) => {
          this.hasOwnRequests ||= kind === "http";
        },
        foreign: (data) => this.pairs.add(data),
      });
    if (!hasFastify && !(hasPlatform && this.hasOwnRequests)) return block;
    return withContext({ ...this.pairs.take(), hasOwnRequests: this.hasOwnRequests }, block);
  }

  /** Blocks for the requests that are still open at the log's end. */
  *end(): Iterable<Block> {
    const { unended = [] } = this.pairs.take({ isEnd: true });
    for (let i = 0; i < unended.length; i += UNENDED_A_BLOCK)
      yield withContext({ unended: unended.slice(i, i + UNENDED_A_BLOCK) });
  }
}
