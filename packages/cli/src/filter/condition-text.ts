import { literal, pathSql } from "../duckdb/sql.ts";

const RESERVED =
  /(?:^|\.)(?:all|and|any|array|as|asc|at|both|by|case|cast|check|column|create|default|desc|describe|distinct|do|else|end|false|fetch|for|foreign|from|full|group|having|in|inner|into|is|join|lambda|left|like|limit|not|null|offset|on|only|or|order|primary|references|right|select|show|some|table|then|to|true|union|unique|using|when|where|window|with)(?:$|\.)/i;

/** A control character is printed as an escape, which SQL would not read back. */
export function quoted(text: string): string {
  return literal(text).replace(/\p{Cc}/gu, (char) => `'||chr(${char.charCodeAt(0)})||'`);
}

export function nameText(field: string): string {
  return /^[a-z_]\w*(?:\.[a-z_]\w*)*$/i.test(field) && !RESERVED.test(field) ? field : pathSql(field);
}

/** A condition as a user would type it. Text goes without quotes only where it stands alone. */
export function conditionText(field: string, operator: string, value: unknown, alone = true): string {
  const name = nameText(field);
  if (value === null) return `${name} ${operator === "=" ? "is null" : operator}`;
  const sql = typeof value === "string" ? quoted(value) : String(value);
  if (operator === "contains") return `${sql} in ${name}`;
  // Bare, the version 1.1 would be a number, which 1.10 equals too.
  const isWord = typeof value !== "string" || /^(?!\d\w?x+$|\d+\.\d+$)[^\s'"\p{Cc}]+$/u.test(value);
  const isBare = alone && operator === "=" && name === field && isWord;
  return `${name}${operator}${isBare ? value : sql}`;
}

/** Messages that differ only in numbers and ids are one. */
export const VARYING = "[0-9a-f-]*[0-9][0-9a-f-]*";

export function allOf(fields: Record<string, unknown>, alone = true): string {
  const entries = Object.entries(fields).filter(([, value]) => value !== undefined);
  return entries.map(([name, value]) => conditionText(name, "=", value, alone && entries.length === 1)).join(" and ");
}

/** The lines of a group, from the values of `ROUTE_KEYS`. It is told apart from those of `others` that share its route. */
export function routeCondition(keys: unknown[], others: unknown[][] = [], alone = true): string {
  const [kind, method, route, name, operation, type] = keys;
  const siblings = others.filter((other) => other.slice(0, 4).every((key, i) => key === keys[i]));
  const hasTwin = siblings.some((other) => other[5] !== type && (operation == null || other[4] === operation));
  // A job has no method either.
  const place = kind === "http" ? { kind: method === null ? kind : undefined, method, route } : { kind, name };
  const own = { operation: operation ?? undefined, operation_type: hasTwin && operation != null ? type : undefined };
  return hasTwin && operation == null
    ? `${allOf(place, false)} and (operation is null or operation_type is null)`
    : allOf({ ...place, ...own }, alone);
}

/** The lines before a period, and those in it. */
export function sidesOfPeriod({
  since,
  until,
}: {
  since: string;
  until?: string | undefined;
}): Record<"before" | "after", string> {
  return { before: `time<'${since}'`, after: `time>='${since}'${until ? ` and time<'${until}'` : ""}` };
}
