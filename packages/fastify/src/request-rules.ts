// What the app has pino hide of `req` and `res`, applied to the line's fields that say the same.
import { type FieldList, foundAt, type Json, placedAt, REDACTED } from "@canonlog/core";
import type { HttpUnit } from "@canonlog/http";
import type { PinoRules } from "./pino-rules.ts";

/** Each field of the line, and where pino has it. */
const PLACES: [field: string, name: string, ...path: string[]][] = [
  ["ip", "req", "remoteAddress"],
  ["ip", "req", "ip"],
  ["user_agent", "req", "headers", "user-agent"],
  ["req_headers", "req", "headers"],
  ["req_query", "req", "query"],
  ["res_headers", "res", "headers"],
];

function shownAt(rules: PinoRules, name: string, path: string[], value: unknown): unknown {
  return foundAt(path, rules.redacted(name, placedAt(path, value)));
}

export function censorPath(unit: HttpUnit, given: string): string {
  const rules = unit.frameworkLogger?.censor as PinoRules | undefined;
  const request = unit.request as { url: string } | undefined;
  if (!rules || !request) return given;
  const { url } = (rules.serialized("req", request) ?? {}) as { url?: unknown };
  const isChanged = url !== request.url && typeof url === "string" && url.startsWith("/");
  const path = isChanged ? (url.split("?")[0] as string) : given;
  const shown = rules.redacts("req") ? shownAt(rules, "req", ["url"], path) : path;
  return typeof shown === "string" ? shown : REDACTED;
}

export function censorDetails(unit: HttpUnit, fields: FieldList): void {
  const rules = unit.frameworkLogger?.censor as PinoRules | undefined;
  if (!rules?.redacts("req") && !rules?.redacts("res")) return;
  for (const [field, name, ...path] of PLACES) {
    const at = fields.find(field);
    const value = fields.values[at];
    const shown = value === undefined ? value : shownAt(rules, name, path, value);
    if (shown === value) continue;
    // A mark in place of an address or an object would change the field's type.
    if (typeof shown !== typeof value || field === "ip") fields.removeAt(at);
    else fields.values[at] = shown as Json;
  }
}
