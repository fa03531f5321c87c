// ClickHouse's JSON type takes a dot in a name for a level, and refuses a row in which a path comes twice.
import { addAside, assign, isJsonObject } from "@canonlog/core";

type Data = Record<string, unknown>;

/** The names in one object, split at their dots. */
interface Level {
  below: Map<string, Level>;
  holds?: "object" | "value";
}

/** Takes a name, unless it is taken or leads into an object that has a name of its own. */
function claim(root: Level, parts: string[], value: unknown): boolean {
  let level = root;
  for (const part of parts) {
    if (level.holds === "object") return false;
    const next = level.below.get(part) ?? { below: new Map() };
    level.below.set(part, next);
    level = next;
  }
  if (level.holds) return false;
  level.holds = isJsonObject(value) ? "object" : "value";
  return true;
}

function renamed(data: Data): Data {
  const [out, root]: [Data, Level] = [{}, { below: new Map() }];
  const fields = Object.entries(data).map(([name, value]) => ({ parts: name.toWellFormed().split("."), value }));
  let clashes = 1;
  for (const { parts, value } of fields.sort((a, b) => a.parts.length - b.parts.length)) {
    const [head] = parts;
    // Numbered, since names can be chosen so that each further `app_` is taken too.
    for (let tries = 0; !claim(root, parts, value); tries++) parts[0] = `app${tries > 0 ? ++clashes : ""}_${head}`;
    assign(out, parts.join("."), withDistinctPaths(value));
  }
  return out;
}

/** A value in which no two names give one path. Of two that would, the later or longer has `app_` in front. */
export function withDistinctPaths(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(withDistinctPaths);
  const names = Object.keys(value);
  if (names.some((name) => name.includes(".") || !name.isWellFormed())) return renamed(value as Data);
  let out = value as Data;
  for (const name of names) {
    const part = withDistinctPaths(out[name]);
    if (part === out[name]) continue;
    if (out === value) out = { ...out };
    assign(out, name, part);
  }
  return out;
}

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s"[\]{}:,]+/g;

/** Parses the server's JSON, which has the name `a` twice where a record had both a value `a` and `"a.b"`. */
export function parseFields(text: string): Data {
  const top: unknown[] = [];
  const open: (Data | unknown[])[] = [top];
  let name: string | undefined;
  for (const [token] of text.matchAll(TOKEN)) {
    const parent = open.at(-1) as Data | unknown[];
    if (token === "}" || token === "]") open.pop();
    else if (name === undefined && !Array.isArray(parent)) name = JSON.parse(token);
    else {
      const value = token === "{" ? {} : token === "[" ? [] : JSON.parse(token);
      if (Array.isArray(parent)) parent.push(value);
      else addAside(parent, name as string, value);
      if (token === "{" || token === "[") open.push(value);
      name = undefined;
    }
  }
  return top[0] as Data;
}
