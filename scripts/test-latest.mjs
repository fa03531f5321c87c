// Runs the suites against the newest release of each framework and driver, in a copy of the checkout.
// After a failure the copy stays, to be looked into. Arguments go to Vitest.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";

const ROOT = resolve(import.meta.dirname, "..");
const COPY = mkdtempSync(join(tmpdir(), "canonlog-latest-"));
// The other packages of `test/versions` exist to hold one major version, as the aliases in these do.
const MANIFESTS = [
  "test",
  "test/runtimes",
  "test/clickhouse",
  ...["next", "bundlers", "recipes"].map((name) => `test/versions/${name}`),
];
// These only run the tests, or are a fixed definition.
const TOOLS =
  /^(?:@types\/|@elastic\/ecs$|chdb$|exact-mirror$|miniflare$|playwright-core$|publint$|@arethetypeswrong\/)/;
// The suites mean one major version by these names, and have the newest under an alias or in `test/runtimes`.
const OLDER = /^(?:graphql$|pg-boss$|@mikro-orm\/)/;

// The newest libraries need a new Node. `.ci/run` installs one.
const installed = join(ROOT, ".programs/nodejs26/bin/node");
const node = existsSync(installed) ? installed : process.execPath;
/** @type {NodeJS.ProcessEnv} */
const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH };
// Addons are built for that Node, which has libuv's headers in a folder of their own.
const prefix = resolve(node, "../..");
if (node === installed) Object.assign(env, { npm_config_nodedir: prefix, CPLUS_INCLUDE_PATH: join(prefix, "include") });

/** @param {string} manifest */
function askForLatest(manifest) {
  const keepsOlder = dirname(manifest) === join(COPY, "test");
  const json = JSON.parse(readFileSync(manifest, "utf8"));
  for (const ranges of [json.devDependencies ?? {}, json.optionalDependencies ?? {}])
    for (const [name, range] of Object.entries(ranges))
      if (!/^(?:npm|workspace):/.test(range) && !TOOLS.test(name) && !(keepsOlder && OLDER.test(name)))
        ranges[name] = "latest";
  writeFileSync(manifest, `${JSON.stringify(json, null, 2)}\n`);
}

const files = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], { cwd: ROOT });
for (const file of String(files).split("\0"))
  if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(COPY, file));
if (existsSync(join(ROOT, ".programs"))) symlinkSync(join(ROOT, ".programs"), join(COPY, ".programs"));
for (const folder of MANIFESTS) askForLatest(join(COPY, folder, "package.json"));

const vitest = ["node_modules/vitest/vitest.mjs", "run", "--project", "quick", "--project", "full"];
try {
  /** @type {import("node:child_process").ExecFileSyncOptions} */
  const options = { cwd: COPY, env, stdio: "inherit" };
  // Some suites copy the files that git lists.
  execFileSync("git", ["init", "--quiet"], options);
  execFileSync(node, ["scripts/install.mjs", "all", "--update"], options);
  execFileSync(node, [...vitest, ...process.argv.slice(2)], options);
  rmSync(COPY, { recursive: true });
} catch (error) {
  console.error(`The copy is in ${COPY}`);
  process.exitCode = /** @type {{ status?: number }} */ (error).status ?? 1;
}
