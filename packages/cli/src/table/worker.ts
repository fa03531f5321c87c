import { parentPort, workerData } from "node:worker_threads";
import { novelLines } from "./novel-lines.ts";
import { blockToRows } from "./rows.ts";

parentPort?.on("message", ({ block, tag, range }) => {
  if (range) parentPort?.postMessage(novelLines(range));
  else {
    const parsed = blockToRows(block, workerData, tag);
    parentPort?.postMessage(parsed, [parsed.rows.bytes.buffer as ArrayBuffer]);
  }
});
