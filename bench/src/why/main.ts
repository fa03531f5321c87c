// How often `canonlog why` puts the true cause first, and how often it finds something in pure noise.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { CLI } from "../cli/measure.ts";
import { type Found, INCIDENTS, type Incident, namesCause, shopLog } from "./incidents.ts";

const RUNS = Number(process.env.BENCH_ROUNDS ?? 10);
const FIRST_SEED = Number(process.env.BENCH_SEED ?? 1000);
const LINES = 20_000;

type Answer = Record<Incident["group"], { findings: Found[] }>;

/** Every other log is sampled at 1 in 4. */
async function answerFor(seed: number, incident?: Incident): Promise<Answer> {
  const running = promisify(execFile)(process.execPath, [CLI, "why", "--json", "--select", "status=401"]);
  running.child.stdin?.end(shopLog(seed, LINES, incident, seed % 2 ? 4 : 1));
  return JSON.parse((await running).stdout);
}

let seed = FIRST_SEED;
async function answers(incident: Incident | undefined, runs: number): Promise<Answer[]> {
  const all: Answer[] = [];
  while (all.length < runs)
    all.push(...(await Promise.all([answerFor(seed++, incident), answerFor(seed++, incident)])));
  return all;
}

const totals = { right: 0, runs: 0 };
console.log("| incident | true cause first |\n|---|---|");
for (const [name, incident] of Object.entries(INCIDENTS)) {
  const found = (await answers(incident, RUNS)).map((answer) => answer[incident.group].findings);
  const missed = found.filter((findings) => !namesCause(findings, incident));
  console.log(`| ${name} | ${found.length - missed.length} of ${found.length} |`);
  for (const findings of missed) console.error(`  missed: ${JSON.stringify(findings.slice(0, 2))}`);
  totals.right += found.length - missed.length;
  totals.runs += found.length;
}
const noise = (await answers(undefined, 4 * RUNS)).map((answer) =>
  Object.values(answer).flatMap((group) => group.findings ?? []),
);
for (const findings of noise) if (findings.length > 0) console.error(`  in noise: ${JSON.stringify(findings)}`);
console.log(
  `\nIn all: ${totals.right} of ${totals.runs}. Noise gave a finding in ${noise.filter(({ length }) => length > 0).length} of ${noise.length}.`,
);
