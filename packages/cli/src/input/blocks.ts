import type { Block } from "../parse/block.ts";
import { endsInFragment, MAX_LINE_BYTES } from "../parse/containers.ts";
import type { Bytes } from "./bytes.ts";

const NEWLINE = 10;

/** Joins the parts in memory of their own, which can then be moved to a worker. */
function join(parts: Buffer[], size: number): Buffer {
  const whole = Buffer.allocUnsafeSlow(size);
  parts.reduce((at, part) => at + part.copy(whole, at), 0);
  return whole;
}

/** Cuts bytes into blocks of at least `minBytes`. Of a line that is too long, no more than the limit is ever held. */
export async function* toBlocks(bytes: Bytes, minBytes: number): AsyncIterable<Block> {
  let lines: Buffer[] = [];
  let linesSize = 0;
  let open: Buffer[] = [];
  let openSize = 0;
  const isReady = (): boolean => linesSize >= minBytes && (linesSize > 4 * MAX_LINE_BYTES || !endsInFragment(lines));
  function* flush(): Iterable<Block> {
    if (linesSize > 0) yield join(lines, linesSize);
    [lines, linesSize] = [[], 0];
  }
  function* endOpenLine(): Iterable<Block> {
    if (openSize > MAX_LINE_BYTES) {
      yield* flush();
      yield "too long";
    } else [lines, linesSize] = [lines.concat(open), linesSize + openSize];
    [open, openSize] = [[], 0];
  }
  function extendOpenLine(part: Buffer): void {
    openSize += part.length;
    if (openSize > MAX_LINE_BYTES) open = [];
    else open.push(part);
  }

  for await (const chunk of bytes) {
    const [first, last] = [chunk.indexOf(NEWLINE) + 1, chunk.lastIndexOf(NEWLINE) + 1];
    if (first > 0) {
      // Not until more lines are there, so that a cut last line has whole ones in its block to be compared with.
      if (isReady()) yield* flush();
      extendOpenLine(chunk.subarray(0, first));
      yield* endOpenLine();
      lines.push(chunk.subarray(first, last));
      linesSize += last - first;
      if (minBytes === 0 && isReady()) yield* flush();
    }
    extendOpenLine(chunk.subarray(last));
  }
  yield* endOpenLine();
  yield* flush();
}
