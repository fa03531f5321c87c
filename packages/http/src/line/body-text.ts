// A body's text as values, and the rules for what stays text.
import { type Cleaner, type Key, parseJson, REDACTED } from "@canonlog/core";

const JSON_TOKEN = /"(?:[^"\\]|\\.)*(")?|[{}[\],]/gs;
const JSON_LINE = /^(data: ?|)([{[].*)/s;
const NO_DATA = /^(?:(?:event|id|retry|):|\r?$)/;
const QUOTE_ENTITY = /&(?:quot|#0?34|#x22);/gi;
const JSON_IN_HTML = /&(?:quot|#0?34|#x22);:/i;
const ELEMENT = /(<(?:[\w.-]+:)?([\w.-]+)\s[^<>]*(?<!\/)>)(?:<!\[CDATA\[)?[^<]*/g;

export function parseForm(text: string): Record<string, unknown> | undefined {
  if (!/^[^\s{"=]+=\S*$/.test(text)) return undefined;
  const form = new Map<string, string[]>();
  for (const [name, value] of new URLSearchParams(text)) {
    const values = form.get(name) ?? [];
    values.push(value);
    form.set(name, values);
  }
  return Object.fromEntries([...form].map(([name, values]) => [name, values.length === 1 ? values[0] : values]));
}

/** What the start of a JSON text holds. With its brackets closed, the rules for values apply to it too. */
export function parseJsonStart(text: string): unknown {
  const closers: string[] = [];
  const closed = (start: string): unknown => parseJson(start + closers.toReversed().join(""));
  let lastMember = 0;
  for (const { 0: token, 1: quote, index } of text.matchAll(JSON_TOKEN)) {
    if (token[0] === '"' && !quote)
      return closed(`${text.slice(0, index + token.length)}"`) ?? closed(text.slice(0, lastMember));
    if (token === "{" || token === "[") closers.push(token === "{" ? "}" : "]");
    else if (token === "}" || token === "]") closers.pop();
    if (token[0] !== '"') lastMember = token === "," ? index : index + 1;
  }
  return closed(text.slice(0, lastMember));
}

/**
 * A text with a JSON value on each line, as NDJSON and server-sent events have, with the rules for values applied to
 * each. `undefined` if no line is one, or if there are `redact.paths` for this body and a line that they cannot follow.
 */
export function cleanJsonLines(text: string, isWhole: boolean, cleaner: Cleaner, key: Key): string | undefined {
  const lines = text.split("\n");
  let found = false;
  for (const [i, line] of lines.entries()) {
    const [, before = "", json] = JSON_LINE.exec(line) ?? [];
    const isCut = !isWhole && i === lines.length - 1;
    const value = json && (parseJson(json) ?? (isCut ? parseJsonStart(json) : undefined));
    if (value !== undefined) {
      lines[i] = before + JSON.stringify(cleaner.value(key, value)) + (line.endsWith("\r") ? "\r" : "");
      found = true;
    } else if (key.paths !== undefined && !NO_DATA.test(line)) {
      if (!isCut) return undefined;
      lines[i] = "";
    }
  }
  return found ? lines.join("\n") : undefined;
}

/** Readies markup and forms for the rules for text, which know no attributes and no encoded names. */
export function withPlainNames(text: string, cleaner: Cleaner): string {
  if (!text.trimStart().startsWith("<")) return text.replace(/%5B/gi, "[").replace(/%5D/gi, "]");
  // JSON in an attribute. With a backslash, its quotes do not end the attribute's value.
  const quoted = JSON_IN_HTML.test(text) ? text.replace(QUOTE_ENTITY, '\\"') : text;
  return quoted.replace(ELEMENT, (all, tag, name) => (cleaner.key(name).secrecy === "none" ? all : tag + REDACTED));
}
