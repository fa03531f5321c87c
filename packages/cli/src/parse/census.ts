// What the parser counts in a block.

/** What the user is told about the reading of another program's requests. */
export type Remark = "guessedRoute" | "noPath" | "noUnit" | "unreadValue" | "bareSeconds" | "unended" | "alsoOurs";
export type Problem = "broken" | "tooLong" | "text" | "notUtf8" | "accessLog";
/** What an answer may need of a line. */
export type Need = "time" | "level" | "duration_ms" | "outcome";

export interface BlockCensus {
  lines: number;
  records: number;
  units: number;
  /** With the first one's line in the block, from 1. */
  problems: Map<Problem, { count: number; line: number }>;
  firstUnread?: string;
  /** How many units lack each of these. */
  lacking: Map<Need, number>;
  /** The requests of each other logger. */
  foreign: Map<string, number>;
  remarks: Map<Remark, number>;
  /** The fields that `--map` names and some line has. */
  mapped: Set<string>;
  /** Those of the first object that is not canonlog's. */
  firstFields?: string[];
  /** The earliest and the latest time. */
  first?: string;
  last?: string;
}

export function newCensus(): BlockCensus {
  return {
    lines: 0,
    records: 0,
    units: 0,
    problems: new Map(),
    lacking: new Map(),
    foreign: new Map(),
    remarks: new Map(),
    mapped: new Set(),
  };
}

export function addTo<Key>(counts: Map<Key, number>, key: Key, count = 1): void {
  counts.set(key, (counts.get(key) ?? 0) + count);
}
