import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { configure } from "canonlog";
import { build } from "esbuild";
import { describe, expect, it, vi } from "vitest";
import { run, runScript, start } from "../support/child.js";
import { startServer, UNTIL_WATCHING, writeApp, writeServer } from "./app.js";
import { startDebugged } from "./debugger.js";

async function blocked(server, path) {
  await server.hold();
  await server.get(path);
  await server.get("/release");
  return [await server.findOut((line) => line.path === path), await server.line("/hold/:token")];
}

describe("by default", () => {
  it("the lines that lived through a stall have stall_ms, and no culprit", async () => {
    const [blocker, victim] = await blocked(await startServer(writeServer(), { watchdog: false }), "/block/brief");
    for (const line of [blocker, victim]) {
      expect(line.stall_ms).toBeGreaterThan(590);
      expect(line.stall_ms).toBeLessThanOrEqual(line.duration_ms);
      expect([line.stalled_at, line.stalled_by]).toEqual([undefined, undefined]);
    }
  });

  it("waiting is no stall, a field of the user's stays, and with no unit open no timer runs", async () => {
    const { out, code } = await runScript(`import { createHook } from "node:async_hooks";
      import { setTimeout as sleep } from "node:timers/promises";
      import { ctx, withCanonicalLog } from "canonlog";
      await withCanonicalLog("warm", () => sleep(100));
      await withCanonicalLog("waits", () => sleep(600));
      withCanonicalLog("own", () => { ctx.log.set({ stall_ms: "mine" }); for (const end = Date.now() + 80; Date.now() < end; ); });
      await sleep(300);
      let timers = 0;
      createHook({ init: (_, type) => void (type === "Timeout" && timers++) }).enable();
      await sleep(300);
      console.log(JSON.stringify({ timers }));
      withCanonicalLog("never ends", () => new Promise(() => {}));`);
    // A loaded machine can hold any process up.
    expect(out[1].stall_ms ?? 0).toBeLessThan(300);
    expect([out[2].stall_ms, out[2].app_stall_ms, out[3], out[4].outcome, code]).toEqual([
      "mine",
      undefined,
      { timers: 1 },
      "interrupted",
      0,
    ]);
  });
});

