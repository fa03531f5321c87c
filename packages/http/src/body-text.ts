// A body's text as values, and the rules for what stays text.
import { type Cleaner, REDACTED } from "@canonlog/core";

const JSON_TOKEN = /"(?:[^"\\]|\\.)*(")?|[{}[\],]/gs;
const ELEMENT = /(<(?:[\w.-]+:)?([\w.-]+)\s[^<>]*(?<!\/)>)(?:<!\[CDATA\[)?[^<]*/g;

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function parseForm(text: string): Record<string, unknown> | undefined {
  if (!/^[^\s{"=]+=\S*$/.test(text)) return undefined;
  const form = new URLSearchParams(text);
  const entries = [...new Set(form.keys())].map((name) => [name, form.getAll(name)] as const);
  return Object.fromEntries(entries.map(([name, values]) => [name, values.length === 1 ? values[0] : values]));
}

/** What the start of a JSON text holds. With its brackets closed, the rules for values apply to it too. */
export function parseJsonStart(text: string): unknown {
  let [closers, beforeLastMember] = ["", ""];
  for (const { 0: token, 1: quote, index } of text.matchAll(JSON_TOKEN)) {
    if (token[0] === '"' && !quote)
      return parseJson(`${text.slice(0, index + token.length)}"${closers}`) ?? parseJson(beforeLastMember);
    if (token === "{" || token === "[") closers = (token === "{" ? "}" : "]") + closers;
    else if (token === "}" || token === "]") closers = closers.slice(1);
    if (token[0] !== '"') beforeLastMember = text.slice(0, token === "," ? index : index + 1) + closers;
  }
  return parseJson(beforeLastMember);
}

/** Readies markup and forms for the rules for text, which know no attributes and no encoded names. */
export function withPlainNames(text: string, cleaner: Cleaner): string {
  if (!text.trimStart().startsWith("<")) return text.replace(/%5B/gi, "[").replace(/%5D/gi, "]");
  return text.replace(ELEMENT, (all, tag, name) => (cleaner.key(name).secrecy === "none" ? all : tag + REDACTED));
}
