import { closeSync, openSync } from "node:fs";
import http from "node:http";
import axios from "axios";
import { describe, expect, it } from "vitest";
import { recorder, serve } from "./support/app.js";
import { runScript, start, startScript } from "./support/child.js";

const PRELUDE = `
  import { once } from "node:events";
  import { setImmediate as turn } from "node:timers/promises";
  import { configure, createLogger } from "canonlog";
  const say = (message) => console.error(JSON.stringify(message));`;
const reports = (lines) => lines.filter((line) => line.msg?.startsWith("canonlog:"));
const STEADY = `const log = configure(); for (let i = 0; i < 50; i++) { log.info("hello"); await turn(); } say({ survived: true });`;

describe("stdout", () => {
  it("gets every line of a long synchronous run before process.exit", async () => {
    const { out } = await runScript(
      `${PRELUDE} const log = configure(); for (let n = 0; n < 50_000; n++) log.info("x", { n }); process.exit();`,
    );
    expect(out.map((line) => line.n)).toEqual([...Array(50_000).keys()]);
  });

  it("is written once per turn of the event loop", async () => {
    const { out } = await runScript(
      `${PRELUDE} const log = configure(); log.info("a"); log.info("b"); console.log("same turn"); await turn(); console.log("next");`,
    );
    expect(out.map((line) => line.msg ?? line.text)).toEqual(["same turn", "a", "b", "next"]);
  });

  it("gets each value as it was at the call, though it is encoded later", async () => {
    const { out } = await runScript(
      `${PRELUDE}
      import { ctx, withCanonicalLog } from "canonlog";
      import { stdoutSink } from "canonlog/sinks";
      const sink = stdoutSink();
      const log = configure({ sinks: [sink] });
      const cart = { items: [1] };
      withCanonicalLog("work", () => ctx.log.set({ cart }));
      log.info("record", { cart }, undefined);
      sink.write({ time: new Date().toISOString(), level: "info", cart });
      cart.items.push(2);`,
    );
    expect(out.map((line) => line.cart)).toEqual(Array(3).fill({ items: [1] }));
  });

  it("may be a closed pipe", async () => {
    const script = startScript(`${PRELUDE} await once(process.stdin.resume(), "end"); ${STEADY}`, { paused: true });
    script.child.stdout.destroy();
    script.child.stdin.end();
    expect((await script.ended).code).toBe(0);
    expect(script.err.items).toContainEqual({ survived: true });
    expect(reports(script.err.items).filter((line) => line.msg.includes("EPIPE"))).toHaveLength(1);
    expect(reports(script.err.items).at(-1).msg).toContain("50 records undelivered");
  });

  it.runIf(process.platform === "linux")("may be a full disk", async () => {
    const full = openSync("/dev/full", "w");
    const { code, err } = await runScript(PRELUDE + STEADY, { stdio: ["ignore", full, "pipe"] });
    closeSync(full);
    expect(code).toBe(0);
    expect(reports(err).map((line) => line.msg)).toEqual([
      expect.stringContaining("ENOSPC"),
      expect.stringContaining("50 records undelivered"),
    ]);
  });

  it("may stall: the app goes on, the overflow is counted, and the count is logged on recovery", async () => {
    const script = startScript(
      `${PRELUDE}
      const log = configure();
      log.error("severe");
      for (let n = 0; n < 30_000; n++) { log.info("x", { n, padding: "p".repeat(1000) }); if (n === 5000) log.error("severe"); if (n % 100 === 0) await turn(); }
      say({ done: true });
      await log.flush({ timeoutMs: 20_000 });`,
      { paused: true },
    );
    await script.findErr((line) => line.done);
    script.resume();
    await script.ended;
    const lines = script.out.items;
    const kept = lines.filter((line) => line.msg === "x").length;
    expect(kept * 1080).toBeGreaterThan(15 * 2 ** 20);
    expect(kept * 1080).toBeLessThan(17 * 2 ** 20);
    expect(lines.filter((line) => line.dropped)).toMatchObject([{ level: "warn", dropped: 30_000 - kept }]);
    expect(lines.filter((line) => line.msg === "severe")).toHaveLength(2);
    expect(reports(script.err.items)).toHaveLength(1);
  });

  it("does not keep a process alive when nobody reads", async () => {
    const script = startScript(
      `${PRELUDE} const log = configure(); for (let n = 0; n < 2000; n++) log.info("p".repeat(1000));`,
      { paused: true },
    );
    expect((await script.findErr((line) => line.msg)).msg).toMatch(/ends with \d+ records undelivered/);
  });

  it("keeps the lines of cluster workers whole on a shared pipe", async () => {
    // Through the shell, because Node's own "pipe" is a socket pair.
    const script = start("sh", ["-c", `"${process.execPath}" fixtures/cluster.js | (sleep 0.5; cat)`]);
    await script.ended;
    expect(new Set(script.out.items.filter((line) => "text" in line).map((line) => line.text))).toEqual(
      new Set(["plain"]),
    );
    for (const worker of [1, 2, 3, 4]) {
      expect(script.out.items.filter((line) => line.worker === worker).map((line) => line.n)).toEqual([
        ...Array(1000).keys(),
      ]);
    }
  });

  it("does not change how Node resolves symbolic links", async () => {
    const { out } = await runScript(`
      import { createRequire } from "node:module";
      const require = createRequire(process.cwd() + "/");
      const canonlog = require("canonlog");
      require.resolve("ws");
      canonlog.configure();
      const path = require.resolve("express");
      console.log(JSON.stringify({ real: path === require("node:fs").realpathSync.native(path) }));`);
    expect(out).toEqual([{ real: true }]);
  });

  it("works from a worker thread", async () => {
    const inner = `require("canonlog").configure().info("from the worker")`;
    const { out } = await runScript(
      `import { Worker } from "node:worker_threads"; new Worker(${JSON.stringify(inner)}, { eval: true, execArgv: [] });`,
    );
    expect(out).toMatchObject([{ msg: "from the worker" }]);
  });
});

