// Runs the suites again on each further Node, and beside OpenTelemetry. Each is a Vitest run of its own, which
// must pass whole. Arguments pick some of the runs, as in `node scripts/test-matrix.mjs node26`.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";

const ROOT = resolve(import.meta.dirname, "..");

/** @param {string} names */
const files = (names) => names.split(/\s+/).map((name) => `test/${name}.test.js`);
const FRAMEWORKS = files("adapters endings express fastify hono nest outbound");
const DRIVERS = files("db/pg db/postgres db/mysql db/redis db/sqlite db/orms");
const ON_EACH_NODE = [
  ...FRAMEWORKS,
  ...files(
    "testing output process memory request-details db/caller db/sqlite db/discovery register/flag register/frameworks",
  ),
  "packages/core/",
  "test/watchdog/",
  "test/ecosystem/",
];
// Some versions of the job runners and the ORMs do not run on Node 20.
const NEWEST = [
  ...files("jobs koa other-loggers lost-errors register/nest register/loggers"),
  "test/db/",
  "test/operations/",
  "test/versions/agents/",
  "test/released/",
];

/**
 * `.ci/run` installs these.
 * @param {number} version
 * @param {string[]} suites
 */
const onNode = (version, suites) => ({
  node: join(ROOT, `.programs/nodejs${version}/bin/node`),
  env: { OTHER_NODE: "1" },
  suites,
});
/** @param {string} order When OpenTelemetry's hooks are put on: before or after canonlog's. */
const withTracer = (order) => ({ node: process.execPath, env: { TRACER: order }, suites: [...FRAMEWORKS, ...DRIVERS] });

const RUNS = {
  node22: onNode(22, [...ON_EACH_NODE, ...files("jobs db/orms")]),
  node24: onNode(24, ON_EACH_NODE),
  node26: onNode(26, [...ON_EACH_NODE, ...NEWEST, ...files("sinks/faults sinks/otlp secrets/requests")]),
  "tracer-before": withTracer("before"),
  "tracer-after": withTracer("after"),
};

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(RUNS)) {
  if (!Object.hasOwn(RUNS, name)) throw new Error(`${name} is no run; the runs are ${Object.keys(RUNS).join(", ")}`);
  const { node, env, suites } = RUNS[/** @type {keyof typeof RUNS} */ (name)];
  // Vitest says nothing of a filter that matches no file.
  const missing = suites.filter((suite) => !existsSync(join(ROOT, suite)));
  if (missing.length > 0) throw new Error(`${name} names suites that do not exist: ${missing.join(", ")}`);
  if (!existsSync(node)) {
    console.error(`\n${process.env.CI === "true" ? "FAILED" : "SKIPPED"} ${name}: ${node} is not installed`);
    if (process.env.CI === "true") process.exitCode = 1;
    continue;
  }
  console.log(`\n${name}`);
  const args = ["node_modules/vitest/vitest.mjs", "run", ...suites];
  if (spawnSync(node, args, { cwd: ROOT, env: { ...process.env, ...env }, stdio: "inherit" }).status !== 0)
    process.exitCode = 1;
}
