// The command on ClickHouse's engine: the same answers as from a file, bytes stored, and `stats` on ten million rows.
import { deepStrictEqual, ok } from "node:assert";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { CLI, folder, measure, ROOT, type Run } from "../cli/measure.ts";
import { writeTraffic } from "../cli/traffic.ts";
import { show, spreadOf } from "../statistics.ts";

const LINES = 1_000_000;

const server = spawn(process.execPath, [join(ROOT, "test/clickhouse/front.js"), folder], {
  stdio: ["pipe", "pipe", "inherit"],
});
const url = `http://127.0.0.1:${JSON.parse((await once(server.stdout, "data"))[0]).port}`;
const canonlog = (...args: string[]): Run => measure(process.execPath, CLI, ...args);
const cell = ({ seconds, mebibytes }: Run): string => `${seconds.toFixed(1)} s, ${mebibytes.toFixed(0)} MiB`;

async function ask(body: string): Promise<string> {
  const headers = { authorization: `Basic ${btoa("default:")}`, connection: "close" };
  const response = await fetch(url, { method: "POST", body, headers });
  ok(response.ok, await response.clone().text());
  return response.text();
}

/** User and system time, which Linux counts in hundredths. */
function serverSeconds(): number {
  const [user, system] = readFileSync(`/proc/${server.pid}/stat`, "utf8").split(") ")[1]?.split(" ").slice(11) ?? [];
  return (Number(user) + Number(system)) / 100;
}

const QUESTIONS = [["stats"], ["why"], ["diff", "release=2.3.9", "release=2.4.0"]];
console.log(`Node ${process.version}, ClickHouse ${await ask("select version()")}`);
for (const table of ["whole", "sampled"]) {
  const [file, there] = [join(folder, `${table}.log`), ["--clickhouse", url, "--table", table]];
  writeTraffic(file, LINES, table === "sampled");
  const before = serverSeconds();
  console.log(`${table}: load took ${cell(canonlog("load", file, ...there))}`);
  await ask(`optimize table ${table} final`);
  console.log(`  the server's CPU to store and merge them: ${(serverSeconds() - before).toFixed(1)} s`);
  const [stored = 0, hashes = 0] = (
    await ask(
      `select sum(column_bytes_on_disk), sumIf(column_bytes_on_disk, column = 'line_hash') from system.parts_columns where active and table = '${table}'`,
    )
  )
    .split("\t")
    .map(Number);
  const all = Number(await ask(`select sum(bytes_on_disk) from system.parts where active and table = '${table}'`));
  const each = (bytes: number): string => (bytes / LINES).toFixed(1);
  console.log(
    `  bytes a line: ${each(statSync(file).size)} in the file, ${each(all)} stored, of which ${each(all - stored)} are indexes and ${each(hashes)} load's hash`,
  );
  for (const question of QUESTIONS) {
    const [own, theirs] = [canonlog(...question, file, "--json"), canonlog(...question, ...there, "--json")];
    deepStrictEqual(JSON.parse(theirs.output), JSON.parse(own.output));
    console.log(`  ${question[0]} gives the same: ${cell(theirs)} from the table, ${cell(own)} from the file`);
  }
}

// The same million lines on each of ten days.
await ask("create table large as whole");
for (let day = 0; day < 10; day++)
  await ask(`insert into large select * replace (time + toIntervalDay(${day}) as time) from whole`);
const runs = Array.from({ length: 5 }, () => canonlog("stats", "--json", "--clickhouse", url, "--table", "large"));
for (const { output } of runs)
  deepStrictEqual(
    JSON.parse(output).reduce((sum: number, { count }: { count: number }) => sum + count, 0),
    10 * LINES,
  );
const peak = Math.max(...runs.map(({ mebibytes }) => mebibytes));
console.log(
  `stats on 10,000,000 rows: ${show(spreadOf(runs.map(({ seconds }) => seconds)), 1)} s, ${peak.toFixed(0)} MiB`,
);
server.stdin.end();
await once(server, "exit");
