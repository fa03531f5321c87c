import { join } from "node:path";
import { expect, it } from "vitest";
import { run } from "../support/child.js";
import { condaFolder, describeWith } from "../support/services.js";
import { repeat } from "./repeat.js";

const SUITES = [
  "packages/core",
  "test/db/sqlite.test.js",
  "test/db/discovery.test.js",
  "test/register/flag.test.js",
  "test/register/frameworks.test.js",
  "test/explain",
  "test/stacks",
  ...["adapters", "endings", "express", "fastify", "hono", "nest", "outbound", "testing", "output", "process"].map(
    (name) => `test/${name}.test.js`,
  ),
];

for (const version of [22, 24]) {
  const node = join(condaFolder(`nodejs${version}`), "node");
  describeWith(node, `Node ${version}`, () => {
    it("passes the matrix", async () => {
      expect((await run(node, ["--version"])).stdout).toMatch(`v${version}.`);
      // Some versions of the runners and ORMs need Node 22.
      const suites = version === 22 ? [...SUITES, "test/jobs.test.js", "test/db/orms.test.js"] : SUITES;
      expect(await repeat(node, suites, { OTHER_NODE: "1" })).toBeGreaterThan(1000);
    }, 1_500_000);
  });
}
