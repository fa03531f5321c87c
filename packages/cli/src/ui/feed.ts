import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { Readable } from "node:stream";
import type { Bytes } from "../input/bytes.ts";
import { isPlainLog } from "../input/decode.ts";
import { type Input, isArchive } from "../input/files.ts";
import { newFiles, untilRotated } from "../input/follow.ts";
import { progressBar } from "../input/progress.ts";
import { readBlocks } from "../input/read.ts";
import { type Entry, renderer } from "../output/entries.ts";
import { counted } from "../output/numbers.ts";
import { setStatusRow } from "../output/terminal.ts";
import type { Block } from "../parse/block.ts";
import { parseBlock } from "../parse/block.ts";
import type { LocalStore } from "./local-store.ts";
import { inTurns } from "./store.ts";

const SAMPLE_BYTES = 1 << 16;
const STILL_WRITTEN_MS = 5000;
/** More than this cannot be read in a terminal, and a slow one would hold the app up. */
const RECORDS_A_SECOND = 200;
const MAX_UNWRITTEN = 4 << 20;

/** Where a file's last whole line ends, if more lines may come after it. */
async function growsFrom(input: Input): Promise<number | undefined> {
  const { path, size = 0 } = input;
  if (isArchive(input)) return undefined;
  const file = await open(path as string);
  try {
    const sample = async (at: number): Promise<Buffer> => {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(SAMPLE_BYTES), 0, Math.min(SAMPLE_BYTES, size), at);
      return buffer.subarray(0, bytesRead);
    };
    const [head, tail] = [await sample(0), await sample(Math.max(size - SAMPLE_BYTES, 0))];
    const unended = tail.length - 1 - tail.lastIndexOf("\n");
    const mayGrow =
      unended === 0 || (unended < tail.length && Date.now() - (await file.stat()).mtimeMs < STILL_WRITTEN_MS);
    return isPlainLog(head) && mayGrow ? size - unended : undefined;
  } finally {
    await file.close();
  }
}

/** Shows a pipe as `view` does, but never waits for the terminal. */
function echo(withRecords: boolean): (block: Block) => void {
  const render = renderer();
  let [second, shown, skipped] = [0, 0, 0];
  const tell = (): void => {
    process.stdout.write(`… ${counted(skipped, "more line")}, too many for the terminal\n`);
    skipped = 0;
  };
  const skip = (): void => void (skipped++ === 0 && setTimeout(tell, 1000));
  return (block) => {
    if (Date.now() - second >= 1000) [second, shown] = [Date.now(), 0];
    const [entries, isBehind] = [[] as Entry[], process.stdout.writableLength > MAX_UNWRITTEN];
    parseBlock(block, {
      record: (record) =>
        void (withRecords && (isBehind || shown++ >= RECORDS_A_SECOND ? skip() : entries.push(record))),
      text: (text) => (isBehind ? skip() : entries.push(text)) !== 0,
    });
    if (entries.length > 0) process.stdout.write(render(entries));
  };
}

/** Reads the files, and then whatever is added to them or comes through a pipe. Resolves if all of that ends. */
export async function feed(
  store: LocalStore,
  args: string[],
  inputs: Input[],
  quiet: boolean,
  onLoaded: () => void,
): Promise<void> {
  const growing = new Map<Input, number>();
  const [files, pipes] = [
    inputs.filter(({ size }) => size !== undefined),
    inputs.filter(({ size }) => size === undefined),
  ];
  const onBytes = progressBar(files);
  for (const input of files) {
    const end = await growsFrom(input);
    if (end !== undefined) growing.set(input, end);
    const bytes =
      end === undefined
        ? undefined
        : end === 0
          ? Readable.from([])
          : createReadStream(input.path as string, { end: end - 1, highWaterMark: 1 << 20 });
    for await (const block of readBlocks(input, { minBytes: 1 << 19, onBytes, bytes })) await store.add(input, block);
  }
  await store.goLive();
  setStatusRow("");
  onLoaded();

  const [inTurn, show] = [inTurns(), echo(!quiet)];
  async function take(input: Input, bytes?: Bytes): Promise<void> {
    for await (const block of readBlocks(input, { bytes })) {
      if (!bytes) show(block);
      await inTurn(() => store.add(input, block).then(() => store.filler.settle()));
    }
  }
  async function follow(input: Input, from: number): Promise<void> {
    for (let start = from; ; start = 0) await take(input, untilRotated(input.path as string, start));
  }
  const noted = (work: Promise<void>): Promise<void> =>
    work.catch((error: Error) => void store.problems.push(error.message));
  if (growing.size > 0) newFiles(args, inputs, (input) => void noted(follow(input, 0)));
  await Promise.all([
    ...pipes.map((input) => noted(take(input))),
    ...[...growing].map(([input, end]) => noted(follow(input, end))),
  ]);
  store.state = "ended";
}
