// Writes a parsed condition anew, for either engine. Only what is listed here gets through, so a condition can
// compare fields and do nothing else.
import { type Field, holds, type Lines, numberSql } from "../engine/lines.ts";
import { UsageError } from "../failure.ts";
import { isoTime } from "../parse/record.ts";
import type { Node } from "./syntax.ts";

type Type = "number" | "text" | "boolean" | "time";
/** A field takes the type of what it is compared with. */
type Term = { field: Field } | { type: Type; sql: string; constant?: string };

const COMPARISONS: Record<string, string> = {
  COMPARE_EQUAL: "=",
  COMPARE_NOTEQUAL: "<>",
  COMPARE_LESSTHAN: "<",
  COMPARE_GREATERTHAN: ">",
  COMPARE_LESSTHANOREQUALTO: "<=",
  COMPARE_GREATERTHANOREQUALTO: ">=",
};
const PATTERNS: Record<string, string> = { "~~": "like", "!~~": "not like", "~~*": "ilike", "!~~*": "not ilike" };
const ALLOWED =
  "comparisons, and, or, not, in, between, like, is null, + - * /, lower, upper, length, abs, contains, starts_with, regexp_matches and coalesce";

const truth = (sql: string): Term => ({ type: "boolean", sql: `(${sql})` });

class Writer {
  private readonly lines: Lines;
  private readonly option: string;

  constructor(lines: Lines, option: string) {
    this.lines = lines;
    this.option = option;
  }

  private refuse(what: string): never {
    throw new UsageError(`${this.option}: ${what} cannot be used here. There are ${ALLOWED}`);
  }

  /** In SQL a time without a zone is in UTC. */
  private timeOf(text: string): string {
    const full =
      text.length === 10 ? `${text}T00:00` : text.replace(" ", "T").replace(/(:\d\d(?:\.\d+)?[+-]\d\d)$/, "$1:00");
    const time = isoTime(/(?:Z|[+-]\d\d:?\d\d)$/.test(full) ? full : `${full}Z`);
    if (!time) throw new UsageError(`${this.option}: ${text} is no time. Give one such as '2026-03-02T09:15Z'`);
    return String(Date.parse(time));
  }

  as(type: Type, term: Term): string {
    if ("field" in term) {
      if (type === "boolean") return `(${term.field.text} = 'true')`;
      return type === "text" ? term.field.text : term.field.number;
    }
    const { sql, constant } = term;
    if (term.type === type || sql === "null") return sql;
    if (constant === undefined) return this.refuse(`a ${term.type} in place of a ${type}`);
    if (type === "text") return this.lines.engine.dialect.text(constant);
    if (type === "time") return this.timeOf(constant);
    return type === "number" && Number.isFinite(Number(constant)) ? numberSql(Number(constant)) : "null";
  }

  private typeOf(terms: Term[]): Type {
    const types = terms.map((term) => {
      if ("field" in term)
        return term.field.name === "time" ? "time" : term.field.type === "number" ? "numeric" : "any";
      return term.type === "text" && /^-?\d+(?:\.\d+)?$/.test(term.constant ?? "") ? "digits" : term.type;
    });
    const first = (["time", "text", "boolean", "number"] as const).find((type) => types.includes(type));
    return first ?? (types.includes("numeric") ? "number" : "text");
  }

  private alike(nodes: (Node | undefined)[]): { type: Type; sql: string[] } {
    const terms = nodes.map((node) => this.term(node));
    const type = this.typeOf(terms);
    return { type, sql: terms.map((term) => this.as(type, term)) };
  }

  private constant({ value }: Node): Term {
    const { id, type_info: info } = value?.type ?? {};
    if (value?.is_null) return { type: "number", sql: "null" };
    const given = value?.value;
    if (typeof given === "string") return { type: "text", sql: this.lines.engine.dialect.text(given), constant: given };
    if (typeof given === "boolean") return { type: "boolean", sql: String(given), constant: String(given) };
    if (typeof given !== "number") return this.refuse(`a constant of the type ${id}`);
    const number = id === "DECIMAL" ? Number(`${given}e-${info?.scale ?? 0}`) : given;
    return { type: "number", sql: `(${numberSql(number)})`, constant: String(number) };
  }

