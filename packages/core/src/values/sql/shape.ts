import { type Dialect, Tokens } from "./tokens.ts";

/** What is inside one pair of brackets, or the whole statement. */
interface Group {
  /** The opening bracket, with the space before it. */
  open: string;
  /** `list` follows IN or ARRAY, and `row` follows VALUES or another row. */
  role: "list" | "row" | "other";
  /** Whether values stand here, and not the names of columns. */
  ofValues: boolean;
  /** The items before the last comma, and the one since. */
  items: string[];
  item: string;
  /** The rows of the VALUES that is being read. */
  rows: Set<string> | undefined;
}

// Each level compares its items once more, so past this depth nothing is collapsed.
const MAX_DEPTH = 16;
const SCALAR = /^ ?(?:[-+]?\?(?:::\w+)?|null|)$/i;
const SCALAR_ROW = /^ ?\((?:[-+?, ]|::\w+\b|null)*\)$/i;
const BEFORE_VALUE = new Set("= < > | like ilike glob regexp match is between then else default".split(" "));
const BEFORE_NAME = /^(?:\.|from|join|into|update|table|as)$/;
const BEFORE_TABLE = /^(?:\.|from|join|into|update|table)$/;
const CLAUSE = /^(?:;|limit|offset|fetch|having|union|select|window|for)$/;
const PLAIN_NAME = /^"[\p{L}_][\p{L}\d_ .$-]*"$/u;

function newGroup(open: string, role: Group["role"], ofValues: boolean): Group {
  return { open, role, ofValues, items: [], item: "", rows: undefined };
}

function contentOf({ role, items, item }: Group): string {
  const all = [...items, item];
  if (role !== "list") return all.join(",");
  if (all.every((each) => SCALAR.test(each))) return items.length > 0 || item ? "?" : "";
  if (all.every((each) => SCALAR_ROW.test(each))) return (all[0] as string).trimStart();
  return [...new Set(all.map((each) => each.trim()))].join(", ");
}

class Shape {
  doubtful = "";
  private readonly source: string;
  private readonly dialect: Dialect;
  private readonly tokens: Tokens;
  private readonly outer: Group[] = [];
  private group = newGroup("", "other", false);
  private tooDeep = 0;
  private space = "";
  /** The last token, in lower case. After a row of VALUES it is "row ", and "row ," after its comma. */
  private previous = "";
  private inValue = false;
  /** How deep in brackets the ORDER BY or GROUP BY is that is being read, or -1. */
  private orderingDepth = -1;
  private doubleQuoted = "";
  /** Whether MySQL has double quotes where only a name can stand. Then ANSI_QUOTES is on, and all of them are names. */
  private quotesNames = false;

  constructor(source: string, dialect: Dialect) {
    this.source = source;
    this.dialect = dialect;
    this.tokens = new Tokens(source, dialect);
  }

