import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect } from "vitest";
import { served } from "../register/apps.js";
import { install } from "../register/installed.js";
import { cleanEnv, run, scratch, start, TEST_DIR } from "../support/child.js";
import { condaFolder } from "../support/services.js";

const installed = join(condaFolder("nodejs26"), "node");
/** The newest bundlers and frameworks do not run on Node 20. */
export const NEW_NODE = existsSync(installed) ? installed : process.execPath;
export const NEW_NODE_ENV = { ...cleanEnv, PATH: dirname(NEW_NODE) + delimiter + process.env.PATH };

export function writeFiles(cwd, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), text);
  }
  return cwd;
}

/** Bundles an app, and returns the function that starts the bundle. */
export async function bundle(bundler, source, { plugin }) {
  const cwd = writeFiles(install(scratch()), { "package.json": '{ "type": "module" }', "src/app.js": source });
  const script = join(TEST_DIR, "versions/bundlers/build.js");
  await run(NEW_NODE, [script, bundler, ...(plugin ? ["plugin"] : [])], { cwd, env: NEW_NODE_ENV });
  const file = readdirSync(join(cwd, "out")).find((name) => /^app\.[cm]js$/.test(name));
  return ({ flags = [], env, node = process.execPath } = {}) =>
    served(start(node, [...flags, join("out", file)], { cwd, env }));
}

/** Sends far more requests at once than a pool has connections. Request `n` goes to `/<path>/<n>`, and makes `n` rounds of calls. */
export async function contend(app, path) {
  const rounds = Array.from({ length: 60 }, (_, i) => i % 5);
  const replies = await Promise.all(rounds.map((n) => app.get(`/${path}/${n}`)));
  expect(replies.filter(({ status }) => status !== 200)).toEqual([]);
  const lines = await Promise.all(replies.map(({ id }) => app.findOut((line) => line.kind && line.request_id === id)));
  return lines.map((line, i) => [rounds[i], line]);
}

export async function expectExact(app, path, perRound, field = "db_count") {
  const lines = await contend(app, path);
  expect(lines.map(([, line]) => [path, line[field], line.db_count_partial])).toEqual(
    lines.map(([n]) => [path, n * perRound, undefined]),
  );
}

/** What canonlog has said on stderr, once the process is stopped. */
export async function warningsOf(app) {
  app.child.kill();
  await app.ended;
  return app.err.items.flatMap(({ msg }) => (msg?.startsWith("canonlog:") ? msg : []));
}

export const lineOf = (source, text) => source.split("\n").findIndex((row) => row.includes(text)) + 1;