it.each([
  ["throws", `() => { throw new Error("broken"); }`],
  ["rejects", `async () => { throw new Error("broken"); }`],
  ["logs", `() => log.info("again")`],
])("a sink that %s is reported once, and reaches neither the app nor other sinks", async (_, sink) => {
  const { code, err } = await runScript(`${PRELUDE}
    const seen = [];
    const log = createLogger({ sinks: [${sink}, (record) => seen.push(record.msg)] });
    for (let i = 0; i < 3; i++) log.info("hello");
    await log.flush();
    say({ seen: seen.filter((msg) => msg === "hello").length });`);
  expect(code).toBe(0);
  expect(err).toMatchObject([{ msg: expect.stringContaining("failed to take a record") }, { seen: 3 }]);
});

it("an HTTP client's error does not bring its request along", async () => {
  const { url } = await serve(http.createServer((_req, res) => res.writeHead(503).end("hunter2")));
  const { logger, records } = recorder();
  await axios
    .post(url, { note: "hunter2" }, { headers: { "x-partner": "hunter2" }, proxy: false })
    .catch((error) => logger.error("failed", { error, again: [error] }));
  expect(records[0].error).toMatchObject({ type: "AxiosError", code: "ERR_BAD_RESPONSE", status: 503 });
  expect(JSON.stringify(records)).not.toContain("hunter2");
});

it("keeps lines and records whole and in order, whichever way each takes to stdout", async () => {
  const { out, err } = await runScript(`import { configure, ctx, withCanonicalLog } from "canonlog";
    const log = configure();
    const line = (n, more) => withCanonicalLog("é", () => ctx.log.set({ n, ...more }));
    for (let n = 0; n < 3000; n++) {
      if (n % 701 === 700) log.info("record", { n });
      else if (n % 997 === 996) line(n, { large: Array(5).fill("x".repeat(8000)) });
      else if (n === 5) log.info("outer", { get n() { if (!this.logged) line(5); this.logged = true; return 6; } }), n++;
      else line(n);
      if (n % 500 === 0) await new Promise(setImmediate);
    }
    await log.flush();
    line(3000);
    log.info("record", { n: 3001 });
    process.stdout.write = (text) => process.stderr.write(text);`);
  expect(out.map(({ n }) => n)).toEqual([...Array(3000).keys()]);
  expect(err.map(({ n }) => n)).toEqual([3000, 3001]);
});
