import { checkInteger, checkNames } from "../host/options.ts";

/** How much of a value is kept. Whatever is cut leaves a mark. */
export interface Limits {
  /** Characters in a string. Default 8,192. */
  string: number;
  /** Levels of nesting. Default 10. */
  depth: number;
  /** Items in an array, set, map or nested object. Default 100. */
  items: number;
  /** Your own top-level fields on one line. Default 1,000. */
  fields: number;
  /** Folded logs on one line. Default 50. */
  logs: number;
  /** Bytes in a line, as JSON. Default 262,144. */
  line: number;
}

const DEFAULTS: Limits = { string: 8192, depth: 10, items: 100, fields: 1000, logs: 50, line: 256 * 1024 };
const LOWEST: Limits = { string: 16, depth: 1, items: 1, fields: 1, logs: 0, line: 1024 };

export function readLimits(where: string, given: Partial<Limits> = {}): Limits {
  const names = Object.keys(DEFAULTS) as (keyof Limits)[];
  checkNames(where, given, names, "limits");
  const limits = { ...DEFAULTS };
  for (const name of names)
    limits[name] = checkInteger(where, `limits.${name}`, given[name] ?? DEFAULTS[name], LOWEST[name]);
  return limits;
}

/** The first `keep` characters of a text that had `length`, and the mark for the rest. */
export function cutText(text: string, keep: number, length: number = text.length): string {
  const last = text.charCodeAt(keep - 1);
  const end = last >= 0xd800 && last <= 0xdbff ? keep - 1 : keep;
  // `join` copies. A slice would keep the whole original in memory for as long as the line waits.
  return [text.slice(0, end), `…[truncated ${length - end} chars]`].join("");
}

export function cutItems(count: number): string {
  return `[truncated ${count} items]`;
}

/** The key under which a cut object counts the properties that it lost. */
export const CUT_KEY = "_truncated";
