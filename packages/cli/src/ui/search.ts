// What the page's one box makes of a text: a request, a trace, a condition or a word.
import { periodOf } from "../analysis/timeline.ts";
import { type Field, fromSql, type Lines, narrowed } from "../engine/lines.ts";
import { UsageError } from "../failure.ts";
import { conditionText, nameText, quoted } from "../filter/condition-text.ts";
import { meant, unseenText } from "../filter/suggest.ts";
import { isoSecond } from "../output/times.ts";
import { readConditions } from "../source/source.ts";
import type { Question } from "./question.ts";
import type { Store } from "./store.ts";

/** A trace is shown whole, whatever the filters. */
export type Found =
  { request: string } | { only: string; period: { since: string; until: string } } | { filter: string };

const TRACE = /^(?:[\da-f]{2}-)?([\da-f]{32}|[\da-f]{16}|\d{15,20})(?:-[\da-f]{16}-[\da-f]{2})?$/i;
const LIKE_A_CONDITION = /[=<>(]|\s(?:is|in|i?like|between)\s/i;
/** A number is looked for as an id or a code, not as an amount. */
const AMOUNT = /(?:^|[._])(?:ms|bytes|count|rows|line|tokens|sample_rate|in_flight)$/;

/** Ids are looked for among all lines. */
export async function findId(store: Store, text: string): Promise<Found | undefined> {
  const [, trace] = TRACE.exec(text) ?? [];
  const traced = trace && (await findTrace(store, trace.toLowerCase()));
  if (traced) return traced;
  return /\s/.test(text) || !(await store.open(text, undefined)).line ? undefined : { request: text };
}

function findTrace(store: Store, id: string): Promise<Found | undefined> {
  return store.withLines({}, async (lines) => {
    const period = await periodOf(
      narrowed(lines, `${lines.field("trace_id").text} = ${lines.engine.dialect.text(id)}`),
    );
    const only = conditionText("trace_id", "=", id, false);
    return period && { only, period: { since: isoSecond(period.first), until: isoSecond(period.last + 1000) } };
  });
}

/** A condition on the fields in which some line has the word, so that a command can be given it too. */
async function wordCondition(lines: Lines, word: string): Promise<string | undefined> {
  const { dialect } = lines.engine;
  const [lower, isNumber] = [word.toLowerCase(), /^\d{1,15}$/.test(word)];
  const tests = (field: Field): { sql: string; text: string }[] => {
    const { name, type, text, number } = field;
    if (type === "number")
      return isNumber && !AMOUNT.test(name) ? [{ sql: `${number} = ${word}`, text: `${nameText(name)}=${word}` }] : [];
    // A number is in most ids and times by chance.
    if (
      type === "none" ||
      type === "numbers" ||
      name === "time" ||
      (isNumber && word.length < 6 && /_id$|stack$/.test(name))
    )
      return [];
    const value = type === "texts" ? `${nameText(name)}::varchar` : nameText(name);
    const sql = dialect.contains(dialect.inCase("lower", text), dialect.text(lower));
    return [{ sql, text: `contains(lower(${value}), ${quoted(lower)})` }];
  };
  const all = [...lines.leaves(), ...lines.lists()].flatMap(tests);
  if (all.length === 0) return undefined;
  const [row] = await lines.engine.rows<Record<string, number | null>>(
    `select ${all.map(({ sql }, i) => `max(if(${sql}, 1, 0)) as has${i}`).join(", ")} from ${fromSql(lines)}`,
  );
  return all.flatMap(({ text }, i) => (row?.[`has${i}`] ? text : [])).join(" or ") || undefined;
}

async function checkCondition({ lines, parser }: Question, text: string): Promise<void> {
  const { fields } = await readConditions(parser, lines, "The filter", [text]);
  const known = lines.leaves().map(({ name }) => name);
  // A field that is like no other may be still to come.
  const mistyped = fields.find((name) => lines.field(name).type === "none" && meant(name, known) !== undefined);
  if (mistyped !== undefined) throw new UsageError(unseenText(mistyped, known));
}

/** Throws what is wrong with a text that is neither a condition nor in any line. */
export async function findFilter(question: Question, text: string): Promise<Found> {
  const hint = /^[\w.]+:\S+$/.test(text) ? ` For a field's value, write ${text.replace(":", "=")}` : "";
  let refusal = new UsageError(`No line here has "${text}" as its id or in any field.${hint}`);
  if (LIKE_A_CONDITION.test(text))
    try {
      await checkCondition(question, text);
      return { filter: text };
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      refusal = error;
    }
  const filter = await wordCondition(question.lines, text);
  if (filter === undefined) throw refusal;
  return { filter };
}