  private cast({ child, cast_type: to }: Node): Term {
    const [term, id = ""] = [this.term(child), to?.id];
    if (id === "BOOLEAN" && "constant" in term) {
      const value = String(/^t/i.test(term.constant ?? ""));
      return { type: "boolean", sql: value, constant: value };
    }
    const type = /^(?:TIMESTAMP|DATE)/.test(id) ? "time" : id === "VARCHAR" ? "text" : id === "DOUBLE" && "number";
    return type && (type !== "time" || "constant" in term)
      ? { type, sql: this.as(type, term) }
      : this.refuse(`a cast to ${id}`);
  }

  private call({ function_name: name = "", children = [] }: Node): Term {
    const { dialect } = this.lines.engine;
    const terms = children.map((child) => this.term(child));
    const all = (type: Type): string[] => terms.map((term) => this.as(type, term));
    const [first, second] = terms;
    if (terms.length === 1) {
      if (name === "lower" || name === "upper") return { type: "text", sql: `${name}(${all("text")})` };
      if (name === "abs" || name === "-") return { type: "number", sql: `(${name}(${all("number")}))` };
      if (name === "length") return { type: "number", sql: dialect.length(all("text").join()) };
    }
    if (!first || !second || terms.length > 2) return this.refuse(name);
    if (/^[-+*/]$/.test(name)) return { type: "number", sql: `(${all("number").join(` ${name} `)})` };
    if (/^(?:list_)?contains$/.test(name) && "field" in first && /^(?:numbers|texts)$/.test(first.field.type))
      return truth(dialect.has(first.field.sql, this.as(first.field.type === "texts" ? "text" : "number", second)));
    const [text, part] = all("text") as [string, string];
    if (Object.hasOwn(PATTERNS, name)) return truth(`${text} ${PATTERNS[name]} ${part}`);
    if (name === "contains") return truth(dialect.contains(text, part));
    if (name === "starts_with") return truth(`substring(${text}, 1, length(${part})) = ${part}`);
    return name === "regexp_matches" ? truth(dialect.matches(text, part)) : this.refuse(name);
  }

  private operator({ type = "", children = [] }: Node): Term {
    const first = this.term(children[0]);
    if (type === "OPERATOR_NOT") return truth(`not ${this.as("boolean", first)}`);
    if (/^OPERATOR_IS_(?:NOT_)?NULL$/.test(type))
      return truth(`${"field" in first ? first.field.text : first.sql} is ${type.includes("NOT") ? "not " : ""}null`);
    const { type: shared, sql } = this.alike(children);
    if (type === "OPERATOR_COALESCE") return { type: shared, sql: `coalesce(${sql.join(", ")})` };
    if (!/^COMPARE_(?:NOT_)?IN$/.test(type)) return this.refuse(type.toLowerCase());
    // Not `in`, which ClickHouse makes false where SQL makes it null.
    const any = sql.slice(1).map((item) => `${sql[0]} = ${item}`);
    return truth(`${type.includes("NOT") ? "not " : ""}(${any.join(" or ")})`);
  }

  term(node: Node = {}): Term {
    const type = node.type ?? "";
    switch (node.class) {
      case "COLUMN_REF":
        return { field: this.lines.field((node.column_names as string[]).join(".")) };
      case "CONSTANT":
        return this.constant(node);
      case "CAST":
        return this.cast(node);
      case "FUNCTION":
        return this.call(node);
      case "OPERATOR":
        return this.operator(node);
      case "CONJUNCTION":
        return truth(
          (node.children ?? [])
            .map((child) => this.as("boolean", this.term(child)))
            .join(type.endsWith("AND") ? " and " : " or "),
        );
      case "BETWEEN": {
        const [value, lower, upper] = this.alike([node.input, node.lower, node.upper]).sql;
        return truth(`${value} >= ${lower} and ${value} <= ${upper}`);
      }
      case "COMPARISON": {
        const [left, right] = this.alike([node.left, node.right]).sql;
        if (COMPARISONS[type]) return truth(`${left} ${COMPARISONS[type]} ${right}`);
        const same = `coalesce(${left} = ${right}, ${left} is null and ${right} is null)`;
        return truth(type === "COMPARE_DISTINCT_FROM" ? `not ${same}` : same);
      }
      default:
        return this.refuse(`a ${node.class?.toLowerCase()}`);
    }
  }
}

/** SQL that is true of the lines that meet all of the conditions. */
export function conditionSql(lines: Lines, option: string, trees: Node[]): string {
  const writer = new Writer(lines, option);
  return trees.map((tree) => holds(writer.as("boolean", writer.term(tree)))).join(" and ") || "true";
}
