import { join } from "node:path";
import { expect, it } from "vitest";
import { cleanEnv, ROOT, run } from "../support/child.js";
import { NODE } from "./programs.js";

const SUITES = [
  "packages/core",
  "test/db/sqlite.test.js",
  "test/stacks",
  ...["adapters", "endings", "express", "fastify", "hono", "nest", "outbound", "testing", "output", "process"].map(
    (name) => `test/${name}.test.js`,
  ),
];

it.each(Object.keys(NODE))(
  "the matrix passes on Node %s",
  async (version) => {
    expect((await run(NODE[version], ["--version"])).stdout).toMatch(`v${version}.`);
    const vitest = join(ROOT, "node_modules/vitest/vitest.mjs");
    // Some versions of the runners and ORMs need Node 22.
    const suites = version === "22" ? [...SUITES, "test/jobs.test.js", "test/db/orms.test.js"] : SUITES;
    const { stdout } = await run(NODE[version], [vitest, "run", "--maxWorkers=1", ...suites], {
      cwd: ROOT,
      env: { ...cleanEnv, NO_COLOR: "1", OTHER_NODE: "1" },
    });
    expect(stdout).toMatch(/Tests +\d{3,} passed/);
  },
  600_000,
);
