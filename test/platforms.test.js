// Windows and macOS are not run. Each test gives a script one of their rules, as Node's and libuv's source have it.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { ROOT, run, runScript, scratch } from "./support/child.js";

const on = (platform, rule, steps) =>
  runScript(`import fs from "node:fs"; import { syncBuiltinESMExports } from "node:module";
    const print = (value) => fs.writeFileSync(2, JSON.stringify(value) + "\\n");
    void process.stdout;
    Object.defineProperty(process, "platform", { value: "${platform}" });
    ${rule}; syncBuiltinESMExports();
    const { configure, withCanonicalLog } = await import("canonlog");
    const { fileSink, stdoutSink } = await import("canonlog/sinks");
    ${steps}`);

it("Windows renames nothing over an open file, and rotation goes on past `keep` files", async () => {
  const folder = scratch();
  const { err } = await on(
    "win32",
    `const { renameSync } = fs;
    const isOpen = (path) => fs.readdirSync("/proc/self/fd").some((fd) => { try { return fs.readlinkSync("/proc/self/fd/" + fd).replace(" (deleted)", "") === path; } catch {} });
    fs.renameSync = (from, to) => { if (isOpen(to)) throw Object.assign(new Error("EPERM"), { code: "EPERM" }); renameSync(from, to); }`,
    `const log = configure({ sinks: [fileSink({ path: "${folder}/app.log", maxSize: 10, keep: 2 })] });
    for (let n = 0; n < 9; n++) { log.info("x", { n }); await log.flush(); }
    print([".2", ".1", ""].map((end) => JSON.parse(fs.readFileSync("${folder}/app.log" + end)).n));`,
  );
  expect([err, readdirSync(folder).length]).toEqual([[[6, 7, 8]], 3]);
});

it("a Windows console gets Unicode through the stream, never bytes through the descriptor", async () => {
  const { err } = await on(
    "win32",
    `process.stdout.isTTY = true;
    process.stdout._write = (text, _, done) => done(print({ stream: String(text) }))`,
    `const { json } = await import("canonlog/formats");
    configure({ sinks: [stdoutSink({ format: json({ allow: ["msg"] }) })] }).info("é");`,
  );
  expect(err).toEqual([{ stream: '{"msg":"é"}\n' }]);
});

it.each(["SIGBREAK", "SIGHUP", "SIGINT"])(
  "on Windows, %s gives open units their line and ends the process",
  async (name) => {
    const { out, signal } = await on(
      "win32",
      "",
      `configure(); withCanonicalLog("open", () => new Promise((resolve) => setTimeout(resolve, 9000)));
    setImmediate(() => process.emit("${name}", "${name}"));`,
    );
    expect([out, signal]).toMatchObject([[{ outcome: "interrupted" }], "SIGINT"]);
  },
);

it("on macOS no write to a pipe passes 512 bytes, unless one line does", async () => {
  const { out, err } = await on(
    "darwin",
    `const { writeSync } = fs; const sizes = [];
    fs.writeSync = (fd, ...args) => { const size = writeSync(fd, ...args); if (fd === 1) sizes.push(size); return size; }`,
    `const log = configure(); for (let n = 0; n < 200; n++) log.info("x", { n });
    await log.flush(); print({ largest: Math.max(...sizes) });`,
  );
  expect([out.length, err[0].largest > 400, err[0].largest <= 512]).toEqual([200, true, true]);
});

it("a checkout has LF line ends whatever core.autocrlf says", async () => {
  const folder = scratch();
  await run("git", ["init", "-q", folder]);
  await run("cp", [join(ROOT, ".gitattributes"), join(ROOT, ".ci/run"), folder]);
  const git = (...args) => run("git", ["-C", folder, "-c", "core.autocrlf=true", ...args]);
  await git("add", ".");
  expect((await git("cat-file", "--filters", ":run")).stdout).toMatch(/^#![^\r]+$/);
});
