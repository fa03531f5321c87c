// Installs the workspace and builds it, on a machine that has only Node and npm.
// With packages' names, it installs only what those and the build need. Only `all` installs ClickHouse's engine
// and the frameworks of the recipes.
// With `--update`, the lockfile follows the manifests.
import { spawnSync } from "node:child_process";

const PNPM = "pnpm@10.34.9";
const names = process.argv.slice(2).filter((name) => name !== "--update");
const lockfile = process.argv.includes("--update") ? "--no-frozen-lockfile" : "--frozen-lockfile";
const only = names.filter((name) => name !== "all");

/** @param {string} command */
function run(command) {
  // Quiet unless it fails, so that the example's stdout holds only its lines.
  const result = spawnSync(command, { shell: true, cwd: new URL("..", import.meta.url), encoding: "utf8" });
  if (result.status === 0) return;
  process.stderr.write(`${result.stdout}${result.stderr}\n${command} failed\n`);
  process.exit(result.status ?? 1);
}

process.stderr.write("Installing and building. The first time, this takes a minute or two.\n");
const wanted =
  only.length > 0
    ? ["canonlog", ...only]
    : names.length > 0
      ? []
      : ['"!clickhouse-tests"', '"!@canonlog/test-recipes"'];
const filter = wanted.map((name) => `--filter ${name}`).join(" ");
run(`npx --yes ${PNPM} install ${lockfile} --config.confirm-modules-purge=false ${filter}`);
run("npm run --silent build");
if (only.length === 0 || only.includes("canonlog-cli")) run("npm run --silent build:cli");
