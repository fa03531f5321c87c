import { fromSql, type Lines, measuresOf } from "../engine/lines.ts";
import { percentilesSql } from "./percentiles.ts";

/** Series with one value for each step. `seconds` has the steps' starts, since the epoch. */
export interface Timeline {
  step: string;
  stepMs: number;
  seconds: number[];
  count: number[];
  errors: number[];
  unfinished: number[];
  p50_ms: (number | null)[];
  p95_ms: (number | null)[];
  p99_ms: (number | null)[];
}

export interface Period {
  first: number;
  last: number;
}

const MAX_STEPS = 150;
const UNITS: [name: string, seconds: number, multiples: number[]][] = [
  ["second", 1, [1, 5, 15]],
  ["minute", 60, [1, 2, 5, 10, 15, 30]],
  ["hour", 3600, [1, 3, 6, 12]],
  ["day", 86_400, [1, 7, 30, 365, 36_500]],
];
const STEPS = UNITS.flatMap(([name, seconds, multiples]) =>
  multiples.map((n) => ({ name: n === 1 ? name : `${n} ${name}s`, ms: n * seconds * 1000 })),
);

export async function periodOf(lines: Lines): Promise<Period | undefined> {
  const { moment } = lines;
  const sql = `select min(${moment}) as first, max(${moment}) as last from ${fromSql(lines)} having count(${moment}) > 0`;
  return (await lines.engine.rows<Period>(sql))[0];
}

/** The round length of time that cuts a period into at most so many parts. */
export function stepOf({ first, last }: Period, most: number = MAX_STEPS): { name: string; ms: number } {
  return STEPS.find(({ ms }) => (last - first) / ms < most) as (typeof STEPS)[number];
}

export async function timelineOf(lines: Lines, period: Period, withPercentiles = true): Promise<Timeline> {
  type Row = Record<string, number | null>;
  const [step, { weight, failed, unfinished }] = [stepOf(period), measuresOf(lines)];
  const key = `floor(${lines.moment} / ${step.ms})`;
  const sums = await lines.engine.rows<Row>(`select ${key} as key0, sum(${weight}) as count,
    sum(if(${failed}, ${weight}, 0)) as errors, sum(if(${unfinished}, ${weight}, 0)) as unfinished from ${fromSql(lines)} group by key0`);
  const timed = withPercentiles ? await lines.engine.rows<Row>(percentilesSql(lines, [key])) : [];
  const byStep = new Map<unknown, Row>();
  for (const row of [...sums, ...timed]) byStep.set(row.key0, { ...byStep.get(row.key0), ...row });
  const first = Math.floor(period.first / step.ms);
  const steps = Array.from({ length: Math.floor(period.last / step.ms) - first + 1 }, (_, i) => first + i);
  const values = (name: string): (number | null)[] => steps.map((at) => byStep.get(at)?.[name] ?? null);
  const counts = (name: string): number[] => values(name).map((value) => Math.round(value ?? 0));
  return {
    step: step.name,
    stepMs: step.ms,
    seconds: steps.map((at) => (at * step.ms) / 1000),
    count: counts("count"),
    errors: counts("errors"),
    unfinished: counts("unfinished"),
    p50_ms: values("p50_ms"),
    p95_ms: values("p95_ms"),
    p99_ms: values("p99_ms"),
  };
}
