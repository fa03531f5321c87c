import { checkOneOf } from "../host/options.ts";

/** The levels, least severe first: syslog's eight, and `trace` below them. */
export const LEVELS = ["trace", "debug", "info", "notice", "warn", "error", "critical", "alert", "emergency"] as const;

/** How severe a record is. */
export type Level = (typeof LEVELS)[number];

/** The lowest level that is written. `fatal` is `critical`, and `silent` lets nothing through. */
export type Threshold = Level | "fatal" | "silent";

export const RANK: Readonly<Record<Threshold, number>> = {
  trace: 0,
  debug: 1,
  info: 2,
  notice: 3,
  warn: 4,
  error: 5,
  critical: 6,
  fatal: 6,
  alert: 7,
  emergency: 8,
  silent: 9,
};

/** The rank of a level's name, or `undefined` for anything else. */
export function rankOf(name: unknown): number | undefined {
  return typeof name === "string" && Object.hasOwn(RANK, name) ? RANK[name as Threshold] : undefined;
}

export function nameOf(rank: number): Level | "silent" {
  return LEVELS[rank] ?? "silent";
}

/** The rank of a configured level. Throws on an unknown one. */
export function checkLevel(where: string, option: string, name: unknown): number {
  return RANK[checkOneOf(where, option, name, Object.keys(RANK) as Threshold[])];
}

/** The rank of a log call that a unit has kept. */
export function rankOfEntry(entry: { level?: unknown }): number {
  return RANK[entry.level as Level];
}

const FROM_PINO: [number, Level][] = [
  [60, "critical"],
  [50, "error"],
  [40, "warn"],
  [31, "notice"],
  [30, "info"],
  [20, "debug"],
];

/** The level nearest to one of pino's numbers. */
export function levelOfPino(number: number): Level {
  return FROM_PINO.find(([from]) => number >= from)?.[1] ?? (number < 20 ? "trace" : "info");
}
