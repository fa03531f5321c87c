import { CALL_FAILURES, fromSql, type Lines, measuresOf, narrowed, rounded } from "../engine/lines.ts";
import { FROM_RUNNING, type Percentiles, percentilesSql, runningWeights } from "./percentiles.ts";
import { aliased } from "./routes.ts";

const CALLER_PARTS = ["file", "line", "function"];
/** What every analysis reads of a line. */
export const SUMMARY_PICKS: string[] = [
  ...["kind", "status", "outcome", "duration_ms", "sample_rate", "db_count"],
  ...CALL_FAILURES,
  ...["statement", "count", ...CALLER_PARTS.map((part) => `caller.${part}`)].map((part) => `db_repeated.${part}`),
];
export const MEASURES = ["count", "errors", "unfinished", "p50_ms", "p95_ms", "p99_ms", "db_count_avg"] as const;

export interface Place {
  file: string;
  line: number;
  function?: string;
}

export interface Suspect {
  statement: string;
  /** How many units repeated it. */
  count: number;
  max_repeats: number | null;
  caller?: Place;
}

export interface Group extends Percentiles {
  keys: unknown[];
  count: number;
  errors: number;
  status_4xx: number;
  /** Units of which a call has failed, whatever their outcome. */
  failed_calls: number;
  unfinished: number;
  db_count_avg: number | null;
  suspects: Suspect[];
  /** Of each field in `sums`. `null` if no line of the group has a number there. */
  sums: (number | null)[];
}

export type Sort = (typeof MEASURES)[number] | "status_4xx" | "failed_calls" | "error_rate" | "total_ms";
export const SORTS: Sort[] = [...MEASURES, "status_4xx", "failed_calls", "error_rate", "total_ms"];

export interface Grouping {
  /** By default the first of `sums`, or else `count`. */
  sort?: Sort | undefined;
  /** The fields to add up. */
  sums?: string[] | undefined;
  /** Has the groups counted first. */
  mayBeMany?: boolean;
}

// With more groups than this, the percentiles are not held in memory to be looked up.
const FEW_GROUPS = 20_000;
// DuckDB's windows take memory for each group that its limit does not count.
const GROUPS_AT_ONCE = 200_000;
const SUMS = ["count", "errors", "status_4xx", "failed_calls", "unfinished", "queries", "counted", "total_ms"] as const;

/** The lines of one group that repeat one statement at one place, or none, with the sums of the whole group. */
type Cell = Record<`all_${(typeof SUMS)[number]}` | "own", number> &
  Record<string, unknown> & { repeated: string | null; most: number | null; place: string | null };

/** A `{ file, line, function }` as one text, so that its parts stay together. */
export function placeSql({ field, engine }: Lines, name: string): string {
  const [file, line, inside] = CALLER_PARTS.map((part) => field(`${name}.${part}`).text);
  return [file, line, `coalesce(${inside}, '')`].join(` || ${engine.dialect.text("\n")} || `);
}

export function placeOf(text: string): Place {
  const [, file = "", line, inside] = /^(.*)\n(.*?)\n([^\n]*)$/s.exec(text) ?? [];
  return { file, line: Number(line), ...(inside && { function: inside }) };
}

function cellsSql(lines: Lines, keys: string[], sums: string[], withPercentiles: boolean): string {
  const [{ ms, weight, failed, unfinished, withFailedCall }, { names, items }] = [measuresOf(lines), aliased(keys)];
  const [status, queries] = [lines.field("status").number, lines.field("db_count").number];
  const summed = sums.map((name, i) => `${lines.field(name).number} as summed_${i}`);
  const rows = `(select ${[...items, ...summed].join(", ")}, ${ms} as ms, ${weight} as w, ${failed} as is_failed, ${unfinished} as is_unfinished,
    ${withFailedCall} as has_failed_call, ${status} >= 400 and ${status} < 500 as is_refused, ${queries} as sent, ${lines.field("db_repeated.statement").text} as repeated,
    ${lines.field("db_repeated.count").number} as runs, ${placeSql(lines, "db_repeated.caller")} as caller_text from ${fromSql(lines)})`;
  const parts: Record<(typeof SUMS)[number], string> = {
    count: "w",
    errors: "if(is_failed, w, 0)",
    status_4xx: "if(is_refused and not is_unfinished, w, 0)",
    failed_calls: "if(has_failed_call, w, 0)",
    unfinished: "if(is_unfinished, w, 0)",
    queries: "coalesce(sent, 0) * w",
    counted: "if(sent is null, 0, w)",
    total_ms: "coalesce(ms, 0) * w",
  };
  const over = `over (partition by ${names.join(", ")})`;
  const measures = [
    ...SUMS.map((name) => `sum(sum(${parts[name]})) ${over} as all_${name}`),
    ...sums.map((_, i) => `sum(sum(summed_${i} * w)) ${over} as all_summed_${i}`),
    ...(withPercentiles ? FROM_RUNNING.map(([name, sql]) => `min(${sql}) ${over} as ${name}`) : []),
  ];
  return `select ${names.join(", ")}, repeated, sum(w) as own, max(runs) as most, caller_text as place, ${measures.join(", ")}
    from ${withPercentiles ? `(select *, ${runningWeights(names)} from ${rows})` : rows} group by ${names.join(", ")}, repeated, caller_text`;
}

