import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { install } from "../register/installed.js";
import { scratch, start } from "../support/child.js";

/** Writes an app's source beside the tests' packages. `lineOf` gives the number of the line with a comment. */
export function writeApp(source, name = "app.mjs") {
  const cwd = install(scratch());
  const file = join(cwd, name);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, source);
  const lineOf = (mark) => source.split("\n").findIndex((row) => row.endsWith(`// ${mark}`)) + 1;
  const run = ({ flags = [], args = [], ...options } = {}) =>
    start(process.execPath, [...flags, file, ...args], { cwd, ...options });
  return { cwd, file, lineOf, run };
}

/**
 * Source that waits until the watchdog's thread runs, by stalling until a probe has come. `probes()` counts them, from
 * the handle by which the thread calls in.
 */
export const UNTIL_WATCHING = `const answers = globalThis[Symbol.for("canonlog.watchdog.1")].slots;
const probes = () => Atomics.load(answers, 1);
while (probes() === 0) {
  Atomics.wait(answers, 1, 0, 500);
  await new Promise(setImmediate);
}
await new Promise((resolve) => setTimeout(resolve, 300));`;

const SERVER = `import cluster from "node:cluster";
import { execFileSync } from "node:child_process";
import { pbkdf2Sync } from "node:crypto";
import { configure, ctx } from "canonlog";
import { canonicalLogger } from "canonlog/express";
import { fileSink } from "canonlog/sinks";
import express from "express";

const { watchdog = true, file } = JSON.parse(process.env.OPTIONS ?? "{}");
const spin = (ms) => { for (const end = Date.now() + ms; Date.now() < end; ); }; // loop
function parseHuge(text) {
  return JSON.parse(text); // json
}
const BLOCKERS = {
  brief: () => spin(600),
  // Long enough for the probes to see most of it, also if a loaded machine is slow to wake their thread.
  loop: () => spin(2000),
  regex() {
    for (let n = 20, began = Date.now(); Date.now() - began < 1500; n++) /^(a+)+$/.test("a".repeat(n) + "b"); // regex
  },
  json: () => parseHuge(globalThis.huge),
  crypto() {
    pbkdf2Sync("a", "b", 3e6, 32, "sha256"); // crypto
  },
  endless: () => spin(Infinity),
  native: () => execFileSync("sleep", ["9"], { stdio: "ignore" }),
  memory() {
    spin(400);
    for (const all = []; ; ) all.push(new Array(1e4).fill(all.length));
  },
};
if (cluster.isPrimary && process.env.CLUSTER) cluster.fork();
else {
  const log = configure({ watchdog, ...(file && { sinks: [fileSink({ path: file })] }) });
  if (process.env.HUGE) globalThis.huge = "[" + '{"a":1.5,"b":"text"},'.repeat(2e6) + "0]";
  const held = [];
  const app = express().use(canonicalLogger());
  app.get("/hold/:token", (req, res) => { // victim begins
    ctx.log.set({ user: req.query.user, password: "hunter2" });
    held.push(res);
    console.error(JSON.stringify({ held: held.length }));
  }); // victim ends
  app.get("/release", (_req, res) => {
    res.json(held.splice(0).map((each) => each.end()).length); // release
  });
  app.get("/block/:how", (req, res) => {
    process.stderr.write('{"blocking":true}\\n');
    BLOCKERS[req.params.how]();
    res.end(); // after the block
  });
  app.get("/exit", () => { spin(200); process.exit(7); });
  const server = app.listen(0, "127.0.0.1", async () => {
    if (watchdog) {
      ${UNTIL_WATCHING}
    }
    console.error(JSON.stringify({ port: server.address().port, pid: process.pid }));
  });
  app.get("/close", (_req, res) => res.end(() => { server.close().closeAllConnections(); void log.close(); }));
}`;

export const writeServer = () => writeApp(SERVER);

/** Starts the server, and gives the ways to talk to it. */
export async function startServer(app, options = {}, { env, ...more } = {}) {
  const running = app.run({ env: { OPTIONS: JSON.stringify(options), ...env }, ...more });
  const { port, pid } = await running.findErr((line) => line.port);
  let held = 0;
  const get = (path) =>
    fetch(`http://127.0.0.1:${port}${path}`).then(
      (res) => res.text(),
      () => "failed",
    );
  return {
    ...running,
    pid,
    get,
    line: (route) => running.findOut((line) => line.route === route && line.kind),
    async hold(user = "jane") {
      void get(`/hold/s3cr3t-t0ken?user=${user}`);
      held++;
      await running.findErr((line) => line.held === held);
    },
    async block(how) {
      void get(`/block/${how}`);
      await running.findErr((line) => line.blocking);
    },
  };
}
