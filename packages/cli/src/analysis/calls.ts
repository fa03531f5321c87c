// What the lines say of the database and of other services.
import type { Lines } from "../engine/lines.ts";
import { type Question, type Ranked, rank, type Some } from "./ranking.ts";

const parts = (name: string, ...own: string[]): string[] => own.map((part) => `${name}.${part}`);

const slowest = (name: string, key: string): Question => ({
  by: parts(name, key),
  measure: `${name}.ms`,
  rank: "total",
});
const failing = (name: string): Question => ({
  by: parts(name, "code", "statement", "caller.file", "caller.line"),
  otherwise: `${name}.message`,
  measure: "duration_ms",
  rank: "count",
  sample: `${name}.message`,
  place: `${name}.caller`,
});
const repeated = (name: string, ...keys: string[]): Question => ({
  by: parts(name, ...keys, "caller.file", "caller.line"),
  measure: `${name}.count`,
  rank: "count",
  place: `${name}.caller`,
});

export type DatabaseCalls = Record<"slowest" | "failing" | "repeated" | "holders" | "redis", Some<Ranked>>;
export type UpstreamCalls = Record<"slowest" | "failing" | "repeated", Some<Ranked>>;

export async function databaseCalls(lines: Lines): Promise<DatabaseCalls> {
  return {
    slowest: await rank(lines, slowest("db_slowest", "statement")),
    failing: await rank(lines, failing("db_error")),
    repeated: await rank(lines, repeated("db_repeated", "statement")),
    holders: await rank(lines, {
      by: parts("db_held_by", "route", "name"),
      measure: "db_wait_ms",
      rank: "total",
      sample: "db_held_by.request_id",
    }),
    redis: await rank(lines, failing("redis_error")),
  };
}

export async function upstreamCalls(lines: Lines): Promise<UpstreamCalls> {
  return {
    slowest: await rank(lines, slowest("http_out_slowest", "host")),
    failing: await rank(lines, {
      by: parts("http_out_error", "host", "status", "code"),
      measure: "duration_ms",
      rank: "count",
    }),
    repeated: await rank(lines, repeated("http_out_repeated", "method", "host")),
  };
}
