import { literal, pathSql } from "../duckdb/sql.ts";

const RESERVED =
  /(?:^|\.)(?:all|and|any|array|as|asc|at|both|by|case|cast|check|column|create|default|desc|describe|distinct|do|else|end|false|fetch|for|foreign|from|full|group|having|in|inner|into|is|join|lambda|left|like|limit|not|null|offset|on|only|or|order|primary|references|right|select|show|some|table|then|to|true|union|unique|using|when|where|window|with)(?:$|\.)/i;

/** A control character is printed as an escape, which SQL would not read back. */
function typed(text: string): string {
  return literal(text).replace(/\p{Cc}/gu, (char) => `'||chr(${char.charCodeAt(0)})||'`);
}

/** A condition as a user would type it. Text goes without quotes only where it stands alone. */
export function conditionText(field: string, operator: string, value: unknown, alone = true): string {
  const name = /^[a-z_]\w*(?:\.[a-z_]\w*)*$/i.test(field) && !RESERVED.test(field) ? field : pathSql(field);
  if (value === null) return `${name} ${operator === "=" ? "is null" : operator}`;
  const sql = typeof value === "string" ? typed(value) : String(value);
  if (operator === "contains") return `${sql} in ${name}`;
  // Bare, the version 1.1 would be a number, which 1.10 equals too.
  const isWord = typeof value !== "string" || /^(?!\d\w?x+$|\d+\.\d+$)[^\s'"\p{Cc}]+$/u.test(value);
  const isBare = alone && operator === "=" && name === field && isWord;
  return `${name}${operator}${isBare ? value : sql}`;
}

/** Messages that differ only in numbers and ids are one. */
export const VARYING = "[0-9a-f-]*[0-9][0-9a-f-]*";

export function allOf(fields: Record<string, unknown>): string {
  const entries = Object.entries(fields).filter(([, value]) => value !== undefined);
  return entries.map(([name, value]) => conditionText(name, "=", value, entries.length === 1)).join(" and ");
}

/** The lines of a group, from the values of `ROUTE_KEYS`. */
export function routeCondition([kind, method, route, name, operation]: unknown[]): string {
  return allOf({ ...(kind === "http" ? { method, route } : { kind, name }), operation: operation ?? undefined });
}

export function errorCondition({
  fingerprint,
  type,
  message,
  status,
}: {
  type: string | null;
  message: string | null;
  status: number | null;
  fingerprint: string | null;
}): string {
  if (fingerprint !== null) return conditionText("error.fingerprint", "=", fingerprint, false);
  if (message === null)
    return allOf(
      type === null
        ? { outcome: "error", "error.message": null, status }
        : { "error.type": type, "error.message": null },
    );
  const start = message.slice(0, 300).replace(/[%\\\0]/g, "_");
  const pattern = start.replace(new RegExp(VARYING, "g"), "%") + (message.length > 300 ? "%" : "");
  return `${conditionText("error.type", "=", type, false)} and error.message like ${literal(pattern)}`;
}
