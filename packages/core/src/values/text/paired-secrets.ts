// A secret in text whose name is another attribute's value: `<input name="password" value="…">`, `{"type":"password","value":"…"}`.
import { secretStep } from "../named-values.ts";
import { closingQuote, elementContent } from "./named-secrets.ts";
import { REDACTED, type Span, seek } from "./spans.ts";

const NAMING = "name|key|id|type|kind|field|property|label|autocomplete|http-equiv";
const HINT = new RegExp(String.raw`(?:${NAMING})(?:\\*["']?\s*[=:]|>)`, "i");
const TOKEN = new RegExp(
  String.raw`<(?:name|key)>([^<>]{1,256})</\w+>\s*<(?:value|string)>(?:<string>)?|<(?=[a-z/])|[>{}]|(?<![\w-])(?:(${NAMING})|((?:default|data-)?value|content))(\\{0,8}["'])?\s*([=:])\s*`,
  "gi",
);
const OPENING_QUOTE = /\\*["']/y;
const ATTRIBUTE_END = /[\s>]|$/g;
const MEMBER_END = /[\s,}\]]|$/g;
const NO_VALUE = /^(?:true|false|null|undefined|\[Redacted\]?|\[REDACTED\]?|)$/;

/** One tag, or one pair of braces. */
interface Group {
  /** The attribute that gives a secret name. */
  namedBy?: string;
  /** The values that wait for such a name. */
  values: Span[];
  hasValue?: true;
}

function valueAt(text: string, start: number, isAttribute: boolean, nameQuote: string): Span | undefined {
  const inside = seek(OPENING_QUOTE, text, start);
  if (inside < 0) {
    if (!isAttribute && (text[start] === "{" || text[start] === "[")) return undefined;
    // JSON stays JSON.
    const replacement = nameQuote + REDACTED + nameQuote;
    return { start, end: seek(isAttribute ? ATTRIBUTE_END : MEMBER_END, text, start), replacement };
  }
  // In markup a backslash escapes nothing.
  const end = isAttribute
    ? text.indexOf(text.slice(start, inside), inside)
    : closingQuote(text, inside, inside - start - 1);
  return { start: inside, end: end < 0 ? text.length : end };
}

function findValues(text: string, isSecretName: (name: string) => boolean): Span[] {
  const spans: (Span | undefined)[] = [];
  const namesSecret = (name: string): boolean => secretStep(name, isSecretName) !== undefined;
  const objects: Group[] = [];
  let tag: Group | undefined;
  TOKEN.lastIndex = 0;
  for (let match = TOKEN.exec(text); match; match = TOKEN.exec(text)) {
    const [token, elementName, naming, holding, nameQuote = "", separator] = match;
    const next = TOKEN.lastIndex;
    if (elementName !== undefined) {
      if (namesSecret(elementName)) spans.push(elementContent(text, next));
    } else if (token === "{") objects.push({ values: [] });
    else if (token === "}") objects.pop();
    // A `>` can stand inside an attribute, so only the next tag ends this one.
    else if (token === "<") tag = { values: [] };
    else if (token === ">") {
      // `<textarea name="password">…`. An `id` is as often that of a label.
      if ((tag?.namedBy !== "name" && tag?.namedBy !== "key") || tag.hasValue) continue;
      tag.hasValue = true;
      const content = text[match.index - 1] === "/" ? undefined : elementContent(text, next);
      if (content && text.slice(content.start, content.end).trim()) spans.push(content);
    } else {
      const isAttribute = separator === "=";
      const group = isAttribute ? tag : objects.at(-1);
      if (!group || (!isAttribute && holding?.toLowerCase() === "content")) continue;
      const value = valueAt(text, next, isAttribute, nameQuote);
      if (!value) continue;
      TOKEN.lastIndex = value.end;
      if (holding) {
        group.values.push(value);
        group.hasValue = true;
      } else if (group.namedBy !== "name" && namesSecret(text.slice(value.start, value.end))) group.namedBy = naming;
      if (group.namedBy) for (const each of group.values.splice(0)) spans.push(each);
    }
  }
  return spans.filter((span) => span !== undefined).sort((a, b) => a.start - b.start);
}

/** Hides each value that stands beside a secret name, and tells `found` of it. */
export function hidePairedSecrets(
  text: string,
  isSecretName: (name: string) => boolean,
  found?: (secret: string) => void,
): string {
  if (!(text.includes("<") || text.includes("{")) || !HINT.test(text)) return text;
  let out = "";
  let done = 0;
  for (const { start, end, replacement = REDACTED } of findValues(text, isSecretName)) {
    const value = text.slice(start, end);
    if (end <= done || NO_VALUE.test(value)) continue;
    found?.(value);
    if (start >= done) out += text.slice(done, start) + replacement;
    done = end;
  }
  return out + text.slice(done);
}
