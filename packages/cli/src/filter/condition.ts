// Writes a parsed condition anew, for either engine. Only what is listed here gets through, so a condition can
// compare fields and do nothing else.
import { type Field, holds, type Lines, numberSql } from "../engine/lines.ts";
import { UsageError } from "../failure.ts";
import { isoTime } from "../parse/record.ts";
import { longIntegerIn, type Node } from "./syntax.ts";

/** An `integer` is too long for a double, such as an id of 19 digits. */
type Type = "number" | "integer" | "text" | "boolean" | "time";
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

/** Valid SQL, perhaps, that is not among what both engines are given. */
export class Unsupported extends UsageError {
  /** The text that was to be a time. */
  time?: string;
}

const isLong = (digits = ""): boolean => /^-?\d{16,38}$/.test(digits) && !Number.isSafeInteger(Number(digits));
const isList = (term: Term | undefined): term is { field: Field } =>
  term !== undefined && "field" in term && /^(?:numbers|texts)$/.test(term.field.type);
const truth = (sql: string): Term => ({ type: "boolean", sql: `(${sql})` });

class Writer {
  private readonly lines: Lines;
  private readonly option: string;

  constructor(lines: Lines, option: string) {
    this.lines = lines;
    this.option = option;
  }

  private refuse(what: string): never {
    throw new Unsupported(`${this.option}: ${what} cannot be used here. There are ${ALLOWED}`);
  }

  /** In SQL a time without a zone is in UTC. */
  private timeOf(text: string): string {
    const full =
      text.length === 10 ? `${text}T00:00` : text.replace(" ", "T").replace(/(:\d\d(?:\.\d+)?[+-]\d\d)$/, "$1:00");
    const time = isoTime(/(?:Z|[+-]\d\d:?\d\d)$/.test(full) ? full : `${full}Z`);
    if (time) return String(Date.parse(time));
    const problem = `${this.option}: ${text} is no time. Give one such as '2026-03-02T09:15Z'`;
    throw Object.assign(new Unsupported(problem), { time: text });
  }

  as(type: Type, term: Term): string {
    const { dialect } = this.lines.engine;
    if ("field" in term) {
      const { text, number, type: own } = term.field;
      if (type === "boolean") return own === "number" ? `(${number} <> 0)` : `(${text} = 'true')`;
      return type === "text" ? text : type === "integer" ? dialect.integer(text) : number;
    }
    const { sql, constant } = term;
    if (term.type === type || sql === "null") return sql;
    if (constant === undefined) return this.refuse(`a ${term.type} in place of a ${type}`);
    if (type === "text") return dialect.text(constant);
    if (type === "integer") return dialect.integer(dialect.text(constant));
    if (type === "time") return this.timeOf(constant);
    return type === "number" && Number.isFinite(Number(constant)) ? numberSql(Number(constant)) : "null";
  }

  private typeOf(terms: Term[]): Type {
    const types = terms.map((term) => {
      if ("field" in term)
        return term.field.name === "time" ? "time" : term.field.type === "number" ? "numeric" : "any";
      return term.type === "text" && /^-?\d+(?:\.\d+)?$/.test(term.constant ?? "") ? "digits" : term.type;
    });
    const first = (["time", "text", "boolean", "integer", "number"] as const).find((type) => types.includes(type));
    const type = first ?? (types.includes("numeric") ? "number" : "text");
    if (type !== "number" && type !== "integer") return type;
    // What has been computed is a double already.
    const isPlain = terms.every(
      (term) => "field" in term || term.constant !== undefined || term.type === "integer" || term.sql === "null",
    );
    const hasLong = terms.some((term) => !("field" in term) && (term.type === "integer" || isLong(term.constant)));
    return isPlain && hasLong ? "integer" : "number";
  }

  private alike(nodes: (Node | undefined)[]): { type: Type; sql: string[] } {
    const terms = nodes.map((node) => this.term(node));
    const type = this.typeOf(terms);
    return { type, sql: terms.map((term) => this.as(type, term)) };
  }

  private text(constant: string): Term {
    return { type: "text", sql: this.lines.engine.dialect.text(constant), constant };
  }

  private constant(node: Node): Term {
    const [{ value }, { dialect }, long] = [node, this.lines.engine, longIntegerIn(node)];
    if (long) return { type: "integer", sql: dialect.integer(dialect.text(long)), constant: long };
    const { id, type_info: info } = value?.type ?? {};
    if (value?.is_null) return { type: "number", sql: "null" };
    const given = value?.value;
    if (typeof given === "string" && id === "VARCHAR") return this.text(given);
    if (typeof given === "boolean") return { type: "boolean", sql: String(given), constant: String(given) };
    if (typeof given !== "number" && typeof given !== "string") return this.refuse(`a constant of the type ${id}`);
    const number = Number(id === "DECIMAL" ? `${given}e-${info?.scale ?? 0}` : given);
    if (!Number.isFinite(number)) return this.refuse(`a constant of the type ${id}`);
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
    const constants = terms.map((term) => ("field" in term ? undefined : term.constant));
    // This is how a condition spells a control character.
    if (name === "chr" && /^\d{1,4}$/.test(constants.join()))
      return this.text(String.fromCharCode(Number(constants[0])));
    if (name === "||" && !constants.includes(undefined)) return this.text(constants.join(""));
    if (terms.length === 1) {
      if (name === "lower" || name === "upper") return { type: "text", sql: dialect.inCase(name, all("text").join()) };
      if (name === "length" && isList(first))
        return { type: "number", sql: `if(${first.field.text} is null, null, length(${first.field.sql}))` };
      if (name === "abs" || name === "-") return { type: "number", sql: `(${name}(${all("number")}))` };
      if (name === "length") return { type: "number", sql: dialect.length(all("text").join()) };
    }
    if (!first || !second || terms.length > 2) return this.refuse(name);
    if (/^[-+*/]$/.test(name)) return { type: "number", sql: `(${all("number").join(` ${name} `)})` };
    if (/^(?:list_)?contains$/.test(name) && isList(first))
      return truth(dialect.has(first.field.sql, this.as(first.field.type === "texts" ? "text" : "number", second)));
    const [text, part] = all("text") as [string, string];
    if (Object.hasOwn(PATTERNS, name)) return truth(`${text} ${PATTERNS[name]} ${dialect.likePattern(part)}`);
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
