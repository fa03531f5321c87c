import { describe, expect, it, onTestFinished, vi } from "vitest";
import { configure, createLogger, ctx, logEntry, withCanonicalLog, withFields } from "../public.ts";

configure({ processHooks: false });

function sink(level?) {
  const records = [];
  return {
    level,
    records,
    write: (record) => void records.push(record),
    msgs: () => records.map((record) => record.msg),
  };
}

function setUp(options = {}) {
  const main = sink();
  const logger = createLogger({ sinks: [main], ...options });
  const unit = (fn, name = "work") => {
    try {
      withCanonicalLog(name, fn, { logger });
    } catch {}
    return main.records.at(-1);
  };
  return { main, logger, unit };
}
const folded = (line) => line.logs?.map((log) => log.msg);
const fail = () => {
  throw new Error("no");
};

describe("sinks and levels", () => {
  it("gives each sink its own level, changes them at run time, and counts", () => {
    const [verbose, crashes, added] = [sink("debug"), sink("error"), sink()];
    const logger = createLogger({ sinks: [verbose, crashes] });
    const child = logger.child({});
    const remove = logger.addSink(added);
    child.debug("a");
    child.info("b");
    logger.setLevel("info", crashes);
    remove();
    child.info("c");
    logger.setLevel("silent");
    child.emergency("d");
    expect([verbose, crashes, added].map((each) => each.msgs())).toEqual([["a", "b", "c"], ["c"], ["b"]]);
    expect(withCanonicalLog("open", () => logger.status(), { logger })).toEqual({
      level: "silent",
      traces: [],
      openUnits: 1,
      sampledOut: 0,
      counted: [],
      integrations: [],
      sinks: [
        { name: "sinks[0]", level: "debug", written: 3, buffered: 0, dropped: 0 },
        { name: "sinks[1]", level: "info", written: 1, buffered: 0, dropped: 0 },
      ],
    });
    expect(() => logger.setLevel("info", added)).toThrow("one of this logger's sinks");
  });

  it("keeps a verbose sink's debug logs off the line that the others get", () => {
    const { logger, unit } = setUp();
    const verbose = sink("debug");
    logger.addSink(verbose);
    expect(unit(() => ctx.log.debug("detail"))).not.toHaveProperty("logs");
    expect(verbose.msgs()).toEqual(["detail", "work"]);
  });

  it.each([
    [{ LOG_LEVEL: "WARN" }, "warn"],
    [{ CANONLOG_LEVEL: "debug", LOG_LEVEL: "warn" }, "debug"],
    [{ CANONLOG_LEVEL: "silent" }, "silent"],
  ])("takes its default level from %o", (variables, level) => {
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    onTestFinished(() => void vi.unstubAllEnvs());
    expect([createLogger().status().level, createLogger({ level: "notice" }).status().level]).toEqual([
      level,
      "notice",
    ]);
  });
});

describe("trace rules", () => {
  const visit = (fields) => () => {
    ctx.log.debug("before the user is known");
    ctx.log.trace("too fine");
    ctx.log.set(fields);
    ctx.log.info("after");
  };

  it("turn debug on for matching units only, from their start, until they are removed", () => {
    const { logger, unit } = setUp();
    const stop = logger.addTrace({ match: { "user.id": "42", plan: "*" } });
    expect(logger.status().traces).toEqual([{ match: { "user.id": "42", plan: "*" }, level: "debug" }]);
    const matching = visit({ user: { id: 42 }, plan: "pro" });
    expect(folded(unit(matching))).toEqual(["before the user is known", "after"]);
    expect(folded(unit(visit({ user: { id: 42 } })))).toEqual(["after"]);
    expect(folded(unit(visit({ user: { id: 7 }, plan: "pro" })))).toEqual(["after"]);
    stop();
    expect(folded(unit(matching))).toEqual(["after"]);
  });

  it("match a record by its own fields or its unit's", () => {
    const { logger, main, unit } = setUp({ logs: "emit" });
    logger.addTrace({ match: { user_id: 42 } });
    logger.child({ user_id: 42 }).debug("own");
    logger.debug("other", { user_id: 7 });
    unit(() => [ctx.log.set({ user_id: 42 }), ctx.log.debug("in unit"), logger.debug("through the logger")]);
    logger.clearTraces();
    logger.debug("cleared", { user_id: 42 });
    expect(main.msgs()).toEqual(["own", "in unit", "through the logger", "work"]);
    expect(main.records.at(-1)).not.toHaveProperty("logs");
  });

  it("send what they turn on to a sink of their own, and a traced line is never sampled out", () => {
    const { logger, main, unit } = setUp({ sample: { rate: 0 } });
    const own = sink();
    logger.addTrace({ match: { user_id: 42 }, level: "trace", sink: own });
    unit(visit({ user_id: 42 }));
    unit(visit({ user_id: 7 }));
    expect(main.records.map(folded)).toEqual([["after"]]);
    expect(own.records.map(folded)).toEqual([["before the user is known", "too fine", "after"]]);
  });

  it("can match the call site", () => {
    const { logger, unit } = setUp({ callSite: true });
    logger.addTrace({ match: { caller: { file: /control\.test/, function: "pricing" } } });
    function pricing() {
      ctx.log.debug("picked");
    }
    expect(folded(unit(() => [pricing(), ctx.log.debug("not picked")]))).toEqual(["picked"]);
  });

  it.each([
    [{ match: {} }, "no condition"],
    [{ match: { a: [1] } }, "match.a must be"],
    [{ match: { a: 1 }, level: "loud" }, "level must be"],
  ])("reject %j", (rule, message) => expect(() => setUp().logger.addTrace(rule)).toThrow(message));
});

