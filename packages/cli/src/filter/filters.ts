import type { Window } from "./window.ts";

/** The options that choose a command's lines. */
export interface Filters extends Window {
  where: string[];
  clickhouse?: string;
  table?: string;
}
