// What canonlog costs, beside its peers. Arguments choose parts: express fastify hono errors sampling calls queries memory import watchdog.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { Child } from "../child.ts";
import { wanted } from "../parts.ts";
import { ratioOf, type Spread, show, spreadOf } from "../statistics.ts";
import { chart } from "./chart.ts";
import { contendersOn, cpuPerRequest, heapPerOpenRequest, pin, TRIALS } from "./requests.ts";

const FRAMEWORKS = ["express", "fastify", "hono"];
const only = process.env.BENCH_CONTENDERS?.split(";");

/** Asks two helpers on one core, round after round, for their CPU time per call. Returns the first's over the second's. */
async function duel(
  what: string,
  module: string,
  sides: [string[], string[]],
  times: [number, number],
  rounds = 21,
): Promise<void> {
  const [ours, theirs]: [number[], number[]] = [[], []];
  for (let trial = 0; trial < TRIALS; trial++) {
    const children = sides.map((args) => new Child(`cost/${module}`, args));
    await Promise.all(children.map((child) => child.next()));
    await Promise.all(children.map(pin));
    for (let round = -4; round < rounds; round++) {
      const [first, second] = await Promise.all(
        children.map((child, side) => child.ask<number>(times[side] as number)),
      );
      if (round < 0) continue;
      ours.push(first as number);
      theirs.push(second as number);
    }
    await Promise.all(children.map((child) => child.stop()));
  }
  console.log(
    `${what}: ${show(ratioOf(ours, theirs), 3)}, ${spreadOf(ours).median.toFixed(2)} µs against ${spreadOf(theirs).median.toFixed(2)} µs`,
  );
}

function importMs(name: string): number {
  // An app has loaded node:http by then, whichever logger it uses.
  const source = `import "node:http"; const start = performance.now(); await import("${name}"); console.log(performance.now() - start);`;
  return Number(execFileSync(process.execPath, ["--input-type=module", "-e", source], { cwd: import.meta.dirname }));
}

/** From the start of the process until an app on Express and pg listens. That includes the watching of each module that loads. */
function startMs(preloaded: string): number {
  const source = `import express from "express"; import "pg"; express().listen(0, "127.0.0.1", () => { console.log(performance.now()); process.exit(); });`;
  const args = ["--import", preloaded, "--input-type=module", "-e", source];
  return Number(execFileSync(process.execPath, args, { cwd: import.meta.dirname }));
}

console.log(
  `Node ${process.versions.node}, ${cpus().length} × ${cpus()[0]?.model}. Medians, with quartiles in brackets.`,
);

const groups = new Map<string, Map<string, Spread>>();
for (const framework of FRAMEWORKS.filter(wanted)) {
  const results = await cpuPerRequest(
    framework,
    contendersOn(framework).filter((name) => !only || only.includes(name)),
  );
  const ours = results.get("canonlog") as number[];
  const bars = new Map([...results].map(([name, rounds]) => [name, ratioOf(rounds, results.get("no logger") ?? ours)]));
  groups.set(framework, bars);
  console.log(`\n| ${framework} | µs of CPU a request | × no logger | canonlog ÷ this |\n|---|---|---|---|`);
  for (const [name, rounds] of results)
    console.log(
      `| ${name} | ${show(spreadOf(rounds), 1)} | ${show(bars.get(name) as Spread)} | ${show(ratioOf(ours, rounds))} |`,
    );
}
if (process.env.BENCH_CHART)
  writeFileSync(
    process.env.BENCH_CHART,
    chart(`CPU per request as a multiple of no logger, Node ${process.versions.node}`, groups),
  );
console.log();

for (const framework of wanted("errors") ? FRAMEWORKS : []) {
  const [ours = [], theirs = []] = (await cpuPerRequest(framework, ["canonlog", "pino-http"], "failing")).values();
  console.log(`every request throws on ${framework}, canonlog ÷ pino-http: ${show(ratioOf(ours, theirs))}`);
}

