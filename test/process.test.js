import http from "node:http";
import { describe, expect, it } from "vitest";
import { runScript, start, startScript } from "./support/child.js";
import { MAIN_FRAMEWORKS } from "./support/frameworks.js";
import { describeWith } from "./support/services.js";

const server = (framework, extra = "") => `
  import { configure, ctx } from "canonlog";
  import { frameworks, listen } from "./support/frameworks.js";
  const never = () => new Promise(() => {});
  const say = (message) => console.error(JSON.stringify(message));
  let release;
  const routes = {
    "GET /ok": () => ({ body: "ok" }),
    "GET /hang": () => { ctx.log.set({ waiting: true }); say({ hanging: true }); return new Promise((resolve) => { release = resolve; }); },
    "GET /throw": () => { setTimeout(() => { throw new Error("boom"); }); return never(); },
    "GET /event": ({ req }) => { req.on("end", () => { throw new Error("boom"); }).resume(); return never(); },
    "GET /reject": () => { Promise.reject(new Error("boom")); return never(); },
    "GET /exit": () => process.exit(3),
  };
  const server = await frameworks[${JSON.stringify(framework)}]({ routes });
  ${extra}
  say({ url: await listen(server) });`;

/** Starts the server with one request left hanging. */
async function withHanging(script) {
  const { url } = await script.findErr((line) => line.url);
  const get = (path) => http.get(url + path, { agent: false }, (res) => res.resume()).on("error", () => {});
  get("/hang");
  await script.findErr((line) => line.hanging);
  return { ...script, get };
}
const startServer = (...args) => withHanging(startScript(server(...args)));
const HANGING = { level: "warn", route: "/hang", outcome: "interrupted", waiting: true };

describe.each(MAIN_FRAMEWORKS)("when the process ends under %s", (framework) => {
  it.each(["/throw", "/event", "/reject"])(
    "a crash at %s is on its own unit, once, and the others are interrupted",
    async (path) => {
      const app = await startServer(framework);
      app.get(path);
      expect(await app.ended).toEqual({ code: 1, signal: null });
      expect(app.out.items).toMatchObject([
        HANGING,
        { level: "error", route: path, outcome: "interrupted", error: { message: "boom" } },
      ]);
      expect(Object.keys(app.out.items[0]).filter((key) => key === "error" || key === "status")).toEqual([]);
      expect(app.err.items).toContainEqual({ text: "Error: boom" });
    },
  );

  it("process.exit keeps its code", async () => {
    const app = await startServer(framework);
    app.get("/exit");
    expect((await app.ended).code).toBe(3);
    expect(app.out.items).toMatchObject([HANGING, { route: "/exit", outcome: "interrupted" }]);
  });

  it.each(["SIGTERM", "SIGINT", "SIGHUP"])("%s still ends the process by that signal", async (signal) => {
    const app = await startServer(framework);
    app.child.kill(signal);
    expect(await app.ended).toEqual({ code: null, signal });
    expect(app.out.items).toMatchObject([HANGING]);
  });

  it.each(["on", "once"])("a graceful shutdown (process.%s) finishes its requests normally", async (method) => {
    const app = await startServer(
      framework,
      `process.${method}("SIGTERM", () => { server.close(); setTimeout(release, 20); });`,
    );
    app.child.kill("SIGTERM");
    expect(await app.ended).toEqual({ code: 0, signal: null });
    expect(app.out.items).toMatchObject([{ route: "/hang", status: 200, outcome: "ok" }]);
  });
});

describe("the process hooks", () => {
  it("get along with a library that raises the signal again when it is the only listener", async () => {
    const app = await startServer("hono", `(await import("signal-exit")).onExit(() => say({ cleaned: true }));`);
    app.child.kill("SIGTERM");
    expect((await app.ended).signal).toBe("SIGTERM");
    expect(app.out.items).toMatchObject([HANGING]);
    expect(app.err.items).toContainEqual({ cleaned: true });
  });

  it("let an app die by a signal that it raises with nothing else left to do", async () => {
    const result = await runScript(`
      import { configure } from "canonlog";
      configure();
      const alive = setInterval(() => {}, 1000);
      process.once("SIGTERM", () => { clearInterval(alive); process.kill(process.pid, "SIGTERM"); });
      process.kill(process.pid, "SIGTERM");`);
    expect(result.signal).toBe("SIGTERM");
  });

  it("let the app emit a signal's event, which ends no process", async () => {
    const result = await runScript(`
      import { configure } from "canonlog";
      const log = configure();
      process.emit("SIGHUP");
      log.info("alive");`);
    expect(result).toMatchObject({ code: 0, out: [{ msg: "alive" }] });
  });

  it("interrupt nothing when the app survives an exception", async () => {
    const app = await startServer("hono", `process.on("uncaughtException", () => release());`);
    app.get("/throw");
    expect(await app.out.next()).toMatchObject({ route: "/hang", outcome: "ok" });
  });

  it("see a rejection that the app's own handler exits on", async () => {
    const app = await startServer("hono", `process.on("unhandledRejection", () => process.exit(7));`);
    app.get("/reject");
    expect((await app.ended).code).toBe(7);
    expect(app.out.items).toMatchObject([HANGING, { error: { message: "boom" } }]);
  });

  it("write one record for a crash outside any unit, after what was buffered", async () => {
    const result = await runScript(
      `import { configure } from "canonlog"; configure().info("before"); throw new Error("boom");`,
    );
    expect(result).toMatchObject({
      code: 1,
      out: [{ msg: "before" }, { level: "critical", error: { message: "boom" } }],
    });
  });

  it("can be switched off, and lines are still flushed at exit", async () => {
    const result = await runScript(`
      import { configure, withCanonicalLog } from "canonlog";
      configure();
      const log = configure({ processHooks: false });
      withCanonicalLog("open", () => new Promise(() => {}));
      log.info("listeners", { n: ["SIGTERM", "uncaughtExceptionMonitor"].map((name) => process.listenerCount(name)) });
      process.on("exit", () => log.info("from an exit listener"));
      process.exit();`);
    expect(result.out).toMatchObject([{ n: [0, 0] }, { msg: "from an exit listener" }]);
  });
});

describeWith("unshare", "as PID 1", () => {
  it("a SIGTERM that does not end the process interrupts nothing", async () => {
    const source = server(
      "hono",
      `if (process.pid === 1) process.stdin.on("data", () => { process.kill(1, "SIGTERM"); setTimeout(release, 50); }); say({ pid: process.pid });`,
    );
    const flags = [...(process.getuid() === 0 ? [] : ["--map-root-user"]), "--pid", "--fork", "--kill-child"];
    const app = await withHanging(start("unshare", [...flags, process.execPath, "--input-type=module", "-e", source]));
    expect(app.err.items).toContainEqual({ pid: 1 });
    app.child.stdin.write("now");
    expect(await app.out.next()).toMatchObject({ route: "/hang", outcome: "ok" });
  });
});
