import type { Database } from "../duckdb/database.ts";
import type { Lines } from "../engine/lines.ts";
import type { Data } from "../parse/data.ts";

export interface Status {
  /** Changes whenever the lines do. */
  version: string;
  about: string[];
  /** The arguments with which a command reads the same lines. */
  args: string[];
  state: "loading" | "live" | "ended";
  /** What is not shown, and why. */
  notes: string[];
}

/** The lines behind the page. */
export interface Store {
  status(): Promise<Status>;
  /** Runs `use` on the units, and on what parses conditions. Uses take turns. */
  withLines<T>(use: (lines: Lines, parser: Database) => Promise<T>): Promise<T>;
  /** The records that have this request id, or have it as their parent's. */
  recordsOf(id: string): Promise<Data[]>;
}

export const MAX_RECORDS = 500;

/** Returns a function that runs each piece of work after the one before it. */
export function inTurns(): <T>(work: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => {});
    return result;
  };
}