if (wanted("sampling")) {
  const names = ["canonlog", "floor", "canonlog, sampled out", "canonlog, metrics"];
  const [kept = [], floor = [], dropped = [], measured = []] = (await cpuPerRequest("fastify", names)).values();
  console.log(`on Fastify, a line that the budget drops ÷ one that is kept: ${show(ratioOf(dropped, kept))}`);
  console.log(`the same ÷ the floor: ${show(ratioOf(dropped, floor))}`);
  console.log(`with Prometheus metrics ÷ without: ${show(ratioOf(measured, kept))}`);
}

if (wanted("calls")) {
  await duel("a record of 20 fields, canonlog ÷ pino", "calls", [["record"], ["pino record"]], [30_000, 30_000]);
  await duel("a raw record to a stream, canonlog ÷ pino", "calls", [["stream"], ["pino stream"]], [30_000, 30_000]);
  await duel("1,000 disabled calls, canonlog ÷ pino", "calls", [["disabled"], ["pino disabled"]], [10_000, 10_000]);
  for (const kind of ["fields", "logs", "queries"])
    await duel(
      `a unit with 500 ${kind} ÷ one with 50`,
      "calls",
      [
        [kind, "500"],
        [kind, "50"],
      ],
      [300, 3000],
      9,
    );
}

if (wanted("queries")) {
  const url = process.env.DATABASE_URL;
  if (url)
    for (const kind of ["different", "repeated"])
      await duel(
        `a pg query among ten ${kind} ones, counted ÷ not`,
        "queries",
        [
          [url, "counted", kind],
          [url, "plain", kind],
        ],
        [8000, 8000],
        15,
      );
  else console.log("SKIPPED the pg query: set DATABASE_URL to a PostgreSQL on this machine. It only runs SELECT.");
}

for (const framework of wanted("memory") ? FRAMEWORKS : []) {
  const heapOf = (name: string): Promise<number> => heapPerOpenRequest(framework, name);
  const [ours, floor, none] = [await heapOf("canonlog"), await heapOf("floor"), await heapOf("no logger")];
  console.log(
    `heap for each of 10,000 open requests on ${framework}: ${Math.round(ours - none)} bytes above no logger's ${Math.round(none)}; the floor ${Math.round(floor - none)}`,
  );
}

/** Resident memory after some requests and a stall, which has the inspector at work. */
function residentMiB(watchdog: boolean): number {
  const source = `import { setTimeout as sleep } from "node:timers/promises"; import { configure, withCanonicalLog } from "canonlog";
    configure({ watchdog: ${watchdog}, sinks: [() => {}] }); await sleep(300);
    await withCanonicalLog("stall", async () => { await sleep(50); for (const end = Date.now() + 300; Date.now() < end; ); await sleep(50); });
    console.log(process.memoryUsage.rss() / 2 ** 20);`;
  return Number(execFileSync(process.execPath, ["--input-type=module", "-e", source], { cwd: import.meta.dirname }));
}

if (wanted("watchdog")) {
  // In pairs: the thread wakes by the clock, so each further process on the core would add to its cost per request.
  for (const name of ["canonlog, watchdog", "canonlog, journal"]) {
    const [plain = [], rounds = []] = (await cpuPerRequest("fastify", ["canonlog", name])).values();
    console.log(`CPU per request on Fastify, ${name} ÷ canonlog: ${show(ratioOf(rounds, plain), 3)}`);
  }
  console.log(
    `MiB that the watchdog adds: ${show(spreadOf(Array.from({ length: 7 }, () => residentMiB(true) - residentMiB(false))), 1)}`,
  );
}

if (wanted("import")) {
  const compare = (what: string, ourMs: () => number, theirMs: () => number): void => {
    const rounds = Array.from({ length: 31 }, () => [ourMs(), theirMs()] as const);
    const [ours, theirs] = [rounds.map(([ms]) => ms), rounds.map(([, ms]) => ms)];
    console.log(
      `${what}: ${show(ratioOf(ours, theirs))}, ${spreadOf(ours).median.toFixed(1)} ms against ${spreadOf(theirs).median.toFixed(1)} ms`,
    );
  };
  for (const name of ["canonlog/express", "canonlog/register"])
    compare(
      `import, ${name} ÷ pino-http`,
      () => importMs(name),
      () => importMs("pino-http"),
    );
  compare(
    "an app's start-up, under the flag ÷ with pino-http imported",
    () => startMs("canonlog/register"),
    () => startMs("pino-http"),
  );
}
