import { placeText } from "@canonlog/core";
import { routeLabel } from "../../analysis/routes.ts";
import { timeText } from "../../output/numbers.ts";
import type { Candidate } from "../candidates.ts";
import { type Condition, numberIn, type Operator, type Row, textIn, type Value } from "../row.ts";
import { ranked } from "../weighed.ts";
import type { Usual } from "./usual.ts";

const MOST = 0.8;
const QUOTED_LENGTH = 200;

/** All that is known of one incident, from which its causes are worked out. */
export interface Scene {
  /** The requests that began in it, in trouble or not, and those of them that are in trouble. */
  rows: Row[];
  troubled: Row[];
  /** The same as `rows`, with those that began earlier and were still open. */
  open: Row[];
  usual: Usual;
  /** For how long it lasted, and how much calm time `usual` stands for. The second is 0 if there was no calm. */
  ms: number;
  calmMs: number;
  fields: Map<string, Candidate>;
  isSlow(row: Row): boolean;
}

export type CauseKind =
  | ("statement" | "queries" | "database" | "db_error" | "pool" | "leak" | "redis" | "upstream")
  | ("cpu" | "starved" | "gc" | "loop" | "timer" | "code" | "error" | "given_up" | "release" | "flood");

export interface Cause {
  kind: CauseKind;
  /** The statement, host, route, field or message that it is about. */
  subject: string | null;
  sentences: string[];
  /** What picks the lines that show it, the most telling first. */
  evidence: Condition[][];
}

/** One piece of evidence, if the log has all of its fields. */
export function evidenceOf(
  { fields }: Scene,
  ...terms: [name: string, operator: Operator, value: Value | undefined][]
): Condition[][] {
  const conditions = terms.flatMap(([name, operator, value]) => {
    const candidate = fields.get(name);
    return candidate && value !== undefined ? [{ candidate, operator, value }] : [];
  });
  return conditions.length === terms.length ? [conditions] : [];
}

/** `1.5 s, usually 2 ms` */
export function againstUsual(now: number, usual: number): string {
  return usual > 0 ? `${timeText(now)}, usually ${timeText(usual)}` : timeText(now);
}

export function quoted(text: string): string {
  return text.length > QUOTED_LENGTH ? `${text.slice(0, QUOTED_LENGTH)}…` : text;
}

/** The route that nearly all of these rows have. */
export function routeOf(rows: Row[]): string | undefined {
  const [top] = ranked(rows, ({ route }) => route);
  return top && top.share >= MOST ? routeLabel(top.key.keys) : undefined;
}

/** `, at orders.ts:47`, from the most frequent source line under this name. */
export function placeIn(rows: Row[], name: string): string {
  const placeOf = (row: Row): string | undefined =>
    placeText({ file: textIn(row, `${name}.file`), line: numberIn(row, `${name}.line`) });
  const [top] = ranked(rows, placeOf);
  return top ? `, at ${top.key}` : "";
}

/** The most frequent text of a field. */
export function commonest(rows: Row[], name: string): string | undefined {
  return ranked(rows, (row) => textIn(row, name))[0]?.key;
}