function sortedCells(
  lines: Lines,
  keys: string[],
  { sort, sums = [] }: Grouping,
  withPercentiles: boolean,
  groups: number,
): AsyncIterable<Cell[]> {
  const ratios: Partial<Record<Sort, string>> = {
    error_rate: "all_errors / all_count",
    db_count_avg: "all_queries / nullif(all_counted, 0)",
  };
  const measure = sort ? (ratios[sort] ?? `all_${sort}`) : sums.length > 0 ? "all_summed_0" : "all_count";
  const rank = sort?.startsWith("p") ? sort : `round(${measure}, 6)`;
  const order = `${rank} desc, round(all_count, 3) desc, ${aliased(keys).names.join(", ")}, round(own, 3) desc, repeated, place`;
  const [{ engine }, shares] = [lines, Math.ceil(groups / GROUPS_AT_ONCE)];
  return shares > 1 && engine.streamInShares
    ? engine.streamInShares(
        keys,
        shares,
        (share) => cellsSql(narrowed(lines, share), keys, sums, withPercentiles),
        order,
      )
    : engine.stream(`select * from (${cellsSql(lines, keys, sums, withPercentiles)}) order by ${order}`);
}

function groupOf(cell: Cell, keys: unknown[], sums: string[], timed: Partial<Percentiles> = {}): Group {
  return {
    keys,
    count: rounded(cell.all_count),
    errors: rounded(cell.all_errors),
    status_4xx: rounded(cell.all_status_4xx),
    failed_calls: rounded(cell.all_failed_calls),
    unfinished: rounded(cell.all_unfinished),
    p50_ms: timed.p50_ms ?? null,
    p95_ms: timed.p95_ms ?? null,
    p99_ms: timed.p99_ms ?? null,
    db_count_avg: cell.all_counted > 0 ? rounded(cell.all_queries / cell.all_counted) : null,
    suspects: [],
    sums: sums.map((_, i) => (cell[`all_summed_${i}`] === null ? null : rounded(cell[`all_summed_${i}`] as number))),
  };
}

/** The measures of each group, the greatest first, in batches. */
export async function* groupsOf(lines: Lines, keys: string[], grouping: Grouping = {}): AsyncIterable<Group[]> {
  const { sort, sums = [], mayBeMany } = grouping;
  const { engine } = lines;
  const { names } = aliased(keys);
  const keysOf = (row: Record<string, unknown>): unknown[] => names.map((name) => row[name]);
  const [size] = mayBeMany
    ? await engine.rows<{ n: number }>(`select ${engine.dialect.distinct(keys)} as n from ${fromSql(lines)}`)
    : [];
  const inline = sort?.startsWith("p") || (size?.n ?? 0) > FEW_GROUPS;
  const timed = inline ? [] : await engine.rows<Percentiles>(percentilesSql(lines, keys));
  const percentiles = new Map(timed.map((row) => [JSON.stringify(keysOf(row)), row]));
  let open: Group | undefined;
  for await (const cells of sortedCells(lines, keys, grouping, inline, size?.n ?? 0)) {
    const ended: Group[] = [];
    for (const cell of cells) {
      const values = keysOf(cell);
      if (!open?.keys.every((key, i) => key === values[i])) {
        if (open) ended.push(open);
        open = groupOf(
          cell,
          values,
          sums,
          inline ? (cell as Partial<Percentiles>) : percentiles.get(JSON.stringify(values)),
        );
      }
      const { repeated: statement, own, most, place } = cell;
      if (statement !== null)
        open.suspects.push({
          statement,
          count: rounded(own),
          max_repeats: most,
          ...(place && { caller: placeOf(place) }),
        });
    }
    if (ended.length > 0) yield ended;
  }
  if (open) yield [open];
}

export async function summarise(lines: Lines, keys: string[], grouping?: Grouping): Promise<Group[]> {
  const batches: Group[][] = [];
  for await (const groups of groupsOf(lines, keys, grouping)) batches.push(groups);
  return batches.flat();
}
