import type { Lines } from "../engine/lines.ts";

/** The lines that the findings and the overview are about. */
export interface Compared {
  lines: Lines;
  /** Requests if there are any, since a job that takes minutes is not a slow request. */
  noun: "request" | "unit";
  count: number;
}
