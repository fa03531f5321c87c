// What the box offers while a condition is typed: the fields' names, and then a field's commonest values.
import { fromSql, type Lines, narrowed, rounded } from "../engine/lines.ts";
import { conditionText, nameText } from "../filter/condition-text.ts";

export interface Suggestion {
  /** The box's whole text with it, and the part that is shown. */
  text: string;
  label: string;
  /** Of a value: how many units have it. It ends a condition, where a field's name does not. */
  count?: number;
}

const MOST = 8;
const LONGEST_VALUE = 500;
const LAST_PART = /^(.*\s(?:and|or)\s+)?([\w.@-]*)(?:\s*(=|!=|<>)\s*'?([^']*))?$/is;

function fieldsLike(lines: Lines, head: string, part: string): Suggestion[] {
  const placeIn = (name: string): number => name.toLowerCase().indexOf(part.toLowerCase());
  return lines
    .leaves()
    .map(({ name }) => name)
    .filter((name) => placeIn(name) >= 0)
    .sort((a, b) => Math.sign(placeIn(a)) - Math.sign(placeIn(b)) || a.length - b.length || a.localeCompare(b, "en"))
    .slice(0, MOST)
    .map((name) => ({ text: `${head}${nameText(name)}=`, label: name }));
}

export async function suggestionsFor(lines: Lines, typed: string): Promise<Suggestion[]> {
  const [, head = "", name, operator, part = ""] = LAST_PART.exec(typed.trimStart()) ?? [];
  if (!name) return [];
  if (operator === undefined) return fieldsLike(lines, head, name);
  const [{ type, sql, text }, { dialect }] = [lines.field(name), lines.engine];
  if (!/^(?:text|number|boolean)$/.test(type) || name === "time") return [];
  const has = dialect.contains(dialect.inCase("lower", text), dialect.text(part.toLowerCase()));
  const rows = await lines.engine.rows<{ given: string | number; total: number }>(
    `select ${type === "number" ? sql : text} as given, sum(${lines.weight}) as total
    from ${fromSql(narrowed(lines, `${has} and length(${text}) <= ${LONGEST_VALUE}`))}
    group by given order by round(total, 3) desc, given limit ${MOST}`,
  );
  return rows.map(({ given, total }) => ({
    text: head + conditionText(name, operator === "=" ? "=" : " is distinct from ", given, head === ""),
    label: String(given),
    count: rounded(total),
  }));
}