describe("the watchdog", () => {
  it.each(["loop", "regex", "json", "crypto"])("names the request and the line: %s", async (how) => {
    const app = writeServer();
    const [blocker, victim] = await blocked(
      await startServer(app, {}, { env: how === "json" && { HUGE: "1" } }),
      `/block/${how}`,
    );
    // V8 cannot be stopped inside JSON.parse, so the line is that of the request's next call.
    const line = app.lineOf(how === "json" ? "after the block" : how);
    expect(blocker.stalled_at).toMatchObject({ file: app.file, line });
    expect([victim.stalled_by, blocker.stalled_by]).toEqual([blocker.request_id, undefined]);
    // On a loaded machine the victim's own handler can stall too. No other line is its own.
    const [first, last] = [app.lineOf("victim begins"), app.lineOf("victim ends")];
    const own = Array.from({ length: last - first + 1 }, (_, after) => first + after);
    expect([undefined, ...own]).toContain(victim.stalled_at?.line);
  });

  // A process that the system holds up stalls in whichever line it then is. So each of these is one turn, in which
  // nothing of a unit runs but what the test is about.
  it.each([
    ["code outside any unit", "spin(400)", false],
    ["many short turns in a row", "for (const resume of turns) resume(() => spin(25))", false],
    ["one long turn among short ones", "turns.forEach((resume, i) => resume(() => spin(i === 3 ? 4000 : 5)))", true],
  ])("names a culprit only if there is one: %s", async (_, block, hasCulprit) => {
    const app = writeApp(`import { AsyncLocalStorage } from "node:async_hooks";
      import { configure, withCanonicalLog } from "canonlog";
      const spin = (ms) => { for (const end = Date.now() + ms; Date.now() < end; ); };
      configure({ watchdog: true });
      ${UNTIL_WATCHING}
      const turns = [];
      const never = new Promise(() => {});
      for (let i = 0; i < 40; i++) withCanonicalLog("unit " + i, () => (turns.push(AsyncLocalStorage.snapshot()), never));
      setTimeout(() => { ${block}; process.exit(); }, 50);`);
    const running = app.run();
    await running.ended;
    const lines = running.out.items.filter((line) => line.kind);
    expect(lines.map((line) => line.stall_ms > 390)).toEqual(Array(40).fill(true));
    expect(lines.filter((line) => line.stalled_at).map((line) => line.name)).toEqual(hasCulprit ? ["unit 3"] : []);
    const culprits = new Set(lines.filter((line) => !line.stalled_at).map((line) => line.stalled_by));
    expect([...culprits]).toEqual([hasCulprit ? lines[3].request_id : undefined]);
  });

  it("an endless loop leaves a record, and SIGTERM ends it with the open lines", async () => {
    const app = writeServer();
    const server = await startServer(app);
    await server.hold();
    await server.block("endless");
    const record = await server.findOut((line) => line.msg === "the event loop is blocked");
    expect(record).toMatchObject({
      level: "error",
      route: "/block/:how",
      stack: expect.stringContaining(`app.mjs:${app.lineOf("loop")}:`),
    });
    expect(record.stall_ms).toBeGreaterThanOrEqual(5000);
    server.child.kill("SIGTERM");
    expect(await server.ended).toEqual({ code: null, signal: "SIGTERM" });
    expect(server.out.items.filter((line) => line.kind)).toMatchObject([
      { outcome: "interrupted", stalled_by: record.request_id },
      { outcome: "interrupted", request_id: record.request_id, stalled_at: { line: app.lineOf("loop") } },
    ]);
  });

  it("the record goes to a file sink, and Ctrl-C ends the process too", async () => {
    const app = writeServer();
    const file = join(app.cwd, "app.log");
    const server = await startServer(app, { file });
    await server.block("endless");
    await vi.waitFor(() => expect(readFileSync(file, "utf8")).toContain("the event loop is blocked"), 20_000);
    server.child.kill("SIGINT");
    expect((await server.ended).signal).toBe("SIGINT");
    expect(readFileSync(file, "utf8")).toContain('"outcome":"interrupted"');
  });

  it("a process that is stuck outside JavaScript says so, and a signal kills it", async () => {
    const server = await startServer(writeServer());
    await server.block("native");
    await server.findErr((line) => line.msg?.includes("in a call outside JavaScript"));
    server.child.kill("SIGTERM");
    expect((await server.ended).signal).toBe("SIGKILL");
  });

  it("a signal during a stall that ends, an exit in one, and a normal end are as without it", async () => {
    const app = writeServer();
    const [signalled, exiting, closing] = await Promise.all([1, 2, 3].map(() => startServer(app)));
    await signalled.block("brief");
    await sleep(200);
    signalled.child.kill("SIGTERM");
    await Promise.all([exiting.get("/exit"), closing.get("/close")]);
    const all = [signalled, exiting, closing];
    expect(await Promise.all(all.map(({ ended }) => ended))).toMatchObject([
      { signal: "SIGTERM" },
      { code: 7 },
      { code: 0 },
    ]);
    expect(all.flatMap(({ err }) => err.items).filter((line) => line.text ?? line.msg)).toEqual([]);
  });

  it("works in a bundle, and opens no port", async () => {
    const app = writeServer();
    const outfile = join(app.cwd, "bundle.cjs");
    await build({ entryPoints: [app.file], outfile, bundle: true, minify: true, keepNames: true, platform: "node" });
    const server = await startServer({ run: (options) => start(process.execPath, [outfile], options) });
    const [blocker, victim] = await blocked(server, "/block/loop");
    expect([blocker.stalled_at.file, victim.stalled_by]).toEqual([outfile, blocker.request_id]);
    if (!existsSync("/proc/net/tcp")) return;
    const { stdout } = await run("ls", ["-l", `/proc/${server.pid}/fd`]);
    const listening = ["tcp", "tcp6"]
      .filter((name) => existsSync(`/proc/net/${name}`))
      .flatMap((name) =>
        readFileSync(`/proc/net/${name}`, "utf8")
          .split("\n")
          .map((row) => row.trim().split(/ +/)),
      );
    expect(listening.filter((row) => row[3] === "0A" && stdout.includes(`socket:[${row[9]}]`))).toHaveLength(1);
  });

  it("works under cluster", async () => {
    const server = await startServer(writeServer(), {}, { env: { CLUSTER: "1" } });
    const [blocker, victim] = await blocked(server, "/block/loop");
    expect(victim.stalled_by).toBe(blocker.request_id);
  });

  it("works beside a debugger", async () => {
    const { server } = await startDebugged();
    const [blocker, victim] = await blocked(server, "/block/loop");
    expect(victim.stalled_by).toBe(blocker.request_id);
  });

  it("says once that it cannot run, and the app goes on", async () => {
    const app = writeApp(`import { configure, withCanonicalLog } from "canonlog";
      configure({ watchdog: true }); configure({ watchdog: true }); withCanonicalLog("work", () => {});`);
    const permission = process.allowedNodeEnvironmentFlags.has("--permission")
      ? "--permission"
      : "--experimental-permission";
    const running = app.run({ flags: [permission, "--allow-fs-read=*", "--no-warnings"] });
    expect((await running.ended).code).toBe(0);
    expect(running.err.items).toMatchObject([{ msg: expect.stringContaining("the watchdog cannot run here") }]);
    expect(running.out.items).toMatchObject([{ name: "work" }]);
  });

  it.each([["yes"], [{ journal: 5 }], [{ jornal: "x" }], [{ journal: "" }]])("refuses %j", (watchdog) => {
    expect(() => configure({ watchdog })).toThrow(/^configure: .*watchdog/);
  });
});
