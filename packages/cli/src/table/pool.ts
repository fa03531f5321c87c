import { Worker } from "node:worker_threads";
import { THREADS } from "../duckdb/database.ts";
import type { Block } from "../parse/block.ts";
import { blockToRows, type ParsedBlock, type Plan } from "./rows.ts";

// Less than this is parsed before a worker would have started.
const SMALL_BYTES = 1 << 19;

interface PooledWorker {
  worker: Worker;
  waiting: { resolve: (parsed: ParsedBlock) => void; reject: (error: Error) => void }[];
}

/** Parses large blocks on worker threads. */
export class ParserPool {
  private readonly plan: Plan;
  private readonly workers: PooledWorker[] = [];

  constructor(plan: Plan) {
    this.plan = plan;
  }

  private start(): PooledWorker {
    // The bundle has the worker beside the command.
    const worker = new Worker(new URL("worker.mjs", import.meta.url), { workerData: this.plan });
    const pooled: PooledWorker = { worker, waiting: [] };
    worker.on("message", (parsed) => pooled.waiting.shift()?.resolve(parsed));
    worker.on("error", (error) => pooled.waiting[0]?.reject(error));
    this.workers.push(pooled);
    return pooled;
  }

  async parse(block: Block, tag: number): Promise<ParsedBlock> {
    if (block === "too long" || block.length < SMALL_BYTES) return blockToRows(block, this.plan, tag);
    const [idlest] = this.workers.toSorted((a, b) => a.waiting.length - b.waiting.length);
    const pooled = idlest && (idlest.waiting.length === 0 || this.workers.length >= THREADS) ? idlest : this.start();
    pooled.worker.postMessage({ block, tag }, [block.buffer as ArrayBuffer]);
    return new Promise((resolve, reject) => pooled.waiting.push({ resolve, reject }));
  }

  async close(): Promise<void> {
    await Promise.all(this.workers.splice(0).map(({ worker }) => worker.terminate()));
  }
}
