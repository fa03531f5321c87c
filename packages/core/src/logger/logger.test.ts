import { describe, expect, it, onTestFinished } from "vitest";
import { pretty } from "../formats/index.ts";
import { configure, createLogger, ctx, withCanonicalLog } from "../public.ts";

function setUp(options = {}) {
  const records = [];
  const log = configure({ sinks: [(record) => void records.push(record)], processHooks: false, ...options });
  onTestFinished(() => void configure({ processHooks: false }));
  const lineOf = (fn) => {
    withCanonicalLog("work", fn);
    return records.at(-1);
  };
  return { log, records, lineOf };
}

describe("a logger", () => {
  it("takes a message first, fields first, an error, or placeholders", () => {
    const { log, records } = setUp();
    const error = new TypeError("bad");
    log.info("a", { n: 1 });
    log.info({ n: 1 }, "a");
    log.error(error);
    log.error("b", error);
    log.fatal({ err: error }, "c");
    log.info("%s of %d, %o", "one", 2, { password: "x" });
    log.info("100%off", { n: 1 });
    log.info("extra", 1, "words");
    expect(records).toMatchObject([
      { level: "info", msg: "a", n: 1 },
      { msg: "a", n: 1 },
      { msg: "bad", error: { type: "TypeError" } },
      { msg: "b", error: { message: "bad" } },
      { level: "critical", msg: "c", error: { message: "bad" } },
      { msg: 'one of 2, {"password":"[REDACTED]"}' },
      { msg: "100%off", n: 1 },
      { msg: "extra 1 words" },
    ]);
  });

  it("writes from its level up, and setLevel reaches existing children", () => {
    const { log, records } = setUp({ level: "notice", fields: { service: "shop", part: "all" } });
    const child = log.child({ part: "db" });
    child.info("no");
    log.setLevel("debug");
    child.debug("yes");
    child.trace("no");
    expect(records).toEqual([{ time: expect.any(String), level: "debug", msg: "yes", service: "shop", part: "db" }]);
  });

  it("keeps a record from passing for a unit's line", () => {
    const { log, records } = setUp();
    log.info("real", { kind: "http", level: "x", msg: "y", status: 502 });
    expect(records).toEqual([
      {
        time: expect.any(String),
        level: "info",
        msg: "real",
        app_kind: "http",
        app_level: "x",
        app_msg: "y",
        status: 502,
      },
    ]);
  });

  it("gives records the id of the unit that they are made in", () => {
    const { log, records, lineOf } = setUp();
    const line = lineOf(() => log.info("inside"));
    expect(records[0]).toMatchObject({ msg: "inside", request_id: line.request_id });
  });

  it.each([
    [{ level: "loud" }, /createLogger: level must be one of trace, .*, got "loud"/],
    [{ sink: [] }, /unknown option "sink"/],
    [{ sinks: [{}] }, /sinks\[0\] must be a function or an object with write/],
    [{ sinks: [process.stdout] }, /streamSink/],
    [{ logs: "all" }, /logs must be one of fold, emit, both/],
    [{ limits: { depth: 0 } }, /limits.depth must be a whole number of at least 1, got 0/],
    [{ redact: ["a"] }, /redact must be an object/],
    [{ redact: { patterns: ["a"] } }, /redact.patterns\[0\] must be a regular expression/],
  ])("rejects wrong configuration (%#)", (options, message) => {
    expect(() => createLogger(options)).toThrow(message);
  });
});

