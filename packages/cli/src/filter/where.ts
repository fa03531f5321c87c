import type { Database } from "../duckdb/database.ts";
import { identifier } from "../duckdb/sql.ts";
import { longIntegerIn, type Node, toSql, treeOf } from "./syntax.ts";

/** What a field is compared with. It is read as that, so that a field whose type varies can be filtered too. */
export type Use = "number" | "integer" | "text" | "any";

export interface Where {
  /** Each as it was parsed, and in DuckDB's own SQL. */
  conditions: { tree: Node; sql: string }[];
  /** By dotted name. */
  fields: Map<string, Use>;
}

// These parse as columns.
const KEYWORD = /^(?:current_(?:date|time|timestamp)|localtime(?:stamp)?)$/i;
const NUMBER_TYPE = /INT|DECIMAL|DOUBLE/;
const ZONE_AFTER_MINUTES = /('\d{4}-\d\d-\d\d[T ]\d\d:\d\d)(?=(?:Z|[+-]\d\d(?::?\d\d)?)')/g;

function childrenOf(node: object): Node[] {
  return Object.values(node)
    .flat()
    .filter((child) => typeof child === "object" && child !== null);
}

function useIn(node: Node): Use {
  const compares =
    /^(?:COMPARISON|BETWEEN|OPERATOR)$/.test(node.class ?? "") ||
    /^(?:[-+*/%]|!?~~\*?)$/.test(node.function_name ?? "");
  if (!compares || /EXTRACT|SLICE/.test(node.type ?? "")) return "any";
  if (childrenOf(node).some((child) => child.class === "CONSTANT" && longIntegerIn(child))) return "integer";
  const types = childrenOf(node).map((child) => (child.class === "CONSTANT" && child.value?.type.id) || "");
  return types.includes("VARCHAR") ? "text" : types.some((type) => NUMBER_TYPE.test(type)) ? "number" : "any";
}

function collect(node: Node, fields: Map<string, Use>, use: Use, parameters: string[]): void {
  const [first] = node.column_names ?? [];
  if (first !== undefined && !KEYWORD.test(first) && !parameters.includes(first)) {
    const name = (node.column_names as string[]).join(".");
    const known = fields.get(name) ?? "any";
    // Compared with both a number and text, it is text, which DuckDB can still compare with a number for equality.
    fields.set(name, known === "any" || use === "text" ? use : known);
  }
  const inner = [...parameters, ...(node.lhs?.column_names ?? [])];
  for (const child of childrenOf(node)) collect(child, fields, useIn(node), inner);
}

/** The fields that a condition names. */
export function fieldsIn(tree: Node): string[] {
  const fields = new Map<string, Use>();
  collect(tree, fields, "any", []);
  return [...fields.keys()];
}

/** Reads the `--where` options, all of which must hold. */
export async function readWhere(database: Database, conditions: string[]): Promise<Where | undefined> {
  if (conditions.length === 0) return undefined;
  const fields = new Map<string, Use>();
  const read: Where["conditions"] = [];
  for (const condition of conditions) {
    const [tree, sql] = [await treeOf(database, "--where", condition), toSql(condition)];
    collect(tree, fields, "any", []);
    // DuckDB reads a zone only after the seconds.
    read.push({ tree, sql: fieldsIn(tree).includes("time") ? sql.replace(ZONE_AFTER_MINUTES, "$1:00") : sql });
  }
  return { conditions: read, fields };
}

/** Select items that give the condition's fields their names: `error.code` needs a struct `error` with a `code`. */
export function namesFor(names: string[], sqlOf: (name: string) => string, prefix = ""): [string, string][] {
  const heads = new Set(
    names.filter((name) => name.startsWith(prefix)).map((name) => name.slice(prefix.length).split(".")[0] as string),
  );
  return [...heads].map((head) => {
    const name = prefix + head;
    const parts = namesFor(names, sqlOf, `${name}.`);
    if (parts.length === 0) return [identifier(head), sqlOf(name)];
    const struct = `struct_pack(${parts.map(([part, sql]) => `${part} := ${sql}`).join(", ")})`;
    return [
      identifier(head),
      names.includes(name) ? `case when ${sqlOf(name)} is not null then ${struct} end` : struct,
    ];
  });
}