it("shows a unit's latest below-level logs only if it fails", () => {
  const { unit } = setUp({ logsOnFailure: { size: 2 } });
  const steps = () => ["a", "b", "c"].map((step) => ctx.log.debug(step));
  expect(unit(steps)).not.toHaveProperty("logs");
  const failed = unit(() => steps() && fail());
  expect([folded(failed), failed.logs_dropped]).toEqual([["b", "c"], 1]);
});

describe("sampling", () => {
  it("keeps a share with its weight, so that the sum estimates the count", () => {
    const { logger, main, unit } = setUp({ sample: { rate: 0.1, routes: { rare: 1, noisy: 0.01 } } });
    for (let i = 0; i < 20_000; i++) unit(() => {});
    // Ids are random. The standard deviation of this sum is 424, so the bound is six of them.
    expect(Math.abs(main.records.reduce((sum, line) => sum + line.sample_rate, 0) - 20_000)).toBeLessThan(2550);
    expect(new Set(main.records.map((line) => line.sample_rate))).toEqual(new Set([10]));
    expect(logger.status().sampledOut).toBe(20_000 - main.records.length);
    expect(unit(() => {}, "rare")).not.toHaveProperty("sample_rate");
  });

  it("always keeps failures, warnings, slow lines, picked lines and ordinary records, unweighted", async () => {
    const { logger, main, unit } = setUp({ sample: { rate: 0, slowMs: 200, keep: (record) => record.vip } });
    unit(() => {}, "ordinary");
    unit(fail, "failed");
    unit(() => ctx.log.warn("hm"), "warned");
    unit(() => ctx.log.set({ vip: true }), "picked");
    await withCanonicalLog("slow", () => new Promise((resolve) => setTimeout(resolve, 220)), { logger });
    logger.info("record");
    expect(main.msgs()).toEqual(["failed", "warned", "picked", "slow", "record"]);
    expect(main.records.filter((line) => "sample_rate" in line)).toEqual([]);
  });

  it.each([{ rate: 1.5 }, { rate: Number.NaN }, { routes: { "/a": -1 } }])("rejects %o", (sample) => {
    expect(() => createLogger({ sample })).toThrow(/sample\.r.* must be a number from 0 to 1/);
  });
});

describe("records", () => {
  it("withFields nests, and ends with its function, also on a throw", async () => {
    const { logger, main, unit } = setUp({ redact: { keys: ["email"] } });
    await withFields({ a: 1, b: 1, email: "x" }, async () => {
      await null;
      expect(() => withFields({ b: 2 }, () => [logger.info("inner"), fail()])).toThrow("no");
      unit(() => withFields({ c: 3 }, () => ctx.log.info("folded")));
    });
    logger.info("after");
    expect(main.records).toMatchObject([{ a: 1, b: 2, email: "[REDACTED]" }, { a: 1, b: 1 }, {}]);
    expect(main.records[1].logs).toEqual([{ level: "info", msg: "folded", offset_ms: expect.any(Number), c: 3 }]);
    expect([main.records[1].c, main.records[2].a]).toEqual([undefined, undefined]);
  });

  it("logEntry is plain data that is written later, with the place where it was made", () => {
    const { logger, main } = setUp();
    function pure() {
      return logEntry("warn", "100%s", { err: new TypeError("bad"), token: "t" });
    }
    const entry = JSON.parse(JSON.stringify(pure()));
    expect(main.records).toEqual([]);
    for (const each of [entry, logEntry("debug", "below"), { level: "loud", msg: "odd" }, undefined])
      logger.write(each);
    expect(main.records).toMatchObject([
      {
        level: "warn",
        msg: "100%s",
        token: "[REDACTED]",
        error: { type: "TypeError" },
        caller: { file: import.meta.filename, function: "pure" },
      },
      { level: "info", msg: "odd", invalid_level: "loud" },
      { invalid_level: null },
    ]);
  });

  it("computes a message or fields only if the level is on", () => {
    const { logger, main } = setUp();
    const compute = vi.fn(() => ({ n: 1 }));
    logger.debug("off", compute);
    logger.info(() => "on", compute);
    logger.info("throws", fail);
    expect(compute).toHaveBeenCalledOnce();
    expect(main.records).toMatchObject([{ msg: "on", n: 1 }, { msg: "throws [unreadable: no]" }]);
  });
});
