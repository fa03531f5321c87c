import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as turn } from "node:timers/promises";
import { fileSink } from "canonlog/sinks";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { run, runScript, scratch, start } from "../support/child.js";
import { describeWith, findProgram } from "../support/services.js";
import { expectNoLoss, linesOf, loggerOn, upTo } from "./support.js";

const PRELUDE = `import { setImmediate as turn } from "node:timers/promises"; import { configure } from "canonlog"; import { fileSink } from "canonlog/sinks";`;

function setUp() {
  const folder = join(scratch(), "logs");
  const files = () => readdirSync(folder).sort((a, b) => (b.split(".")[2] ?? 0) - (a.split(".")[2] ?? 0));
  const records = () => files().flatMap((name) => linesOf(join(folder, name)).map((line) => JSON.parse(line)));
  return { folder, path: join(folder, "app.log"), files, records, numbers: () => records().map((record) => record.n) };
}

describe("fileSink", () => {
  it.each([
    ["with turns between", 500],
    ["in one synchronous run", Infinity],
  ])("has 100,000 records through many rotations whole, once and in order (%s)", async (_, every) => {
    const { folder, path, files, numbers } = setUp();
    const log = loggerOn(fileSink({ path, maxSize: "100KB", keep: 500 }));
    for (let n = 0; n < 100_000; n++) {
      log.info("é", { n });
      if (n % every === 0) await turn();
    }
    expect(await log.close({ timeoutMs: 20_000 })).toEqual({ pending: 0 });
    expect(numbers()).toEqual(upTo(100_000));
    const sizes = files().map((name) => statSync(join(folder, name)).size);
    expect(sizes.length).toBeGreaterThan(50);
    expect(sizes.slice(0, -1).filter((size) => size > 102_400 || size < 102_300)).toEqual([]);
  });

  it.each([
    [2, ["app.log.2", "app.log.1", "app.log"], [3, 4, 5]],
    [0, ["app.log"], [5]],
  ])("keeps %i old files", async (keep, names, kept) => {
    const { path, files, numbers } = setUp();
    const log = loggerOn(fileSink({ path, maxSize: 10, keep }));
    for (const n of upTo(6)) log.info("larger than the limit", { n });
    await log.flush();
    expect([files(), numbers()]).toEqual([names, kept]);
  });

  it("rotates on schedule once, also when the clock is then put back", async () => {
    const { path, files } = setUp();
    vi.useFakeTimers({ toFake: ["Date"], now: new Date(2026, 2, 2, 23, 59) });
    onTestFinished(() => void vi.useRealTimers());
    const log = loggerOn(fileSink({ path, schedule: "daily", maxSize: "1GB" }));
    for (const [day, hour] of [
      [2, 23],
      [3, 0],
      [2, 23],
      [3, 1],
    ]) {
      vi.setSystemTime(new Date(2026, 2, day, hour, 59));
      log.info("tick");
      await log.flush();
    }
    expect([files(), linesOf(path).length]).toEqual([["app.log.1", "app.log"], 3]);
  });

  it.each([
    [2, ["app.log.1", "app.log"]],
    [0, ["app.log"]],
  ])("after a restart %i days later, makes up for a missed rotation and mends a cut line", async (days, names) => {
    const { folder, path, files } = setUp();
    mkdirSync(folder);
    writeFileSync(path, '{"cut":');
    const then = new Date(Date.now() - days * 86_400_000);
    utimesSync(path, then, then);
    const log = loggerOn(fileSink({ path, schedule: "$D0" }));
    log.info("back");
    await log.flush();
    expect([files(), JSON.parse(linesOf(path).at(-1)).msg]).toEqual([names, "back"]);
  });

  it("takes the appends and rotations of several processes", async () => {
    const { path, records } = setUp();
    const writer = (id) =>
      runScript(`${PRELUDE} const log = configure({ sinks: [fileSink({ path: ${JSON.stringify(path)}, maxSize: "64KB", keep: 500 })] });
        for (let n = 0; n < 10_000; n++) { log.info("x", { id: ${id}, n }); if (n % 20 === 0) await turn(); }`);
    expect(await Promise.all([0, 1, 2].map(writer))).toMatchObject(Array(3).fill({ code: 0, err: [] }));
    const all = records();
    for (const id of [0, 1, 2])
      expect(all.filter((record) => record.id === id).map((record) => record.n)).toEqual(upTo(10_000));
  });

  it("does not take another process's append that is under way for a line that was cut", async () => {
    const { path, folder } = setUp();
    mkdirSync(folder);
    let done = false;
    const other = runScript(`import { appendFileSync } from "node:fs";
      for (let n = 0; n < 100; n++) appendFileSync(${JSON.stringify(path)}, "x".repeat(300_001) + "\\n");`).finally(
      () => {
        done = true;
      },
    );
    while (!done) {
      const log = loggerOn(fileSink({ path, maxSize: "1GB" }));
      log.info("x");
      await log.close();
    }
    expect((await other).code).toBe(0);
    expect(readFileSync(path).indexOf("\n\n")).toBe(-1);
  });

  it("does not take another process's append for its own write, which is still waiting for a thread", async () => {
    const { path, records } = setUp();
    const script = `${PRELUDE} import { pbkdf2 } from "node:crypto"; import { appendFileSync } from "node:fs";
      const path = ${JSON.stringify(path)};
      const log = configure({ sinks: [fileSink({ path })] });
      pbkdf2("keeps the pool's one thread busy", "", 500_000, 64, "sha512", () => {});
      log.info("x", { n: 0 });
      await turn();
      appendFileSync(path, JSON.stringify({ other: "x".repeat(1000) }) + "\\n");
      for (let n = 1; n < 8000; n++) log.info("x", { n });`;
    expect(await runScript(script, { env: { UV_THREADPOOL_SIZE: "1" } })).toMatchObject({ code: 0, err: [] });
    expect(records().flatMap((record) => record.n ?? [])).toEqual(upTo(8000));
  });

  it("is a crash log at error level, and writes all that it holds when the process dies", async () => {
    const { path, records } = setUp();
    await runScript(`${PRELUDE} const log = configure({ sinks: [fileSink({ path: ${JSON.stringify(path)}, level: "error" })] });
      log.info("no"); log.error("first"); await turn(); setImmediate(() => { log.error("second"); throw new Error("boom"); });`);
    expect(records().map((record) => record.msg)).toEqual(["first", "second", "uncaught exception"]);
  });

  it("loses nothing while its folder cannot be made", async () => {
    const { folder, path, numbers } = setUp();
    const sink = fileSink({ path });
    const earlier = [];
    const block = () => {
      earlier.push(...numbers());
      rmSync(folder, { recursive: true });
      writeFileSync(folder, "");
    };
    block();
    await expectNoLoss(sink, { start: () => rmSync(folder), stop: block, numbers: () => [...earlier, ...numbers()] });
  });

  it.each([
    ["a crash", 'throw new Error("boom")', ["first", "second", "uncaught exception"]],
    ["process.exit", "process.exit(1)", ["first", "second"]],
    ["SIGTERM", 'process.kill(process.pid, "SIGTERM")', ["first", "second"]],
  ])("writes each record once when %s finds its write behind a backlog of the pool", async (_, ending, messages) => {
    const { path, records } = setUp();
    const script = `${PRELUDE} import { pbkdf2 } from "node:crypto";
      const log = configure({ sinks: [fileSink({ path: ${JSON.stringify(path)} })] });
      for (let i = 0; i < 4; i++) pbkdf2("keeps the pool's one thread busy", "", 1_000_000, 64, "sha512", () => {});
      log.info("first");
      await turn();
      setImmediate(() => { log.info("second"); ${ending} });`;
    const { err } = await runScript(script, { env: { UV_THREADPOOL_SIZE: "1" } });
    expect(
      records()
        .map((record) => record.msg)
        .sort(),
    ).toEqual(messages);
    expect(err.filter((line) => line.msg)).toEqual([]);
  });

  it.each([
    ["leaves", "head -n 1"],
    ["stops reading", "sleep 5"],
  ])("lets the process exit when the reader of /dev/stdout %s", async (_, reader) => {
    const source = `${PRELUDE} const log = configure({ sinks: [fileSink({ path: "/dev/stdout" })] });
      for (let n = 0; n < 5000; n++) { log.info("x", { n }); if (n % 100 === 0) await turn(); }
      process.exit(3);`;
    const pipeline = `"$0" --input-type=module -e "$1" | ${reader}; exit "$PIPESTATUS"`;
    const script = start("bash", ["-c", pipeline, process.execPath, source]);
    expect((await script.ended).code).toBe(3);
    expect(script.err.items.at(-1).msg).toMatch(/\d+ records/);
  });

  it("starts on a named pipe that has no reader yet", async () => {
    const path = join(scratch(), "pipe");
    execFileSync("mkfifo", [path]);
    const log = loggerOn(fileSink({ path }));
    log.info("kept");
    expect(await log.flush({ timeoutMs: 100 })).toEqual({ pending: 1 });
    expect(await start("cat", [path]).out.next()).toMatchObject({ msg: "kept" });
  });

  it("rotates in time past the lock of a process that was just killed", async () => {
    const { folder, path, files, numbers } = setUp();
    mkdirSync(`${path}.lock`, { recursive: true });
    const log = loggerOn(fileSink({ path, maxSize: "50KB", keep: 50 }));
    for (let n = 0; n < 5000; n++) {
      log.info("x", { n });
      if (n % 100 === 0) await turn();
    }
    expect(await log.flush()).toEqual({ pending: 0 });
    expect(numbers()).toEqual(upTo(5000));
    expect(Math.max(...files().map((name) => statSync(join(folder, name)).size))).toBeLessThanOrEqual(50 * 1024);
  });

  it("says at once what is wrong", () => {
    const { path } = setUp();
    expect(() => fileSink({ path, maxSize: "ten" })).toThrow(
      'fileSink: maxSize must be a byte count or a size such as "10MB", got "ten"',
    );
    expect(() => fileSink({ path: join(import.meta.filename, "app.log") })).toThrow(
      /fileSink: cannot write to path .*app.log/,
    );
  });
});

describeWith("logrotate", "fileSink under logrotate", () => {
  it.each(["create", "nocreate", "copytruncate"])("follows a rotation by %s", async (mode) => {
    const { path, numbers } = setUp();
    const log = loggerOn(fileSink({ path }));
    const config = join(scratch(), "config");
    writeFileSync(config, `${path} {\n rotate 9\n ${mode}\n}\n`, { mode: 0o644 });
    let n = 0;
    for (let round = 0; round < 3; round++) {
      log.info("x", { n: n++ });
      await log.flush();
      // copytruncate itself loses what is written between its two steps.
      const flow = mode === "copytruncate" ? undefined : setInterval(() => log.info("x", { n: n++ }), 1);
      await run(findProgram("logrotate"), ["--force", "--state", `${config}.state`, config]).finally(() =>
        clearInterval(flow),
      );
    }
    log.info("last", { n: n++ });
    await log.flush();
    expect(numbers()).toEqual(upTo(n));
    expect(readFileSync(path, "utf8")).toContain("last");
  });
});
