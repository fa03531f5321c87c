import { parentPort, workerData } from "node:worker_threads";
import { blockToRows } from "./rows.ts";

parentPort?.on("message", ({ block, tag }) => {
  const parsed = blockToRows(block, workerData, tag);
  parentPort?.postMessage(parsed, [parsed.rows.bytes.buffer as ArrayBuffer]);
});
