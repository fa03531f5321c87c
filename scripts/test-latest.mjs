// Runs the suites against the newest release of each framework and driver, in a copy of the checkout.
// The copy stays in `.scratch-latest`, so that a failure can be looked into. Arguments go to Vitest.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";

const ROOT = resolve(import.meta.dirname, "..");
const COPY = join(ROOT, ".scratch-latest");
// The other packages of `test/stacks` exist to hold one major version, as the aliases in these do.
const MANIFESTS = ["test", "test/runtimes", "test/clickhouse", "test/stacks/next"];
// These check canonlog against a fixed definition, or only run the tests.
const KEPT = /^(?:@types\/|@elastic\/ecs$|chdb$|playwright-core$|publint$|@arethetypeswrong\/)/;

// The newest libraries need a new Node. `.ci/run` installs one.
const installed = join(ROOT, ".programs/nodejs26/bin/node");
const node = existsSync(installed) ? installed : process.execPath;
const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH };
// Addons are built for that Node.
if (node === installed) env.npm_config_nodedir = resolve(node, "../..");

/** @param {string} manifest */
function askForLatest(manifest) {
  const json = JSON.parse(readFileSync(manifest, "utf8"));
  for (const ranges of [json.devDependencies ?? {}, json.optionalDependencies ?? {}])
    for (const [name, range] of Object.entries(ranges))
      if (!/^(?:npm|workspace):/.test(range) && !KEPT.test(name)) ranges[name] = "latest";
  writeFileSync(manifest, `${JSON.stringify(json, null, 2)}\n`);
}

rmSync(COPY, { recursive: true, force: true });
const files = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], { cwd: ROOT });
for (const file of String(files).split("\0"))
  if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(COPY, file));
if (existsSync(join(ROOT, ".programs"))) symlinkSync(join(ROOT, ".programs"), join(COPY, ".programs"));
for (const folder of MANIFESTS) askForLatest(join(COPY, folder, "package.json"));

const vitest = ["node_modules/vitest/vitest.mjs", "run", "--project", "quick", "--project", "full"];
try {
  const options = { cwd: COPY, env, stdio: "inherit" };
  // Some suites copy the files that git lists.
  execFileSync("git", ["init", "--quiet"], options);
  execFileSync(node, ["scripts/install.mjs", "all", "--update"], options);
  execFileSync(node, [...vitest, ...process.argv.slice(2)], options);
} catch (error) {
  process.exitCode = error.status ?? 1;
}
