import type { Place } from "../analysis/summary.ts";

export const TOPICS = [
  "queries",
  "n_plus_one",
  "errors",
  "latency",
  "refusals",
  "unfinished",
  "failed_calls",
  "gone",
] as const;
export type Topic = (typeof TOPICS)[number];

/** The `route` of a change that shows only in all routes together. */
export const ALL_ROUTES = "(all routes)";

export interface Change {
  route: string;
  what: Topic;
  /** What `before` and `after` are, such as `db_count_avg`, `error_rate` or `p95_ms`. */
  measure: string;
  before: number | null;
  after: number | null;
  regression: boolean;
  /** For `slow_rate`: from which duration a request counts. */
  above_ms?: number;
  /** Of a route that is slower: the part of its time that grew, and the statement or the host in it. */
  part?: string;
  host?: string;
  statement?: string;
  caller?: Place;
}

export type Found = Omit<Change, "route">;

export interface Judge {
  isSure(score: number): boolean;
  /** Whether every route that has several lines always runs the same number of queries, as in most test suites. */
  isSteady: boolean;
  /** Whether most routes have as many lines on both sides, as two runs of a test suite have. Then nothing is chance. */
  isReplay: boolean;
}
