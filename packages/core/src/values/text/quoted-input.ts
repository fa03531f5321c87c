// The wordings in which servers, parsers and validators quote what they were given. Few of them
// escape it, so a value ends at the words that follow it, or else with the message.
import { messageEnd, replaceSpans, seek } from "./spans.ts";

interface Wording {
  /** Ends where the value starts. */
  open: RegExp;
  /** Starts where the value ends. */
  close: RegExp;
  /** A validator names the field, so its value is hidden only beside a secret name. */
  named?: true;
}

const LAST_DOUBLE_QUOTE = /\\*"(?=`?(?:$|\n {4}at |\n - |[,}]\s*(?:$|["}])))/g;
const LAST_QUOTE_ON_LINE = /["'`]+(?=[).]*(?:$|\n)|\\*",?\n)/g;

const MESSAGE_END = /$|\n {4}at /g;
// After these words MongoDB writes a document or a value, with no escapes.
const MONGODB = [
  ":: caused by :: ",
  "Can't extract geo keys|invalid point in geo near query",
  "Cannot (?:increment|multiply) with non-numeric|Cannot apply (?:\\$\\w+|array updates) to|Cannot create field '",
  "must be an array but is of type|to traverse the element|was found to have been altered",
  "field for \\$rename must|The \\$bit modifier|Expected an? (?:number|integer) in|: \\.\\.\\.\\}\\} not",
].join("|");
// The reasons that graphql-js gives after a variable's value. Any other is the app's, and may repeat the value.
const GRAPHQL_REASON =
  /(?: at "[\w.[\]]{1,200}")?; (?:\w+ cannot represent |Expected (?:non-nullable )?type "|Field "|Value "|Enum ")/g;