  read(): string {
    const { tokens } = this;
    let sureUpTo = Infinity;
    while (tokens.next()) {
      if (tokens.ambiguous) sureUpTo = Math.min(sureUpTo, tokens.start);
      if (tokens.doubtful) this.doubtful += tokens.text;
      if (tokens.derailed && this.dialect !== "unknown") {
        this.doubtful += this.source.slice(sureUpTo);
        return `${new Shape(this.source.slice(0, sureUpTo), this.dialect).read()} ?`.replace(/(?<=[([]) (?=\?$)/, "");
      }
      if (tokens.kind === "blank") this.space = " ";
      else this.add();
    }
    while (this.outer.length > 0) this.close("");
    if (this.quotesNames) this.doubtful += this.doubleQuoted;
    return contentOf(this.group).trim();
  }

  private add(): void {
    const { kind, text } = this.tokens;
    const { group, previous } = this;
    const token = kind === "word" ? text.toLowerCase() : kind === "mark" ? text : "";
    this.previous = token;
    if (token === "(" || token === "[") this.open(text, previous);
    else if ((token === ")" || token === "]") && this.tooDeep-- <= 0 && this.outer.length > 0) this.close(text);
    else if (token === "," && this.tooDeep <= 0) {
      group.items.push(group.item + this.space);
      group.item = "";
      if (previous === "row ") this.previous = "row ,";
    } else {
      if (token === "select") group.ofValues = false;
      const hidden = kind === "value" || (kind === "quoted" && !this.isName(text, previous));
      if (hidden) this.noteHidden(text, previous);
      group.item += this.space + (hidden ? "?" : text);
    }
    this.tooDeep = Math.max(0, this.tooDeep);
    if (token === "by") this.orderingDepth = this.outer.length;
    else if (this.orderingDepth >= 0 && (this.outer.length < this.orderingDepth || CLAUSE.test(token)))
      this.orderingDepth = -1;
    // A function's name leaves it open that a value comes: `= lower("…")`.
    this.inValue = BEFORE_VALUE.has(token) || (this.inValue && kind === "word" && this.source[this.tokens.end] === "(");
    this.space = "";
  }

  /** A hidden token that may be no value still tells one statement from another. */
  private noteHidden(text: string, previous: string): void {
    const { tokens, group, dialect } = this;
    const isNamePlace = this.source[tokens.end] === "." || BEFORE_TABLE.test(previous);
    if (text.startsWith('"')) {
      this.doubleQuoted += text;
      this.quotesNames ||= isNamePlace && dialect === "mysql";
      if (!this.inValue && !group.ofValues) this.doubtful += text;
    } else if (
      // SQLite takes a string for a table's name, the body of PostgreSQL's DO is code, and `order by 2` names a column.
      (isNamePlace && dialect === "sqlite" && text.startsWith("'")) ||
      previous === "do" ||
      ((previous === "by" || previous === ",") && this.outer.length === this.orderingDepth)
    )
      this.doubtful += `${text} `;
  }

  /** SQLite reads text in double quotes as a string if no column has that name, and MySQL always does. */
  private isName(text: string, previous: string): boolean {
    if (text.length < 2 || text.at(-1) !== (text[0] === "[" ? "]" : text[0])) return false;
    if (this.dialect === "postgres" || !text.startsWith('"')) return true;
    if (this.source[this.tokens.end] === "." || BEFORE_NAME.test(previous)) return true;
    return this.dialect === "sqlite" && !this.inValue && !this.group.ofValues && PLAIN_NAME.test(text);
  }

  private open(bracket: string, previous: string): void {
    const { group } = this;
    if (this.outer.length >= MAX_DEPTH) {
      this.tooDeep++;
      group.item += this.space + bracket;
      return;
    }
    if (previous === "values") group.rows = new Set();
    const isList = previous === (bracket === "(" ? "in" : "array");
    const role = isList ? "list" : previous === "values" || previous === "row ," ? "row" : "other";
    this.outer.push(group);
    this.group = newGroup(this.space + bracket, role, role !== "other" || group.ofValues || this.inValue);
  }

  private close(bracket: string): void {
    const inner = this.group;
    const group = this.outer.pop() as Group;
    this.group = group;
    const content = contentOf(inner) + (inner.role === "list" || !bracket ? "" : this.space);
    if (inner.role === "row") this.previous = "row ";
    if (inner.role === "row" && group.rows?.has(content)) group.item = group.items.pop()?.trimEnd() ?? "";
    else group.item += inner.open + content + bracket;
    if (inner.role === "row") group.rows?.add(content);
  }
}

/** A statement without its literals and comments, and with its lists collapsed: the same text for every run of it. */
export function sqlShape(statement: string, dialect: Dialect): string {
  return new Shape(statement, dialect).read();
}

/** The shape, and the text that it hides out of doubt. Two statements are the same only if both agree. */
export function readSql(statement: string, dialect: Dialect): { shape: string; doubtful: string } {
  const reader = new Shape(statement, dialect);
  return { shape: reader.read(), doubtful: reader.doubtful };
}
