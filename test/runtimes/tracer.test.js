import { join } from "node:path";
import { expect, it } from "vitest";
import { cleanEnv, ROOT, run } from "../support/child.js";

const SUITES = [
  ...["adapters", "endings", "express", "fastify", "hono", "nest", "outbound"],
  ...["pg", "postgres", "mysql", "redis", "sqlite", "orms"].map((name) => `db/${name}`),
].map((name) => `test/${name}.test.js`);

it.each(["before", "after"])(
  "the frameworks and drivers pass with OpenTelemetry's hooks put on %s canonlog's",
  async (TRACER) => {
    const vitest = join(ROOT, "node_modules/vitest/vitest.mjs");
    const { stdout } = await run(process.execPath, [vitest, "run", "--maxWorkers=1", ...SUITES], {
      cwd: ROOT,
      env: { ...cleanEnv, NO_COLOR: "1", TRACER },
    });
    expect(stdout).toMatch(/Tests +\d{3,} passed/);
  },
  600_000,
);
