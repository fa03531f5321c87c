// The search asks many questions, so it asks them of a bounded sample in memory. Both engines draw the very same one.

import { routeKeysSql } from "../analysis/routes.ts";
import { type Dialect, fromSql, holds, type Lines, measuresOf, numberSql } from "../engine/lines.ts";
import type { Candidate } from "./candidates.ts";
import { Column, type Condition, type Route, type Row } from "./row.ts";
import { sumOf } from "./weighed.ts";

const GROUP_LINES = 8000;
const REST_LINES = 20_000;
/** For a log whose lines cannot be drawn from. */
const MOST_LINES = 300_000;
/** For how long the line of a request that is cut off can wait for its handler. */
const HANDLER_MS = 5000;
const PRIME = 1_000_003;

/** Some lines that are drawn apart, since they may be few and are what a search is about. */
export interface Stratum {
  sql: string;
  /** About how many lines it has. */
  lines: number;
}

/** True or false, never null. */
export function conditionsSql(dialect: Dialect, conditions: Condition[]): string {
  const each = conditions.map(({ candidate: { sql }, operator, value }) => {
    if (value === null) return `${sql} ${operator}`;
    const given = typeof value === "number" ? numberSql(value) : dialect.text(value);
    return operator === "contains" ? dialect.has(sql, given) : `${sql} ${operator} ${given}`;
  });
  return holds(each.join(" and "));
}

/** The groups that need no limit to be told, each with its number of lines, and the number of all lines. */
export async function strataOf(lines: Lines, selected: string): Promise<{ strata: Stratum[]; all: number }> {
  const { failed, unfinished, failedCall } = measuresOf(lines);
  const groups = [selected, unfinished, failedCall, failed];
  const counts = groups.map((sql, i) => `sum(if(${sql}, 1, 0)) as in${i}`);
  const [row] = await lines.engine.rows<Record<string, number | null>>(
    `select count(*) as in_all, ${counts.join(", ")} from ${fromSql(lines)}`,
  );
  return { strata: groups.map((sql, i) => ({ sql, lines: row?.[`in${i}`] ?? 0 })), all: row?.in_all ?? 0 };
}

/** When the unit began. The line of one that was cut off comes later than its duration says, as the time in its calls shows. */
function startSql(lines: Lines): string {
  const { ms, unfinished } = measuresOf(lines);
  const part = (name: string): string => `coalesce(${lines.field(name).number}, 0)`;
  const calls = `greatest(${part("db_ms")} + ${part("db_wait_ms")}, ${part("redis_ms")}, ${part("http_out_ms")})`;
  const own = `coalesce(${ms}, 0)`;
  return `${lines.moment} - floor(if(${unfinished}, greatest(${own}, least(${calls}, ${own} + ${HANDLER_MS})), ${own}))`;
}

function toRows(cells: unknown[][], candidates: Candidate[]): Row[] {
  const [every, weight, ms, start, flags, firstKey] = [0, 1, 2, 3, 4, 5];
  const firstField = (cells[0]?.length ?? 0) - candidates.length;
  const startOf = (row: unknown[]): number => (row[start] as number | null) ?? Number.NaN;
  // By all that they have, if need be, so that no engine's order shows in an answer.
  cells.sort((a, b) => (startOf(a) || 0) - (startOf(b) || 0) || (String(a) < String(b) ? -1 : 1));
  const columns = new Map(
    candidates.map(({ name, isList }, i) => [
      name,
      new Column(
        cells.map((row) => row[firstField + i]),
        isList,
      ),
    ]),
  );
  const routes = new Map<string, Route>();
  return cells.map((row, index) => {
    const keys = row.slice(firstKey, firstField);
    const id = keys.join(" ");
    if (!routes.has(id)) routes.set(id, { id, keys });
    const has = (bit: number): boolean => ((row[flags] as number) & bit) !== 0;
    return {
      index,
      columns,
      w: (row[every] as number) * (row[weight] as number),
      ms: (row[ms] as number | null) ?? Number.NaN,
      start: startOf(row),
      route: routes.get(id) as Route,
      failed: has(1),
      unfinished: has(2),
      failedCall: has(4),
      selected: has(8),
    };
  });
}

/** About one line in so many of each stratum, and of the rest, by a hash of its time and duration. In the order of their starts. */
export async function drawSample(
  lines: Lines,
  { strata, all }: { strata: Stratum[]; all: number },
  candidates: Candidate[],
  selected = "false",
): Promise<Row[]> {
  const { ms, weight, failed, unfinished, failedCall } = measuresOf(lines);
  const ofRest = Math.ceil(all / REST_LINES);
  const micros = `cast(floor(least(abs(coalesce(${ms}, 0)), 1e9) * 1000) as bigint)`;
  const hash = `(abs(coalesce(${lines.moment}, 0)) % ${PRIME} * 48271 + ${micros} % ${PRIME} * 69621) % ${PRIME}`;
  const flags = [failed, unfinished, failedCall, selected].map((sql, i) => `if(${sql}, ${2 ** i}, 0)`).join(" + ");
  const fetch = (every: string): Promise<unknown[][]> =>
    lines.engine.arrays(
      [every, weight, ms, startSql(lines), flags, ...routeKeysSql(lines), ...candidates.map(({ sql }) => sql)],
      `${fromSql(lines)} and (${hash}) * ${every} < ${PRIME} limit ${MOST_LINES}`,
    );
  const every = strata
    .map(({ sql, lines: count }) => ({ sql, each: Math.ceil(count / GROUP_LINES) }))
    .filter(({ each }) => each > 0 && each < ofRest)
    .sort((a, b) => a.each - b.each)
    .reduceRight((otherwise, { sql, each }) => `if(${sql}, ${each}, ${otherwise})`, String(Math.max(ofRest, 1)));
  const cells = await fetch(every);
  const drawn = sumOf(
    cells.map(([each]) => ({ w: each as number })),
    () => 1,
  );
  // Lines that are alike in time and duration are all drawn, or none.
  return toRows(Math.abs(drawn - all) <= 0.1 * all ? cells : await fetch("1"), candidates);
}
