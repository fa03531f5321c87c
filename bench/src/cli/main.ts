// `canonlog stats` beside the same summary in jq and in DuckDB, and on ten times the lines.
import { deepStrictEqual } from "node:assert";
import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { ratioOf, show, spreadOf } from "../statistics.ts";
import { CLI, folder, measure, ROOT, type Run } from "./measure.ts";
import { writeTraffic } from "./traffic.ts";

const LINES = 1_000_000;
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
// DuckDB by itself, in the same build and in Node: it finds the types, and ignores `sample_rate` and damaged lines.
const DUCKDB = `
  const { DuckDBInstance } = require(${JSON.stringify(join(ROOT, "packages/cli/node_modules/@duckdb/node-api"))});
  DuckDBInstance.create().then(async (instance) => {
    const result = await (await instance.connect()).runAndReadAll(\`select method, route, count(*)::int as count,
      count(*) filter (outcome = 'error')::int as errors, quantile_disc(duration_ms, 0.5) as p50_ms,
      quantile_disc(duration_ms, 0.95) as p95_ms, quantile_disc(duration_ms, 0.99) as p99_ms, avg(db_count) as db_count_avg
      from read_ndjson(?) where kind = 'http' group by all\`, [process.argv[1]]);
    console.log(JSON.stringify(result.getRowObjectsJS()));
  });`;
// The quickest form found: it keeps only four values of a line, and groups by one string. It ignores `sample_rate`.
const JQ = `
  def at($p): .[length * $p | ceil - 1];
  [inputs | select(.kind == "http") | [.method + " " + .route, .duration_ms, .outcome == "error", .db_count]]
  | group_by(.[0])
  | map((map(.[1]) | sort) as $ms | {
      key: .[0][0], count: length, errors: map(select(.[2])) | length,
      p50_ms: $ms | at(0.5), p95_ms: $ms | at(0.95), p99_ms: $ms | at(0.99), db_count_avg: (map(.[3]) | add / length)})`;

type Row = Record<string, number> & { key?: string };

function summaryOf({ output }: Run): string[] {
  const rowText = (row: Row): string =>
    `${row.key ?? `${row.method} ${row.route}`} ${[row.count, row.errors, row.p50_ms, row.p95_ms, row.p99_ms]} ${row.db_count_avg?.toFixed(3)}`;
  return JSON.parse(output).map(rowText).sort();
}

const [small, large] = [join(folder, "small.log"), join(folder, "large.log")];
writeTraffic(small, LINES);
writeTraffic(large, 10 * LINES);
const contenders = {
  "jq, 1,000,000 lines": ["jq", "-n", JQ, small],
  "stats, 1,000,000 lines": [process.execPath, CLI, "stats", "--json", small],
  "stats, 10,000,000 lines": [process.execPath, CLI, "stats", "--json", large],
  "why, 1,000,000 lines": [process.execPath, CLI, "why", small],
  "report, 1,000,000 lines": [process.execPath, CLI, "report", small],
  "DuckDB's read_ndjson, 1,000,000 lines": [process.execPath, "-e", DUCKDB, small],
};
const rounds = Array.from({ length: ROUNDS }, () => Object.values(contenders).map((command) => measure(...command)));
for (const [jq, stats, tenTimes, , , duckdb] of rounds as [Run, Run, Run, Run, Run, Run][]) {
  deepStrictEqual(summaryOf(stats), summaryOf(duckdb));
  deepStrictEqual(summaryOf(stats), summaryOf(jq));
  deepStrictEqual(
    JSON.parse(tenTimes.output).reduce((sum: number, row: Row) => sum + Number(row.count), 0),
    10 * LINES,
  );
}

const runs = (i: number): Run[] => rounds.map((round) => round[i] as Run);
const seconds = (i: number): number[] => runs(i).map((run) => run.seconds);
const jqVersion = execFileSync("jq", ["--version"], { encoding: "utf8" }).trim();
console.log(`Node ${process.version}, ${jqVersion}, ${cpus().length} × ${cpus()[0]?.model}, ${ROUNDS} rounds`);
console.log(
  `A million lines are ${Math.round(statSync(small).size / 1e6)} MB.\n\n| | seconds | peak MiB |\n|---|---|---|`,
);
for (const [i, name] of Object.keys(contenders).entries()) {
  const peak = Math.max(...runs(i).map((run) => run.mebibytes));
  console.log(`| ${name} | ${show(spreadOf(seconds(i)), 1)} | ${peak.toFixed(0)} |`);
}
console.log(`\njq ÷ stats: ${show(ratioOf(seconds(0), seconds(1)), 1)}`);
console.log(`ten times the lines: ${show(ratioOf(seconds(2), seconds(1)), 1)}`);
console.log(`stats ÷ DuckDB: ${show(ratioOf(seconds(1), seconds(5)))}`);
const each = measure("sh", "-c", '"$0" "$1" stats --csv --by request_id "$2" | wc -l', process.execPath, CLI, large);
deepStrictEqual(Number(each.output), 10 * LINES + 1);
console.log(`stats --by request_id, 10,000,000 lines, once: ${each.seconds} s, ${each.mebibytes.toFixed(0)} MiB`);
