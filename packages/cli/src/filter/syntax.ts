import { parseJson } from "@canonlog/core";
import type { Database } from "../duckdb/database.ts";
import { literal, pathSql } from "../duckdb/sql.ts";
import { UsageError } from "../failure.ts";

/** A node of the tree that DuckDB's `json_serialize_sql` gives. */
export interface Node {
  class?: string;
  type?: string;
  column_names?: string[];
  function_name?: string;
  value?: { type: { id: string; type_info?: { scale?: number } }; is_null: boolean; value: unknown };
  cast_type?: { id: string };
  children?: Node[];
  child?: Node;
  left?: Node;
  right?: Node;
  input?: Node;
  lower?: Node;
  upper?: Node;
  lhs?: Node;
}

interface Parsed {
  error_message?: string;
  statements?: { node: { select_list?: Node[]; from_table?: Node; where_clause?: Node } }[];
}

const SHORTHAND = /^([\p{L}_@][\p{L}\d_@.-]*)(!?=)(?:([^\s'"]+)|"([^"]*)")$/u;

/** The digits of a constant that is a whole number too large for a double to hold exactly. */
export function longIntegerIn({ value }: Node): string | undefined {
  if (!/^U?(?:BIG|HUGE)INT$/.test(value?.type.id ?? "")) return undefined;
  const given = value?.value as number | string | Record<"upper" | "lower", number | string>;
  const digits = String(
    typeof given === "object" ? (BigInt(String(given.upper)) << 64n) + BigInt(String(given.lower)) : given,
  );
  return Number.isSafeInteger(Number(digits)) ? undefined : digits;
}

export function toSql(condition: string): string {
  const [, name, operator, bare, value = bare] = SHORTHAND.exec(condition) ?? [];
  if (name === undefined || value === undefined) return condition;
  const [, digits] = (/status/i.test(name) && /^([1-5](?:\dx|xx))$/i.exec(bare ?? "")) || [];
  if (digits) {
    const range = `${pathSql(name)} between ${digits.replace(/x/gi, "0")} and ${digits.replace(/x/gi, "9")}`;
    return operator === "=" ? range : `not coalesce(${range}, false)`;
  }
  const isNumber = Number.isFinite(Number(value)) && String(Number(value)) === bare;
  return `${pathSql(name)} ${operator === "=" ? "=" : "is distinct from"} ${isNumber ? value : literal(value)}`;
}

/** Parses a condition, and runs nothing of it. */
export async function treeOf(database: Database, option: string, condition: string): Promise<Node> {
  const text = database.dialect.text(`select (${toSql(condition)}\n)`);
  const [row] = await database.rows<{ tree: string }>(`select json_serialize_sql(${text}::varchar) as tree`);
  const { error_message: problem = "it is more than one condition", statements } = parseJson(
    row?.tree as string,
  ) as Parsed;
  const { select_list: list, from_table: from, where_clause: where } = statements?.[0]?.node ?? {};
  if (statements?.length === 1 && list?.length === 1 && from?.type === "EMPTY" && !where) return list[0] as Node;
  // The bracket around the condition is not the user's.
  const told = !condition.includes(")") && problem.endsWith('near ")"') ? "it ends too soon" : problem;
  throw new UsageError(`${option} ${condition}: ${told}. Give FIELD=VALUE or a condition in SQL`);
}
