// The fields that the pretty format tells in a sentence, each on a row of its own.
import { placeText } from "../host/call-site.ts";
import { isJsonObject, type JsonObject } from "../values/json.ts";
import { plainText } from "./plain-text.ts";
import type { Data } from "./shape.ts";

export interface Note {
  color: "dim" | "yellow" | "red";
  text: string;
  place: string | undefined;
}

export function duration(ms: unknown): string {
  if (typeof ms !== "number") return plainText(ms);
  return ms >= 1000 ? `${(ms / 1000).toFixed(2)}s` : `${ms.toFixed(ms >= 100 ? 0 : 1)}ms`;
}

const words = (...parts: unknown[]): string => parts.filter((part) => part !== undefined).join(" ");

const WAITS: Record<string, string> = { db: "the query", db_wait: "a database connection", redis: "Redis" };

function failure(what: string): (value: JsonObject) => string {
  return ({ code, message, statement }) => words(`${what} failed:`, code, message, statement && `(${statement})`);
}

/** The parts that a field may have, its color, and its sentence. */
const NOTES: Record<string, [parts: string, color: Note["color"], tell: (value: JsonObject) => string]> = {
  db_slowest: ["statement ms", "dim", ({ ms, statement }) => words("slowest query", duration(ms), statement)],
  db_repeated: ["statement count caller", "yellow", ({ count, statement }) => `N+1? ${count} × ${statement}`],
  http_out_slowest: [
    "method host status ms",
    "dim",
    ({ ms, method, host, status }) => words("slowest call", duration(ms), method, host, status),
  ],
  http_out_repeated: [
    "method host count caller",
    "yellow",
    ({ count, method, host }) => `N+1? ${count} × ${method} ${host}`,
  ],
  stalled_at: ["file line function", "yellow", (site) => `blocked the event loop at ${placeText(site)}`],
  waiting_on: [
    "type statement host ms others",
    "yellow",
    ({ type, statement, host, ms, others }) =>
      words(
        `waited ${duration(ms)} on`,
        WAITS[String(type)],
        statement ?? host,
        others ? `(and on ${others} more)` : undefined,
      ),
  ],
  db_held_by: [
    "request_id route name ms",
    "yellow",
    ({ request_id, route, name, ms }) =>
      words("the pool was held by", route ?? name, request_id, `for ${duration(ms)}`),
  ],
  db_error: ["code message statement caller", "red", failure("the database")],
  redis_error: ["code message statement caller", "red", failure("Redis")],
  http_out_error: [
    "method host status code",
    "red",
    ({ method, host, status, code }) => `${method} ${host} failed: ${status ?? code}`,
  ],
};

/** A field of the user's that has one of these names, or one that is hidden or cut, stays among the plain fields. */
function hasOnly(value: unknown, parts: string): value is JsonObject {
  const names = isJsonObject(value) ? Object.keys(value) : [];
  const known = parts.split(" ");
  return names.length > 1 && names.every((name) => known.includes(name));
}

export function takeNotes(fields: Data): { notes: Note[]; rest: Data } {
  const [notes, rest]: [Note[], Data] = [[], { ...fields }];
  for (const [name, [parts, color, tell]] of Object.entries(NOTES)) {
    const value = rest[name];
    if (!hasOnly(value, parts)) continue;
    notes.push({ color, text: tell(value), place: placeText(value.caller) });
    delete rest[name];
  }
  return { notes, rest };
}
