// `canonlog stats` beside the same summary in jq and in DuckDB, and on ten times the lines.
// Arguments choose parts: jq duckdb why large groups.
import { deepStrictEqual } from "node:assert";
import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { wanted } from "../parts.ts";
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
const stats = (path: string): string[] => [process.execPath, CLI, "stats", "--json", path];
const STATS = "stats, 1,000,000 lines";
writeTraffic(small, LINES);
if (wanted("large")) writeTraffic(large, 10 * LINES);
const contenders = new Map([[STATS, stats(small)]]);
if (wanted("jq")) contenders.set("jq", ["jq", "-n", JQ, small]);
if (wanted("large")) contenders.set("stats, 10,000,000 lines", stats(large));
if (wanted("why")) for (const name of ["why", "report"]) contenders.set(name, [process.execPath, CLI, name, small]);
if (wanted("duckdb")) contenders.set("DuckDB's read_ndjson", [process.execPath, "-e", DUCKDB, small]);

const runs = new Map([...contenders.keys()].map((name) => [name, [] as Run[]]));
for (let round = 0; round < ROUNDS; round++)
  for (const [name, command] of contenders) runs.get(name)?.push(measure(...command));
const ours = runs.get(STATS) as Run[];
for (const name of ["jq", "DuckDB's read_ndjson"])
  for (const [i, run] of (runs.get(name) ?? []).entries()) deepStrictEqual(summaryOf(ours[i] as Run), summaryOf(run));
for (const { output } of runs.get("stats, 10,000,000 lines") ?? [])
  deepStrictEqual(
    JSON.parse(output).reduce((sum: number, row: Row) => sum + Number(row.count), 0),
    10 * LINES,
  );

const seconds = (some: Run[]): number[] => some.map((run) => run.seconds);
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, ${ROUNDS} rounds`);
if (wanted("jq")) console.log(execFileSync("jq", ["--version"], { encoding: "utf8" }).trim());
console.log(`A million lines are ${Math.round(statSync(small).size / 1e6)} MB.`);
console.log("\n| | seconds | ÷ stats | stats ÷ this | peak MiB |\n|---|---|---|---|---|");
for (const [name, own] of runs) {
  const ratios = [ratioOf(seconds(own), seconds(ours)), ratioOf(seconds(ours), seconds(own))].map((each) => show(each));
  const peak = Math.max(...own.map((run) => run.mebibytes));
  console.log(`| ${name} | ${show(spreadOf(seconds(own)), 1)} | ${ratios.join(" | ")} | ${peak.toFixed(0)} |`);
}
if (wanted("groups")) {
  if (!wanted("large")) writeTraffic(large, 10 * LINES);
  const each = measure("sh", "-c", '"$0" "$1" stats --csv --by request_id "$2" | wc -l', process.execPath, CLI, large);
  deepStrictEqual(Number(each.output), 10 * LINES + 1);
  console.log(`\nstats --by request_id, 10,000,000 lines, once: ${each.seconds} s, ${each.mebibytes.toFixed(0)} MiB`);
}
