// How soon the live page is answered on a million lines, beside `canonlog why`, and whether it holds a pipe's writer up.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { CLI, folder, measure } from "../cli/measure.ts";
import { writeTraffic } from "../cli/traffic.ts";
import { ratioOf, show, spreadOf } from "../statistics.ts";

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const [LINES_A_SECOND, BATCH, PIPE_SECONDS] = [5000, 50, 60];

interface Ui {
  child: ChildProcess;
  ask<Answer>(name: string, query?: Record<string, string>): Promise<Answer>;
  peakMiB(): string;
}

async function startUi(...args: string[]): Promise<Ui> {
  const child = spawn(process.execPath, [CLI, "ui", "--port", "0", ...args], { stdio: ["pipe", "pipe", "inherit"] });
  process.on("exit", () => child.kill());
  const url = new URL(/http\S+/.exec(String((await once(child.stdout, "data"))[0]))?.[0] as string);
  const headers = { authorization: `Bearer ${url.searchParams.get("token")}` };
  const ui: Ui = {
    child,
    async ask<Answer>(name: string, query = {}) {
      const response = await fetch(`${url.origin}/api/${name}?${new URLSearchParams(query)}`, { headers });
      if (!response.ok) throw new Error(await response.text());
      return (await response.json()) as Answer;
    },
    peakMiB: () =>
      (Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1]) / 1024).toFixed(0),
  };
  while ((await ui.ask<{ state: string }>("status")).state === "loading") await sleep(50);
  return ui;
}

async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

const file = join(folder, "app.log");
writeTraffic(file, 1_000_000);
const began = performance.now();
const ui = await startUi(file);
await ui.ask("overview");
console.log(
  `Node ${process.version}. The first answer came after ${((performance.now() - began) / 1000).toFixed(1)} s.\n`,
);

// Each is all that the page asks for that click. The overview's sentences come after the rest, and are timed apart.
const asking =
  (query: Record<string, string>, ...names: string[]) =>
  () =>
    Promise.all(names.map((name) => ui.ask(name, query)));
const filter = (where: string) => asking({ where }, "requests", "traffic");
const selection = (select: string) => asking({ select }, "overview", "errors", "why");
const clicks = {
  "a filter that keeps most lines": filter("method=GET"),
  "a filter for one route": filter("method='GET' and route='/orders'"),
  "a box around the slow ones": selection(
    "time>='2026-03-02T13:00Z' and time<'2026-03-02T15:00Z' and duration_ms>=90.51",
  ),
  "an error's why": selection("error.message like 'connect ETIMEDOUT %'"),
  "a route's why": selection("method='GET' and route='/orders'"),
  "the overview's figures and charts": asking({ where: "method=GET" }, "overview", "heat", "errors"),
  "the overview's sentences": asking({}, "why"),
  "the slowest requests": asking({ sort: "-duration" }, "requests"),
  ...Object.fromEntries(
    ["routes", "errors", "database", "compare"].map((name) => [`the view ${name}`, asking({}, name)]),
  ),
};
const times = new Map(Object.keys(clicks).map((name) => [name, [] as number[]]));
const whys: number[] = [];
for (let round = 0; round < ROUNDS; round++) {
  whys.push(measure(process.execPath, CLI, "why", file).seconds);
  await sleep(10);
  for (const [name, click] of Object.entries(clicks)) times.get(name)?.push(await secondsOf(click));
}
console.log("| | seconds | ÷ `why` on the file |\n|---|---|---|");
for (const [name, seconds] of times)
  console.log(`| ${name} | ${show(spreadOf(seconds))} | ${show(ratioOf(seconds, whys))} |`);
console.log(`\nwhy: ${show(spreadOf(whys), 1)} s. The page's server peaked at ${ui.peakMiB()} MiB.`);
ui.child.kill();

const small = join(folder, "pipe.log");
writeTraffic(small, LINES_A_SECOND * PIPE_SECONDS);
const lines = readFileSync(small, "utf8").split(/(?<=\n)/);

/** Writes at a steady pace, waits for each write as a blocking writer would, and says how that went. */
async function paced(pipe: Writable): Promise<string> {
  const start = performance.now();
  let longest = 0;
  for (let sent = 0; sent < lines.length; sent += BATCH) {
    const early = start + (sent / LINES_A_SECOND) * 1000 - performance.now();
    if (early > 0) await sleep(early);
    const text = lines.slice(sent, sent + BATCH).join("");
    longest = Math.max(longest, await secondsOf(() => new Promise((resolve) => pipe.write(text, resolve))));
  }
  return `${((performance.now() - start) / 1000).toFixed(2)} s, and the longest write ${(longest * 1000).toFixed(0)} ms`;
}

const cat = spawn("cat", { stdio: ["pipe", "ignore", "inherit"] });
console.log(`\n${lines.length} lines at ${LINES_A_SECOND} a second into cat took ${await paced(cat.stdin)}.`);
cat.stdin.end();

const live = await startUi();
const answers: number[] = [];
let isWriting = true;
const [told] = await Promise.all([
  paced(live.child.stdin as Writable).finally(() => (isWriting = false)),
  (async () => {
    for (; isWriting; await sleep(300))
      answers.push(await secondsOf(() => Promise.all(["overview", "heat", "errors"].map((name) => live.ask(name)))));
  })(),
]);
console.log(`Into the page, while it is watched: ${told}. Its server peaked at ${live.peakMiB()} MiB.`);
console.log(`A refresh took ${show(spreadOf(answers))} s, and ${Math.max(...answers).toFixed(2)} s at most.`);
live.child.kill();