const WORDINGS: Wording[] = [
  // PostgreSQL
  {
    open: /(?:invalid input (?:syntax|value) for [\w ."]{1,80}|out of range|malformed \w+ literal|syntax error in ts\w+|invalid cidr value): \\*"/g,
    close: LAST_DOUBLE_QUOTE,
  },
  { open: /\bvalue "(?=[\s\S]{0,1024}" is out of range)/g, close: /" is out of range/g },
  { open: /\binvalid value "(?=[\s\S]{0,1024}" for ")/g, close: /" for "/g },
  { open: /at or near "(?![A-Za-z_]+"|[(),;=*.]"|\$\d+")/g, close: LAST_DOUBLE_QUOTE },
  { open: /\bKey \([^\n=]{1,300}\)=\(/g, close: /\)(?= already exists| is not present| is still referenced|\.$)/g },
  { open: /Failing row contains \(/g, close: /\)\.(?=$|\n {4}at |\n - )/g },
  { open: /\bToken "(?=[\s\S]{0,1024}" is invalid)/g, close: /" is invalid/g },
  // MySQL and MariaDB
  { open: /Duplicate entry '/g, close: /' for key /g },
  {
    open: /(?:[Ii]ncorrect \w+ value|Invalid \w+ character string|Truncated value): '/g,
    close: /'(?= for column | for function |\.?$|\n {4}at )/g,
  },
  { open: /syntax to use near '/g, close: /' at line \d/g },
  // SQLite
  { open: /\bnear "(?=[\d']|[xX]')/g, close: /": syntax error/g },
  { open: /unrecognized token: "/g, close: LAST_DOUBLE_QUOTE },
  { open: /no such column: "(?=[\s\S]{0,1024}" - should this be)/g, close: /" - should this be/g },
  // SQL Server and Redis
  { open: /The duplicate key value is \(/g, close: /\)\.(?=$|\n)/g },
  { open: /when converting the \w+ value '/g, close: /' to data type/g },
  { open: /with args beginning with: (?=\S)/g, close: MESSAGE_END },
  // MongoDB, its driver and Mongoose
  { open: / dup key: \{ [\w.]{0,128}: /g, close: / \}(?=$|\n {4}at |\n - )/g },
  { open: /Failed to parse \w+ '(?=[\s\S]{0,1024}' in \$convert)/g, close: /' in \$convert(?![^\n]{0,80}UUID)/g },
  { open: /Error parsing date string |Unknown type name alias: /g, close: MESSAGE_END },
  {
    open: new RegExp(String.raw`(?:${MONGODB})[^{"\n]{0,200}(?:\{ ?[\w.$]{1,128}: |(?=["{]))`, "g"),
    close: /\}(?= has the field '| {2}[A-Z][\w ,]{1,100}(?:$|\n {4}at ))|(?: ?\}\)?| is of type \w+)?(?:$|\n {4}at )/g,
  },
  { open: /Input: '(?=[\s\S]{0,1024}' contains invalid characters)/g, close: /' contains invalid characters/g },
  { open: /No document found for query "/g, close: /" on model "\w+"(?=$|\n)/g },
  { open: /failed for value "(?=[\s\S]{0,1024}" for model ")/g, close: /" \(type \w+\) at path "/g },
  { open: /\(\) must be an object, got "/g, close: /" \(type \w+\)(?=$|\n)/g },
  { open: /` to primitive value `/g, close: MESSAGE_END },
  {
    open: /Cast to Number failed for value "(?=[\s\S]{0,1024}\) at path "(?:limit|skip)")/g,
    close: /" \(type \w+\) at/g,
  },
  { open: /Invalid sort (?:value: \{ [\w.]{1,128}: |direction: )/g, close: /(?: \})?(?:$|\n {4}at )/g },
  // GraphQL
  { open: /Variable "\$\w+" got invalid value /g, close: GRAPHQL_REASON },
  {
    // From version 17, a reason follows. Those that are graphql-js's own have their wording below.
    open: /(?:Argument "[\w.(:)@]+"|Variable "\$\w+") has invalid value(?: at [\w.[\]]{1,200}: |: | (?!at [.[]))(?!(?:String|Int|Float|Boolean|ID|Enum "\w+") cannot represent|Value "[\s\S]{0,1024}" does not exist in|Expected value of (?:non-null )?type ")/g,
    close: MESSAGE_END,
  },
  { open: /", but encountered error "/g, close: /"; found: /g },
  { open: /\]"; found: /g, close: MESSAGE_END },
  { open: /(?:String|Int|Float|Boolean|ID|Enum "\w+") cannot represent[\w -]{0,40}: /g, close: MESSAGE_END },
  { open: /Value "(?=[\s\S]{0,1024}" does not exist in "\w+" enum)/g, close: /" does not exist in "\w+" enum/g },
  {
    open: /Expected (?:value of )?type "[\w[\]!]+"(?:(?: to be an object)?, found:?| but got:|\.) (?!null\.)/g,
    close: MESSAGE_END,
  },
  { open: /Expected value of type "\w+" (?:not )?to [^\n{]{1,300}[Ff]ound: /g, close: MESSAGE_END },
  {
    open: /Syntax Error: (?:Unexpected|Expected [^\n]{1,40}, found) (?:String|BlockString|Int|Float) /g,
    close: MESSAGE_END,
  },
  { open: /for field "\w+\.\w+" with value /g, close: /, received "?\w+"?(?:\.(?=$|\n)|, which is not a valid)/g },
  // JSON.parse. A page of HTML in place of JSON is no secret, and says what went wrong.
  { open: /Unexpected token (?='[\s\S]{1,2}', (?:\.\.\.)?"(?!<))/g, close: / is not valid JSON/g },
  { open: /JSON Parse error: Unexpected identifier "/g, close: LAST_DOUBLE_QUOTE },
  // Node and fetch
  { open: /Received type (?:string|number|bigint) \(/g, close: /\)(?=$|\n)/g },
  { open: /Headers\.\w+: "(?=[\s\S]{0,4096}" is an invalid header value)/g, close: /" is an invalid header value/g },
  // Joi, Mongoose, Yup, ArkType, and the others
  { open: /" with value "/g, close: /" fails to match/g, named: true },
  { open: /Path `[^`\n]{1,128}` \(`?/g, close: /`?(?:, length \d+)?\) is /g, named: true },
  { open: /failed for (?:path `[^`\n]{1,128}` with )?value ["`]/g, close: /" \(type |`(?=$|[\n,])/g, named: true },
  { open: /(?:final value was:|cast from the value) `"/g, close: /"`/g, named: true },
  { open: /(?:\(was|[Rr]eceived:?) ["']/g, close: LAST_QUOTE_ON_LINE, named: true },
];
const HINT = new RegExp(WORDINGS.map(({ open }) => open.source).join("|"));
const NEARBY = 200;

/** Hides the input that a message quotes, and tells `found` of it. `isSecretName` judges the names that stand near it. */
export function hideQuotedInput(
  input: string,
  isSecretName: (name: string) => boolean,
  found?: (value: string) => void,
): string {
  if (!HINT.test(input)) return input;
  let text = input;
  for (const { open, close, named } of WORDINGS) {
    const source = text;
    // Once a search for the closing words has failed, every later one would, after as long.
    let closes = true;
    text = replaceSpans(source, open, (match) => {
      const start = match.index + match[0].length;
      const namesSecret = (around: string): boolean => around.match(/[\w-]+/g)?.some(isSecretName) === true;
      if (named) {
        const before = source.slice(Math.max(0, start - NEARBY), start).replace(/^[\s\S]*\n/, "");
        const after = / at path "([^"]*)"/.exec(source.slice(start, start + NEARBY))?.[1] ?? "";
        if (!namesSecret(`${before} ${after}`)) return undefined;
      }
      const closing = closes ? seek(close, source, start) : -1;
      closes = closing >= 0;
      const end = closes ? closing : messageEnd(source, start);
      found?.(source.slice(start, end));
      return { start, end };
    });
  }
  return text;
}
