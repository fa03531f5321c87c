// mysql2's `query` writes names into a statement too: for each `??`, and the keys of an object that is given for a `?`.
import { isPlain } from "@canonlog/core";

const MOST_KEYS = 200;

function namesIn(value: unknown): string {
  if (Array.isArray(value)) return value.slice(0, MOST_KEYS).map(namesIn).join(",");
  return typeof value === "object" || typeof value === "function" ? "" : String(value);
}

/** The names among a statement's values. They tell it from others, and are never shown. */
export function namesAmong(text: string, values: unknown): string | undefined {
  if (values === undefined || values === null) return undefined;
  const hasNames = text.includes("??");
  const list = Array.isArray(values) ? values : [values];
  if (!hasNames && !list.some(isPlain)) return undefined;
  const marks = hasNames ? (text.match(/\?+/g) ?? []) : [];
  // Versions differ on a `?` in a string or a comment. Then any value may be a name.
  const isUnsure = hasNames && marks.length !== list.length;
  const names = list.map((value, i) => {
    if (isPlain(value)) return Object.keys(value).slice(0, MOST_KEYS).join(",");
    return isUnsure || marks[i] === "??" ? namesIn(value) : "";
  });
  return names.join("\0");
}
