import { THREADS } from "../duckdb/database.ts";
import { Census } from "../input/census.ts";
import type { Input } from "../input/files.ts";
import { ParserPool } from "./pool.ts";
import type { ParsedBlock, Plan } from "./rows.ts";

const MAX_NAMES = 5000;

/** Parses blocks side by side, and stores them in order. */
export class Filler {
  readonly census: Census;
  readonly names: Set<string> = new Set();
  private readonly store: (parsed: ParsedBlock) => void;
  private readonly pool: ParserPool;
  private readonly pending: [Input, Promise<ParsedBlock>][] = [];

  constructor(plan: Plan, inputs: Input[], store: (parsed: ParsedBlock) => void) {
    this.store = store;
    this.pool = new ParserPool(plan);
    this.census = new Census(inputs);
  }

  private async storeOldest(): Promise<void> {
    const [input, parsing] = this.pending.shift() as [Input, Promise<ParsedBlock>];
    const parsed = await parsing;
    this.census.add(input, parsed.census);
    this.store(parsed);
    for (const name of parsed.names) if (this.names.size < MAX_NAMES) this.names.add(name);
  }

  async add(input: Input, ...parse: Parameters<ParserPool["parse"]>): Promise<void> {
    // Enough to keep each worker busy, and no more in memory than that.
    if (this.pending.push([input, this.pool.parse(...parse)]) > 3 * THREADS) await this.storeOldest();
  }

  async settle(): Promise<void> {
    while (this.pending.length > 0) await this.storeOldest();
  }

  close(): Promise<void> {
    return this.pool.close();
  }
}
