// What the watchdog must leave as it is, in the code that it interrupts.
import { describe, expect, it } from "vitest";
import { scratch } from "../support/child.js";
import { UNTIL_WATCHING, writeApp } from "./app.js";

const isStuck = (line) => line.msg === "the event loop is blocked";

/** Runs `row` in a unit, without a break, until 70 probes have come. A row returns whether all was as it should be. */
async function wrongRows(setUp, row, flags) {
  const app = writeApp(`import { configure, ctx, withCanonicalLog } from "canonlog";
    configure({ watchdog: { journal: ${JSON.stringify(scratch())} } });
    ${UNTIL_WATCHING}
    ${setUp}
    withCanonicalLog("rows", () => {
      let wrong = 0;
      for (let n = 0, last = probes() + 70; probes() < last; n++) if (!(${row})) wrong++;
      ctx.log.set({ wrong });
    });`);
  const { ended, out, err } = app.run({ flags });
  // On a loaded machine that takes long enough for the record of a blocked loop.
  const others = (lines) => lines.filter((line) => !isStuck(line));
  expect([(await ended).code, others(err.items)]).toEqual([0, []]);
  const [line] = others(out.items);
  return line.wrong;
}

const STATICS = `const statics = () => JSON.stringify(
  ["input", "lastMatch", "lastParen", "leftContext", "rightContext", ..."123456789"].map((name) => RegExp[name.length > 1 ? name : "$" + name]));
  const pause = () => { for (let i = 0; i < 1e5; i++); };`;

describe("a probe changes nothing", () => {
  it.each([
    ["groups", `/id=(\\d+);(x)?(\\w+)/.test("a id=" + n + ";name z")`],
    [
      "groups outside the match, and more than nine",
      `/(?<=(a+) )(.)(.)(.)(.)(.)(.)(.)(.)(.)(?=.(\\d+))/.test("aa 123456789 " + n)`,
    ],
    ["an input that the app has assigned", `/(b)/.test("abc" + n), (RegExp.input = "other")`],
  ])("in the static properties of RegExp: %s", async (_, match) => {
    const row = `((${match}), ((before) => (pause(), before === statics()))(statics()))`;
    expect(await wrongRows(STATICS, row, ["--enable-source-maps"])).toBe(0);
  });

  it("in the result of a global replace that it interrupts", async () => {
    const setUp = `const text = ("x1 " + "a".repeat(300) + " ").repeat(40), want = text.replaceAll("x1", "1");`;
    expect(await wrongRows(setUp, `text.replace(/x(\\d)|a+b/g, n % 2 ? "$1" : (_, digit) => digit) === want`)).toBe(0);
  });

  it("in a URL or a small buffer that is being made", async () => {
    const row = `new URL("https://shop.test/a?n=" + n).search === "?n=" + n && Buffer.from("n" + n).toString() === "n" + n`;
    expect(await wrongRows("", row)).toBe(0);
  });

  it("in the settings of Error, and calls none of the app's accessors or its formatter", async () => {
    const setUp = `let calls = 0;
      const format = (error, sites) => (calls++, [error, ...sites].join("\\n    at "));
      Object.defineProperty(Error, "prepareStackTrace", { get: () => (calls++, format), set: () => calls++, configurable: true });
      Error.stackTraceLimit = 3;`;
    expect(await wrongRows(setUp, "calls === 0 && Error.stackTraceLimit === 3")).toBe(0);
  });

  it("in the app's async context, and reads no field of the app's again", async () => {
    const setUp = `const own = new (await import("node:async_hooks")).AsyncLocalStorage();
      let reads = 0, before;
      const user = { get name() { return reads++; }, cart: { toJSON: () => reads++ } };
      const begin = () => (ctx.log.set({ user }), own.enterWith("mine"), reads);`;
    expect(await wrongRows(setUp, `(before ??= begin()) === reads && own.getStore() === "mine"`)).toBe(0);
  });
});

it("the culprit's line is the one that the app's own stack formatter gives", async () => {
  const app = writeApp(`import { configure, withCanonicalLog } from "canonlog";
    configure({ watchdog: true });
    ${UNTIL_WATCHING}
    Error.prepareStackTrace = () => "Error\\n    at mapped (/src/app.ts:77:1)";
    withCanonicalLog("work", () => { for (const last = probes() + 70; probes() < last; ); });`);
  const line = await app.run().findOut((each) => each.kind);
  expect(line.stalled_at).toEqual({ file: "/src/app.ts", line: 77, function: "mapped" });
});

it("a process that is stuck in one replace still says where", async () => {
  const app = writeApp(`import { configure } from "canonlog";
    configure({ watchdog: true });
    ${UNTIL_WATCHING}
    ("a".repeat(60) + "b").replace(/(a+)+$/g, () => ""); // stuck`);
  const running = app.run();
  const record = await Promise.any([running.findOut(isStuck), running.findErr(isStuck)]);
  expect(record.stack).toContain(`app.mjs:${app.lineOf("stuck")}:`);
});

describe("a signal during a stall", () => {
  /** Runs `before`, gets the signal in the middle of a stall, and stays blocked for three times the signal's grace. */
  async function signalled(signal, before, earlier = "") {
    const app = writeApp(`import { configure, withCanonicalLog } from "canonlog";
      const log = configure({ watchdog: true });
      const signal = "${signal}", alive = setInterval(() => {}, 1000);
      // For longer than the watchdog waits for a process that it has told to end.
      const shutDown = () => setTimeout(() => { log.info("graceful"); clearInterval(alive); }, 4000);
      const stall = () => { for (const last = probes() + 3; probes() < last; ); };
      ${earlier}
      ${UNTIL_WATCHING}
      withCanonicalLog("work", () => {
        ${before}
        stall();
        process.kill(process.pid, signal);
        for (const end = Date.now() + blockMs; Date.now() < end; );
      });`);
    const { ended, out, err } = app.run();
    const isOwn = (line) => !isStuck(line);
    return { ...(await ended), out: out.items.filter(isOwn), err: err.items.filter(isOwn) };
  }
  const GRACEFUL = { code: 0, out: [{ outcome: "ok" }, { msg: "graceful" }], err: [] };

  it.each([
    ["SIGTERM", "process.on(signal, shutDown)"],
    ["SIGINT", "process.once(signal, shutDown)"],
    ["SIGHUP", "stall(); process.prependOnceListener(signal, shutDown)"],
    ["SIGQUIT", "stall(); process.removeAllListeners(signal).on(signal, shutDown)"],
  ])("%s is the app's after %s", async (signal, listen) => {
    expect(await signalled(signal, `${listen}; const blockMs = 3000;`)).toMatchObject(GRACEFUL);
  });

  it.each([
    ["in the same turn", "process.on(signal, shutDown).off(signal, shutDown)", ""],
    ["in the stall", "stall(); process.off(signal, shutDown)", "process.on(signal, shutDown);"],
  ])("ends a stuck process whose listener was removed %s", async (_, remove, earlier) => {
    expect(await signalled("SIGTERM", `${remove}; const blockMs = Infinity;`, earlier)).toMatchObject({
      signal: "SIGTERM",
      out: [{ outcome: "interrupted" }],
    });
  });

  it("ends the process at once after the hooks are switched off", async () => {
    const before = "stall(); configure({ watchdog: true, processHooks: false }); const blockMs = Infinity;";
    expect(await signalled("SIGTERM", before)).toEqual({ code: null, signal: "SIGTERM", out: [], err: [] });
  });
});
