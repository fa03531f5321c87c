import { expect, it } from "vitest";
import { scratch, start } from "../support/child.js";
import { describeWith } from "../support/services.js";
import { upTo } from "./support.js";

/** Runs a script with a disk of 1 MiB at `folder`, and returns what it printed and the library's reports. */
async function onSmallDisk(steps) {
  const folder = scratch();
  const source = `import fs from "node:fs"; import { setImmediate as turn } from "node:timers/promises";
    import { configure } from "canonlog"; import { fileSink } from "canonlog/sinks";
    const [folder, path] = ["${folder}", "${folder}/app.log"];
    const fill = (file, text) => { try { for (;;) fs.appendFileSync(file, text); } catch {} };
    const lines = (file = path) => fs.readFileSync(file, "utf8").split("\\n").slice(0, -1);
    const numbers = (texts) => texts.map((text) => JSON.parse(text).n);
    async function flow(log, count) {
      for (let n = 0; n < count; n++) { log.info("p".repeat(100), { n }); if (n % 100 === 0) await turn(); }
      return log.flush({ timeoutMs: 200 });
    }
    console.log(JSON.stringify(await (async () => { ${steps} })()));`;
  const mountAndRun = `mount -t tmpfs -o size=1m tmpfs "${folder}" && exec "$0" --input-type=module -e "$1"`;
  const asRoot = process.getuid() === 0 ? [] : ["--map-root-user"];
  const script = start("unshare", [...asRoot, "--mount", "sh", "-c", mountAndRun, process.execPath, source]);
  const result = await script.findOut(() => true);
  await script.ended;
  return { ...result, reports: script.err.items };
}

const ONE_REPORT = [{ msg: expect.stringContaining("ENOSPC") }];

describeWith("unshare", "on a read-only disk", () => {
  const remount = `const { execFileSync, spawnSync } = await import("node:child_process");
    const remount = (mode) => execFileSync("mount", ["-o", "remount," + mode, folder]);
    remount("ro");`;

  it("fileSink starts, reports once, and writes once it can", async () => {
    const result = await onSmallDisk(`${remount} const log = configure({ sinks: [fileSink({ path })] });
      const { pending } = await flow(log, 10);
      remount("rw");
      await log.flush();
      return { pending, numbers: numbers(lines()) };`);
    expect(result).toMatchObject({
      pending: 10,
      numbers: upTo(10),
      reports: [{ msg: expect.stringContaining("EROFS") }],
    });
  });

  it("the flag starts, reports once, and writes to stdout in place of CANONLOG_FILE", async () => {
    const app = JSON.stringify('require("canonlog").withCanonicalLog("job", () => {})');
    const result = await onSmallDisk(`${remount} const env = { ...process.env, CANONLOG_FILE: path };
      const { status, stdout, stderr } = spawnSync(process.execPath, ["--require", "canonlog/register", "-e", ${app}], { env });
      return { status, line: JSON.parse(stdout), report: JSON.parse(stderr).msg };`);
    expect(result).toMatchObject({ status: 0, line: { name: "job" }, report: expect.stringContaining("EROFS") });
  });
});

describeWith("unshare", "fileSink on a full disk", () => {
  it("holds the records, and writes them whole once there is room", async () => {
    const result = await onSmallDisk(`const log = configure({ sinks: [fileSink({ path })] });
      fs.writeFileSync(folder + "/ballast", Buffer.alloc(900_000));
      const { pending } = await flow(log, 4000);
      fs.rmSync(folder + "/ballast");
      await log.flush();
      return { pending, numbers: numbers(lines()) };`);
    expect(result.pending).toBeGreaterThan(0);
    expect(result).toMatchObject({ numbers: upTo(4000), reports: ONE_REPORT });
  });

  it("starts after a crash that left a cut line, and writes when there is room", async () => {
    const result = await onSmallDisk(`fs.writeFileSync(path, '{"cut":"'.padEnd(4096, "x"));
      fill(folder + "/ballast", "x".repeat(4096));
      const log = configure({ sinks: [fileSink({ path })] });
      const { pending } = await flow(log, 10);
      fs.rmSync(folder + "/ballast");
      await log.flush();
      return { pending, numbers: numbers(lines().slice(1)) };`);
    expect(result).toMatchObject({ pending: 10, numbers: upTo(10), reports: ONE_REPORT });
  });

  it.each([
    ["removed", "fs.rmSync(path)"],
    ["emptied", "fs.truncateSync(path)"],
    ["renamed", 'fs.renameSync(path, path + ".old"); await log.flush({ timeoutMs: 100 }); fs.rmSync(path + ".old")'],
  ])("goes on with a whole line when the full log is %s", async (_, step) => {
    const result = await onSmallDisk(`const log = configure({ sinks: [fileSink({ path })] });
      await flow(log, 7000);
      const before = lines();
      ${step};
      const { pending } = await log.flush();
      return { pending, numbers: numbers([...before, ...lines()]) };`);
    expect(result).toMatchObject({ pending: 0, numbers: upTo(7000), reports: ONE_REPORT });
  });
});
