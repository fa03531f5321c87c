import { checkText } from "../host/options.ts";
import type { Format } from "../record/record.ts";
import { fieldAt } from "../values/json.ts";
import { logfmtPairs } from "./logfmt.ts";
import { plainText } from "./plain-text.ts";
import { type Data, type FormatOptions, readShape, shapedFormat } from "./shape.ts";

type Part = (data: Data) => string;

const TOKEN = /\{\{|\}\}|\{([^{}]*)\}|[{}]|[^{}]+/g;
const FIELD = /^(?<name>\.\.\.|[\p{L}\d_@$][^\s:|]*)(?<modifiers>(?::[^:|]*)*)(?:\|(?<fallback>.*))?$/u;

function bad(problem: string): never {
  throw new TypeError(`template: ${problem}`);
}

function modifier(name: string, token: string): (text: string) => string {
  if (name === "upper") return (text) => text.toUpperCase();
  const [, right, width] =
    /^(>?)(\d{1,3})$/.exec(name) ??
    bad(`unknown modifier ":${name}" in ${token}; there are :upper, a width such as :8, and :>8 to align right`);
  return (text) => (right ? text.padStart(Number(width)) : text.padEnd(Number(width)));
}

function join(parts: Part[], data: Data): string {
  return parts.map((part) => part(data)).join("");
}

function compile(source: string): Part[] {
  const used = new Set<string>();
  const remaining = (data: Data): string | undefined =>
    logfmtPairs(Object.fromEntries(Object.entries(data).filter(([name]) => !used.has(name)))) || undefined;
  const read = (data: Data, name: string): unknown => (name === "..." ? remaining(data) : fieldAt(data, name));
  const open: { name: string; outer: Part[] }[] = [];
  let parts: Part[] = [];

  for (const [token, inside] of source.matchAll(TOKEN)) {
    if (token === "{" || token === "}") bad(`a lone "${token}" in "${source}"; write it twice to mean the character`);
    if (inside === undefined) parts.push(() => (token === "{{" || token === "}}" ? token.charAt(0) : token));
    else if (/^#\S+$/.test(inside)) {
      const name = inside.slice(1);
      const body: Part[] = [];
      parts.push((data) => (read(data, name) === undefined ? "" : join(body, data)));
      open.push({ name, outer: parts });
      parts = body;
    } else if (inside.startsWith("/")) {
      const section = open.pop();
      parts = section?.name === inside.slice(1) ? section.outer : bad(`${token} closes no {#${inside.slice(1)}}`);
    } else {
      const {
        name = "",
        modifiers = "",
        fallback = "",
      } = FIELD.exec(inside)?.groups ??
      bad(`unknown token ${token}; there are {field}, {field:8}, {field|fallback}, {#field}…{/field} and {...}`);
      const steps = modifiers
        .split(":")
        .slice(1)
        .map((each) => modifier(each, token));
      used.add(name);
      parts.push((data) => {
        const value = read(data, name);
        return steps.reduce((text, step) => step(text), value === undefined ? fallback : plainText(value));
      });
    }
  }
  return open[0] ? bad(`{#${open[0].name}} is never closed`) : parts;
}

/**
 * Text of your own layout: `{field}`, `{level:upper:5}` padded, `{field|fallback}`,
 * `{#field}only if it is there{/field}`, and `{...}` for the fields that the rest does not show.
 *
 * @example
 * template("{time} {level:upper:5} {msg}{#user_id} by {user_id}{/user_id} {...}");
 */
export function template(text: string, options: FormatOptions = {}): Format {
  const parts = compile(checkText("template", "the text", text));
  const shape = readShape("template", options);
  return shapedFormat(shape, (data) => join(parts, data));
}
