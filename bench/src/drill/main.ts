// A fire drill: how often plain `canonlog why` names the cause of a real fault in a running app. It needs Linux,
// PostgreSQL and Redis. Arguments: the apps, if not both. DRILL_LOGS keeps the logs in a folder, and scores those
// that are there already without running them again.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CLI, folder as scratch } from "../cli/measure.ts";
import { FAULTS } from "./faults.ts";
import { PLANS } from "./plans.ts";
import { prepare, type Run, run } from "./run.ts";
import { Postgres } from "./servers.ts";
import { lengthened, thinned } from "./sizes.ts";

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 1);
const HEALTHY_RUNS = Number(process.env.DRILL_HEALTHY ?? 10);
const folder = process.env.DRILL_LOGS ?? scratch;
const resized = join(scratch, "resized.log");
const ALL_SIZES: Record<string, (path: string, run: Run) => string> = {
  "as run": (path) => path,
  "200 lines": (path) => thinned(path, resized, 200) ?? resized,
  "a million lines": (path, { faultAt }) => lengthened(path, resized, faultAt, 1_000_000) ?? resized,
};
const SIZES = Object.entries(ALL_SIZES).slice(0, Number(process.env.DRILL_SIZES ?? Infinity));

interface Cause {
  kind: string;
  text: string;
}

interface Answer {
  summary: string[];
  incidents: { since: string | null; causes: Cause[] }[];
}

function why(path: string): Answer & { causes: Cause[] } {
  const answer: Answer = JSON.parse(execFileSync(process.execPath, [CLI, "why", "--json", path], { encoding: "utf8" }));
  return { ...answer, causes: answer.incidents.flatMap(({ causes }) => causes) };
}

const postgres = new Postgres();
await postgres.start();
mkdirSync(folder, { recursive: true });
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PLANS)) {
  const plan = PLANS[name];
  if (!plan) throw new Error(`the apps are ${Object.keys(PLANS).join(" and ")}`);
  await prepare(postgres, name, plan);
  const totals = SIZES.map(() => 0);
  console.log(
    `\n| ${name}: the cause is named first | ${SIZES.map(([size]) => size).join(" | ")} |\n|---|${"---|".repeat(SIZES.length)}`,
  );
  for (const [title, fault] of [...Object.entries(FAULTS), ["healthy, and no cause is named", undefined] as const]) {
    const [runs, right] = [fault ? ROUNDS : HEALTHY_RUNS, SIZES.map(() => 0)];
    for (let round = 0; round < runs; round++) {
      const path = join(folder, `${name}-${title.replace(/\W+/g, "-")}-${round}.log`);
      if (!existsSync(`${path}.json`))
        writeFileSync(`${path}.json`, JSON.stringify(await run(postgres, name, plan, fault, path)));
      const facts: Run = JSON.parse(readFileSync(`${path}.json`, "utf8"));
      for (const [i, [size, resize]] of SIZES.entries()) {
        const { summary, causes } = why(resize(path, facts));
        const wanted = fault?.answer(plan, facts.hosts) ?? [];
        const first = causes.slice(0, wanted.length);
        // A release or a flood is told as the root of all else, so a wrong one spoils the answer.
        const hasWrongRoot = first.some(
          ({ kind, text }) =>
            /release|flood/.test(kind) && !wanted.some((each) => each.exec(text.split(". ")[0] as string)),
        );
        const isRight = !hasWrongRoot && wanted.every((each) => first.some(({ text }) => each.test(text)));
        if (fault && causes.length > wanted.length)
          console.error(`  a further cause, ${size}: ${causes[wanted.length]?.text}`);
        if (fault ? isRight : causes.length === 0) (right[i] as number)++;
        else console.error(`  missed, ${size}: ${summary.join(" ")}`);
      }
    }
    if (fault) for (const [i, count] of right.entries()) (totals[i] as number) += count;
    console.log(`| ${title} | ${right.map((count) => `${count} of ${runs}`).join(" | ")} |`);
  }
  console.log(
    `| **all faults** | ${totals.map((count) => `${count} of ${ROUNDS * Object.keys(FAULTS).length}`).join(" | ")} |`,
  );
}
await postgres.stop();
