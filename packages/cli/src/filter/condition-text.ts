import { literal, pathSql } from "../table/sql.ts";

const RESERVED =
  /(?:^|\.)(?:all|and|any|array|as|asc|at|both|by|case|cast|check|column|create|default|desc|describe|distinct|do|else|end|false|fetch|for|foreign|from|full|group|having|in|inner|into|is|join|lambda|left|like|limit|not|null|offset|on|only|or|order|primary|references|right|select|show|some|table|then|to|true|union|unique|using|when|where|window|with)(?:$|\.)/i;

/** A condition as a user would type it. Text goes without quotes only where it stands alone. */
export function conditionText(field: string, operator: string, value: unknown, alone = true): string {
  const name = /^[a-z_]\w*(?:\.[a-z_]\w*)*$/i.test(field) && !RESERVED.test(field) ? field : pathSql(field);
  if (value === null) return `${name} ${operator === "=" ? "is null" : operator}`;
  const sql = typeof value === "string" ? literal(value) : String(value);
  if (operator === "contains") return `${sql} in ${name}`;
  const isBare = alone && operator === "=" && name === field && /^(?!\d\w?x+$)[^\s'"]+$/.test(String(value));
  return `${name}${operator}${isBare ? value : sql}`;
}
