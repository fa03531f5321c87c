// ORMs put the statement that failed into their message, some with its values.
import { sqlShape } from "../sql/shape.ts";
import { type Dialect, Tokens } from "../sql/tokens.ts";
import { messageEnd, replaceSpans, seek } from "./spans.ts";

const NAME = String.raw`[\w"\x60.[\]]{1,200}`;
const STATEMENT = new RegExp(
  String.raw`\b(?:(?:insert(?: ignore| or \w+)?|replace|merge)\s+into\s+${NAME}\s*(?:\(|values|select|set|default|as\b|using)|update\s+${NAME}\s+(?:as \S+ )?set\s|delete\s+from\s+${NAME}\s+(?:where|using|as)\b|select\s+(?:distinct\s+)?(?:[*"\x60]|[\w.]{1,200}(?:[,("\x60*]|\s+(?:as\s|from\s+${NAME}\s+(?:where|join|left|inner|as)\b))))`,
  "gi",
);
// At the start of a database's error, any verb will do.
const LEADING_STATEMENT =
  /(?<=^(?:[\w ]{0,60}(?:\[\w+\])?: )?\s{0,80})(?:\/\*|--|\(?(?:select|insert|replace|update|delete|merge|with|call|exec|create|alter|grant|set|do|copy|explain|pragma)\s)/gi;
// Knex, and all that is built on it: `<statement> - <the driver's message>`.
const REASON = /- (?![\w.]+(?:$|[,.()]|\s+(?:[-+*/<>=,)]|(?:from|where|and|or|as|when|then|else|end|order)\b)))[a-z]/iy;
const AFTER_MESSAGE = /\n(?: {4}at | - )/y;
const DRIZZLE = /Failed query: /g;
const BOUND_VALUES = "\nparams: ";

// How Sequelize, TypeORM and Drizzle print each query, unless they are told not to.
const QUERY_LOG =
  /^(?:Execut(?:ing|ed) \([\w-]{1,64}\): |(?:Query|query(?: failed| is slow)?): (?=\s*(?:select|insert|update|delete|replace|merge|with)\s))/i;

function endOfStatement(text: string, start: number, dialect: Dialect): { end: number; hasReason: boolean } {
  const tokens = new Tokens(text, dialect, start);
  let reason = -1;
  while (tokens.next()) {
    if (tokens.kind === "blank" && seek(AFTER_MESSAGE, text, tokens.start) >= 0) break;
    if (tokens.kind === "mark" && text[tokens.start - 1] === " " && seek(REASON, text, tokens.start) >= 0) {
      reason = tokens.start - 1;
      break;
    }
  }
  // If the quotes were misread, so was the end.
  const hasReason = reason >= 0 && !tokens.derailed;
  return { end: hasReason ? reason : tokens.derailed ? messageEnd(text, tokens.start) : tokens.start, hasReason };
}

/** Drizzle lists the bound values after the statement, with nothing to mark their end. */
function hideDrizzleValues(text: string, dialect: Dialect): string {
  let listed = true;
  return replaceSpans(text, DRIZZLE, (match) => {
    const start = match.index + match[0].length;
    const values = listed ? text.indexOf(BOUND_VALUES, start) : -1;
    listed = values >= 0;
    if (!listed) return undefined;
    const statement = text.slice(start, values);
    return { start, end: messageEnd(text, values + 1), replacement: sqlShape(statement, guess(statement, dialect)) };
  });
}

/** Only PostgreSQL's builders write a table in double quotes and number their placeholders. */
function guess(statement: string, known: Dialect): Dialect {
  return known === "unknown" && /^[^'`-]{0,4096}?(?:into|update|from) "\w/i.test(statement) ? "postgres" : known;
}

/**
 * Takes the literals out of the statements in a message. In an error, `dialect` is its database's or
 * `unknown`. In other text it is `undefined`, and only an ORM's own wording counts: a statement that
 * the app logs on purpose stays as it is.
 */
export function hideStatementValues(input: string, dialect: Dialect | undefined): string {
  const label = dialect === undefined ? QUERY_LOG.exec(input)?.[0] : undefined;
  if (label) return label + sqlShape(input.slice(label.length), "unknown");
  if (dialect === undefined && !input.includes(" - ") && !input.includes(BOUND_VALUES)) return input;
  const known = dialect ?? "unknown";
  const text = input.includes(BOUND_VALUES) ? hideDrizzleValues(input, known) : input;
  const leading = known !== "unknown" && text.includes(" - ") && seek(LEADING_STATEMENT, text.slice(0, 200), 0) >= 0;
  const pattern = leading ? new RegExp(`${LEADING_STATEMENT.source}|${STATEMENT.source}`, "gi") : STATEMENT;
  return replaceSpans(text, pattern, ({ index: start }) => {
    const reading = guess(text.slice(start, start + 4200), known);
    const { end, hasReason } = endOfStatement(text, start, reading);
    const statement = text.slice(start, end);
    const isOrms = dialect !== undefined || hasReason || (statement.includes(" - ") && statement.includes("\\"));
    return { start, end, replacement: isOrms ? sqlShape(statement, reading) : statement };
  });
}