describe("a unit", () => {
  it("returns or rethrows what its function does, and says which", async () => {
    const { records } = setUp();
    const error = new Error("no");
    expect(withCanonicalLog("a", () => 1)).toBe(1);
    expect(await withCanonicalLog("b", async () => 2)).toBe(2);
    await expect(withCanonicalLog("c", () => Promise.reject(error))).rejects.toBe(error);
    expect(records).toMatchObject([
      { kind: "task", msg: "a", outcome: "ok" },
      { msg: "b", outcome: "ok" },
      { msg: "c", level: "error", outcome: "error", error: { message: "no" } },
    ]);
  });

  it("lets the last write win, merges plain objects, and removes with undefined", () => {
    const { lineOf } = setUp({ fields: { user: { realm: "eu" } } });
    const cart = { items: 1 };
    const line = lineOf(() => {
      ctx.log.set({ a: 1, gone: 1, user: { id: 7, temp: 1 }, list: [1, 2], cart });
      ctx.log.set("a", 2);
      ctx.log.set({ gone: undefined, user: { plan: "pro", temp: undefined }, list: [3] });
      cart.items = 99;
    });
    expect(line).toMatchObject({ a: 2, list: [3], cart: { items: 1 } });
    expect(line.user).toEqual({ realm: "eu", id: 7, plan: "pro" });
    expect(line).not.toHaveProperty("gone");
    expect(lineOf(() => {}).user).toEqual({ realm: "eu" });
  });

  it("moves a user's field aside instead of overwriting or losing it", () => {
    const { lineOf } = setUp();
    const line = lineOf(() =>
      ctx.log.set({ status: "paid", app_status: "own", outcome: "won", route: "/r", error: "declined" }),
    );
    expect(line).toMatchObject({
      outcome: "ok",
      app_outcome: "won",
      app_status: "own",
      app_app_status: "paid",
      route: "/r",
    });
    expect(line.error).toEqual({ type: "string", message: "declined", fingerprint: expect.any(String) });
  });

  it("counts and times, also what throws", async () => {
    const { records } = setUp();
    await withCanonicalLog("work", async () => {
      ctx.log.count("password_reset");
      ctx.log.count("password_reset", 2);
      ctx.log.count("rows", Number.NaN);
      expect(await ctx.log.time("call", () => new Promise((resolve) => setTimeout(resolve, 20, "done")))).toBe("done");
      expect(() => ctx.log.time("call", () => JSON.parse("{"))).toThrow(SyntaxError);
    });
    expect(records[0]).toMatchObject({ password_reset: 3, rows_invalid: "NaN", call_count: 2 });
    expect(records[0].call_ms).toBeGreaterThan(15);
  });

  it("keeps the 50 most severe logs, counts the rest, and takes the highest level", () => {
    const line = setUp().lineOf(() => {
      for (let i = 0; i < 60; i++) ctx.log.info(`step ${i}`);
      ctx.log.warn("late but severe");
    });
    expect(line).toMatchObject({ level: "warn", logs_dropped: 11 });
    expect(line.logs.map((log) => log.msg)).toEqual([
      ...Array.from({ length: 49 }, (_, i) => `step ${i}`),
      "late but severe",
    ]);
  });

  it.each([
    ["fold", 1, 1],
    ["emit", 2, undefined],
    ["both", 2, 1],
  ])("with logs: %s writes %i records", (logs, count, folded) => {
    const { lineOf, records } = setUp({ logs });
    expect(lineOf(() => ctx.log.info("hello")).logs?.length).toBe(folded);
    expect(records).toHaveLength(count);
  });

  it("is found by a log that a module kept, and by methods taken off their object", () => {
    const kept = ctx.log.child({ module: "cart" });
    const { set, warn } = ctx.log;
    const line = setUp().lineOf(() => {
      kept.info("one");
      set({ a: 1 });
      warn("two");
    });
    expect(line).toMatchObject({ a: 1, logs: [{ msg: "one", module: "cart" }, { msg: "two" }] });
  });

  it("is not needed: outside one, set does nothing and info is a record", () => {
    const { records } = setUp();
    ctx.log.set({ a: 1 });
    ctx.log.info("alone");
    expect([ctx.requestId, ctx.log.time("t", () => 5)]).toEqual([undefined, 5]);
    expect(records).toEqual([{ time: expect.any(String), level: "info", msg: "alone" }]);
  });
});

it("pretty shows a unit's headline, fields, logs and causes", () => {
  const text = pretty({ color: false })({
    time: "2026-03-02T09:15:04.120Z",
    level: "error",
    kind: "http",
    method: "GET",
    path: "/orders/41",
    route: "/orders/:id",
    status: 500,
    outcome: "error",
    duration_ms: 12.44,
    db_count: 6,
    db_ms: 4.1,
    db_repeated: { statement: "select ?", count: 5 },
    note: "two words",
    logs: [{ level: "info", msg: "loaded", offset_ms: 1, n: 1 }],
    error: {
      type: "Error",
      message: "outer",
      stack: "Error: outer\n    at f (a.js:1:1)",
      cause: { type: "TypeError", message: "inner" },
    },
  });
  expect(text.replace(/^\d\d:\d\d:04.120 /, "").split("\n")).toEqual([
    "ERROR 500 GET /orders/:id 12.4ms 6 queries in 4.1ms error",
    '    path=/orders/41 note="two words"',
    "    +1.0ms info loaded n=1",
    "    N+1? 5 × select ?",
    "    Error: outer",
    "      at f (a.js:1:1)",
    "    caused by TypeError: inner",
  ]);
});
