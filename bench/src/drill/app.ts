// What the drill needs to know of an app, and what an app's process does for it.
import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { answer } from "../child.ts";

/** The faults that lie in an app's own code or settings. The drill switches one on, as a deploy would. */
export type Bug = "small pool" | "hog" | "leak" | "cpu" | "release";

export interface Plan {
  /** The module of its process. */
  module: string;
  schema: string[];
  /** Each request, and how often it comes. `:n` becomes a number. */
  visits: [request: string, weight: number][];
  perSecond: number;
  /** The usual time of each of its two upstreams. */
  upstreamMs: [number, number];
  /** The header and the field that name the customer. */
  customer: string;
  /** What the faults act on, and what a right answer must therefore name. */
  lockedTable: string;
  index: { name: string; statement: RegExp };
  children: { grow: string; statement: RegExp };
  routes: Record<"hog" | "leak" | "cpu", string>;
  release: string;
  /** What the customer who floods asks for. */
  flooded: string;
}

export interface Addresses {
  database: string;
  redis: string;
  upstreams: [string, string];
}

export const bugs = new Set<Bug>();
export const addresses = (): Addresses => JSON.parse(process.argv[2] as string);

export function spin(ms: number): void {
  for (const end = performance.now() + ms; performance.now() < end; );
}

/** Listens, and takes the drill's orders. */
export async function serve(server: Server, onBug: (bug: Bug) => void): Promise<void> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  answer((server.address() as AddressInfo).port, (bug: Bug) => {
    bugs.add(bug);
    onBug(bug);
    return true;
  });
}
