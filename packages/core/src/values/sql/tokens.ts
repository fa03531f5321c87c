/** Whose rules for quoting a statement follows. With `unknown`, only what all three read as code is code. */
export type Dialect = "postgres" | "mysql" | "sqlite" | "unknown";

/** `blank` is white space or a comment, `value` a literal or a placeholder, and `quoted` a name in quotes. */
export type TokenKind = "blank" | "word" | "quoted" | "value" | "mark";

type Server = Exclude<Dialect, "unknown">;

const SPACE = /[ \t\n\r\f\v]+/y;
// Servers take any character past ASCII for a letter.
const WORD = /[a-z_\u0080-\uffff][\w$\u0080-\uffff]*/iy;
const NUMBER = /0[xbo][\da-f_]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[+-]?\d+)?|\$\d+|\?\d*/iy;
// A name may start with digits in MySQL, unless all of it reads as a number. After a name and a dot, even then.
const DIGIT_NAME =
  /(?!(?:0x[\da-f]+|0b[01]+)(?![\w$\u0080-\uffff])|\d+e[+-]?\d)\d+[a-z_$\u0080-\uffff][\w$\u0080-\uffff]*/iy;
const QUALIFIED = /(?<=[a-z_$`\u0080-\uffff]\d{0,64}\.)[\w$\u0080-\uffff]+/iy;
const STRING_PREFIX = /(?:[bxne]|u&)'/iy;
const DOLLAR_TAG = /\$(?:[a-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/iy;
const BOOLEAN = /^(?:true|false)$/i;
const REST_OF_LINE = /[^\n]*/y;
const REST_OF_POSTGRES_LINE = /[^\n\r]*/y;
const COMMENT_MARK = /\/\*|\*\//g;
// MySQL runs what is in such a comment, or skips it, by its own version.
const RUNNABLE_COMMENT = /\/\*(?:M?!|\+)/y;
const PLAIN_BACKTICKS = /`[\w .]{1,128}`/y;
const PLAIN_BRACKETS = /\[[\w ,.?:$]{0,1024}\]/y;
const SERVERS: readonly Server[] = ["postgres", "mysql", "sqlite"];

const PLAIN = Array.from({ length: 128 }, (_, code): TokenKind | undefined => {
  const char = String.fromCharCode(code);
  return /[a-z_]/i.test(char)
    ? "word"
    : /[ \t\n\r]/.test(char)
      ? "blank"
      : /[(),=<>*+;:|]/.test(char)
        ? "mark"
        : undefined;
});

function isBoolean(text: string, start: number, end: number): boolean {
  return (end - start === 4 || end - start === 5) && BOOLEAN.test(text.slice(start, end));
}

/** Where a sticky pattern's match ends, or 0. */
function endOf(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : 0;
}

/** Reads a statement token by token, in linear time. Whatever is not closed runs to the end. */
export class Tokens {
  kind: TokenKind = "blank";
  start: number;
  end: number;
  /** True once a backslash has stood before a quote, which a server setting can make it read in two ways. */
  ambiguous = false;
  /** True once a literal has ended where none can: the sign that the other way was the right one. */
  derailed = false;
  /** True if this token is hidden only because it may hold a value. */
  doubtful = false;
  private readonly source: string;
  private readonly dialect: Dialect;

  constructor(source: string, dialect: Dialect, from = 0) {
    this.source = source;
    this.dialect = dialect;
    this.start = this.end = from;
  }

  get text(): string {
    return this.source.slice(this.start, this.end);
  }

  /** Moves to the next token. Returns false at the end. */
  next(): boolean {
    this.start = this.end;
    if (this.start >= this.source.length) return false;
    this.doubtful = false;
    if (this.readPlain(this.start)) return true;
    if (this.dialect === "unknown") this.readAsAll(this.start);
    else this.read(this.dialect, this.start);
    return true;
  }

  private take(kind: TokenKind, end: number): boolean {
    if (end === 0) return false;
    this.kind = kind;
    this.end = end;
    return true;
  }

  /** Most tokens are ones that all servers read alike, and need no pattern tried on them. */
  private readPlain(at: number): boolean {
    const { source } = this;
    const kind = PLAIN[source.charCodeAt(at)];
    if (kind === "mark") return this.take(kind, at + 1);
    if (!kind) return false;
    let end = at + 1;
    if (kind === "blank") while (PLAIN[source.charCodeAt(end)] === kind) end++;
    else {
      end = endOf(WORD, source, at);
      // A word may be the prefix of a string.
      if (end - at === 1 && (source[end] === "'" || source[end] === "&")) return false;
      if (isBoolean(source, at, end)) return this.take("value", end);
    }
    return this.take(kind, end);
  }

  private read(server: Server, at: number): void {
    const { source } = this;
    const char = source[at];
    if (char === "`" || (char === '"' && server !== "mysql")) {
      if (this.take("quoted", this.quotedNameEnd(server, at))) return;
    } else if (char === "." && !/\d/.test(source.charAt(at + 1)) && this.take("mark", at + 1)) return;
    if (server === "mysql") {
      if (char === "." && endOf(QUALIFIED, source, at + 1) && this.take("mark", at + 1)) return;
      if (/\d/.test(char ?? "") && this.take("word", endOf(QUALIFIED, source, at) || endOf(DIGIT_NAME, source, at)))
        return;
    }
    if (this.take("blank", endOf(SPACE, source, at) || this.commentEnd(server, at))) return;
    if (this.take("value", this.stringEnd(server, at) || endOf(NUMBER, source, at))) return;
    if (this.take("quoted", this.quotedNameEnd(server, at))) return;
    if (!this.take("word", endOf(WORD, source, at))) this.take("mark", at + 1);
    else if (isBoolean(source, at, this.end)) this.kind = "value";
  }

  /** Where the servers disagree, all up to the next place at which they agree again is one value. */
  private readAsAll(at: number): void {
    const { source } = this;
    if (this.take("quoted", endOf(PLAIN_BACKTICKS, source, at))) return;
    if (endOf(PLAIN_BRACKETS, source, at) && this.take("mark", at + 1)) return;
    const readings = SERVERS.map((server) => {
      this.read(server, at);
      return { server, kind: this.kind, end: this.end };
    });
    const apart = (): boolean => readings.some(({ end }) => end !== this.end);
    // Whether text in double quotes is a name or a string is for the reader to judge, by its place.
    if (!apart() && (source[at] === '"' || readings.every(({ kind }) => kind === this.kind))) return;
    while (apart()) {
      const behind = readings.reduce((a, b) => (b.end < a.end ? b : a));
      this.read(behind.server, behind.end);
      behind.end = this.end;
    }
    this.kind = "value";
    this.doubtful = true;
  }

  private commentEnd(server: Server, at: number): number {
    const { source } = this;
    const char = source[at];
    if (char === "/" && source[at + 1] === "*") return this.blockCommentEnd(server, at);
    const dashes = char === "-" && source[at + 1] === "-";
    if (server === "mysql" ? char === "#" || (dashes && !(source.charCodeAt(at + 2) > 32)) : dashes)
      return endOf(server === "postgres" ? REST_OF_POSTGRES_LINE : REST_OF_LINE, source, at);
    return 0;
  }

  private blockCommentEnd(server: Server, at: number): number {
    const { source } = this;
    if (server === "postgres") {
      COMMENT_MARK.lastIndex = at + 2;
      for (let depth = 1; COMMENT_MARK.test(source); ) {
        depth += source[COMMENT_MARK.lastIndex - 1] === "*" ? 1 : -1;
        if (depth === 0) return COMMENT_MARK.lastIndex;
      }
      return source.length;
    }
    const close = source.indexOf("*/", at + 2);
    const runnable = server === "mysql" && endOf(RUNNABLE_COMMENT, source, at) > 0;
    this.doubtful ||= runnable;
    const unsure = runnable && /['"`#]|--|\/\*/.test(source.slice(at + 2, close));
    return close < 0 || unsure ? source.length : close + 2;
  }

  private stringEnd(server: Server, at: number): number {
    const { source } = this;
    if (source[at] === "$" && server === "postgres") {
      const body = endOf(DOLLAR_TAG, source, at);
      const close = body && source.indexOf(source.slice(at, body), body);
      return close < 0 ? source.length : close && close + body - at;
    }
    const open = (endOf(STRING_PREFIX, source, at) || at + 1) - 1;
    if (source[open] !== "'" && !(source[open] === '"' && server === "mysql")) return 0;
    const escapes = server === "mysql" || (server === "postgres" && source[at]?.toLowerCase() === "e");
    let end = this.closingQuote(open, escapes);
    // PostgreSQL joins strings that only a line break parts, and reads them all as it reads the first.
    while (server === "postgres" && escapes) {
      const more = this.continuation(end);
      if (more === 0) break;
      end = this.closingQuote(more, escapes);
    }
    if (server === "sqlite") this.ambiguous = false;
    else if (this.ambiguous && /[\w\\]/.test(source.charAt(end))) this.derailed = true;
    return end;
  }

  private continuation(from: number): number {
    const { source } = this;
    let at = from;
    for (let end = at; end > 0; ) {
      at = end;
      end = endOf(SPACE, source, at) || (source.startsWith("--", at) ? this.commentEnd("postgres", at) : 0);
    }
    return source[at] === "'" && /[\n\r]/.test(source.slice(from, at)) ? at : 0;
  }

  private quotedNameEnd(server: Server, at: number): number {
    const { source } = this;
    const char = source[at];
    if (char === "[" && server === "sqlite") return source.indexOf("]", at) + 1 || source.length;
    return char === '"' || (char === "`" && server !== "postgres") ? this.closingQuote(at, false) : 0;
  }

  private closingQuote(open: number, escapes: boolean): number {
    const { source } = this;
    const quote = source[open];
    for (let at = open + 1; at < source.length; at++) {
      const char = source[at];
      if (char === "\\") {
        if (source[at + 1] === quote) this.ambiguous = true;
        if (escapes) at++;
      } else if (char === quote && source[++at] !== quote) return at;
    }
    if (this.ambiguous) this.derailed = true;
    return source.length;
  }
}
