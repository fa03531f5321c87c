import { Writable } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import { withCanonicalLog } from "canonlog";
import { pinoDestination } from "canonlog/pino";
import { winstonTransport } from "canonlog/winston";
import pino10 from "pino";
import pino8 from "pino8";
import { describe, expect, it } from "vitest";
import winston from "winston";
import { SECRET, TRACES } from "./secrets/planted.js";
import { lineOf, recorder } from "./support/app.js";
import { runScript } from "./support/child.js";

const declined = () => Object.assign(new RangeError("declined"), { code: "E_CARD" });
const ERROR = {
  type: "RangeError",
  message: "declined",
  code: "E_CARD",
  stack: expect.stringContaining("other-loggers"),
};

describe.each([
  ["8", pino8],
  ["10", pino10],
])("pino %s", (_, pino) => {
  it("a call keeps its long integers, and its own hostname, pid and time", async () => {
    const log = pino({}, pinoDestination());
    const line = await lineOf(() => {
      log.info(
        { id: 1234567890123456789n, deep: { id: 1234567890123456789n }, hostname: "db1", pid: 7, time: 12 },
        "own",
      );
      log.child({ hostname: "db2", id: 1234567890123456789n }).info("bound");
      log.info("plain");
    });
    const [id, entry] = ["1234567890123456789", { level: "info", offset_ms: expect.any(Number) }];
    expect(line.logs).toEqual([
      { ...entry, msg: "own", id, deep: { id }, hostname: "db1", pid: 7, time: 12 },
      { ...entry, msg: "bound", id, hostname: "db2" },
      { ...entry, msg: "plain" },
    ]);
  });

  it("a level of syslog's keeps its severity, whatever its number", async () => {
    const log = pino(
      { customLevels: { note: 1, crit: 5 }, useOnlyCustomLevels: true, level: "note" },
      pinoDestination(),
    );
    expect((await lineOf(() => log.crit("disk full"))).level).toBe("critical");
  });

  it("its calls are folded into the line, cleaned, after its own rules", async () => {
    const log = pino({ redact: ["iban"] }, pinoDestination()).child({ module: "pay" });
    const line = await lineOf(() => {
      log.debug("below pino's level");
      log.warn({ password: "hunter2", iban: "hunter2", n: 1 }, "all of %s", "it");
      log.error(declined());
    });
    expect(line.level).toBe("error");
    expect(line.logs).toMatchObject([
      { level: "warn", msg: "all of it", module: "pay", n: 1 },
      { level: "error", msg: "declined", error: ERROR },
    ]);
    expect(JSON.stringify(line)).not.toMatch(/hunter2|hostname/);
  });

  it.each([
    ["redact", { redact: ["*.patient", "*.message", "*.stack"] }],
    ["a serializer", { serializers: { err: ({ code }) => ({ code }), failure: ({ code }) => ({ code }) } }],
  ])("what %s hides of an error and its cause stays hidden", async (_, rules) => {
    const log = pino(rules, pinoDestination());
    const make = (options) => Object.assign(new Error(SECRET, options), { code: "E_CARD", patient: SECRET });
    const error = make({ cause: make() });
    const line = await lineOf(() => log.error({ err: error, failure: error }, "failed"));
    expect(line.logs).toMatchObject([{ error: { code: "E_CARD" }, failure: { code: "E_CARD" } }]);
    expect(JSON.stringify(line)).not.toMatch(TRACES);
  });

  it("an error among a child's fields, or under nestedKey, loses its statement", async () => {
    const error = Object.assign(declined(), { sql: `select '${SECRET}'`, detail: SECRET });
    const serializers = { failure: pino.stdSerializers.err };
    const line = await lineOf(() => {
      pino({ serializers }, pinoDestination()).child({ failure: error }).warn("bound");
      pino({ nestedKey: "data" }, pinoDestination()).warn({ failure: error }, "nested");
    });
    const failure = { ...ERROR, omitted: ["sql", "detail"] };
    expect(line.logs).toMatchObject([{ failure }, { data: { failure } }]);
    expect(JSON.stringify(line)).not.toMatch(TRACES);
  });

  it("outside a unit it makes ordinary records, whatever its keys and levels are", () => {
    const { logger, records } = recorder();
    const options = {
      messageKey: "message",
      customLevels: { audit: 35 },
      formatters: { level: (label) => ({ level: label }) },
    };
    const log = pino(options, pinoDestination({ logger }));
    log.fatal({ n: 1 }, "down");
    log.audit("paid");
    expect(records).toMatchObject([
      { level: "critical", msg: "down", n: 1 },
      { msg: "paid", level_name: "audit" },
    ]);
    expect(records[0]).not.toHaveProperty("message");
  });
});

describe("winston", () => {
  const { combine, colorize, errors, json, logstash, prettyPrint, printf, simple, timestamp } = winston.format;

  it.each([
    ["its default format", undefined],
    ["the usual formats", combine(errors({ stack: true }), timestamp(), colorize({ all: true }), json())],
  ])("with %s its calls are folded into the line, cleaned", async (_, format) => {
    const log = winston.createLogger({ format, defaultMeta: { module: "pay" }, transports: [winstonTransport()] });
    const line = await lineOf(() => {
      log.debug("below winston's level");
      log.child({ n: 1 }).warn("100% of %s", { password: "hunter2" });
      log.error(declined());
      log.error("paying:", declined());
    });
    expect(line.logs).toMatchObject([
      { level: "warn", msg: "100% of %s", module: "pay", n: 1 },
      { level: "error", msg: "declined", error: { type: "RangeError", message: "declined", stack: ERROR.stack } },
      { level: "error", msg: "paying: declined", error: ERROR },
    ]);
    expect(JSON.stringify(line)).not.toMatch(/hunter2|u001b/);
  });

  const mask = (text) => text.replaceAll(SECRET, "***");
  const masks = {
    "json's replacer": json({ replacer: (_, value) => (typeof value === "string" ? mask(value) : value) }),
    "printf over JSON": printf((info) => mask(JSON.stringify(info))),
    "printf over text": printf(({ level, message, ...rest }) => mask(`${level}: ${message} ${JSON.stringify(rest)}`)),
    "a format that changes the fields": winston.format((info) => ({
      ...info,
      ...JSON.parse(mask(JSON.stringify(info))),
    }))(),
  };
  describe.each(["logger", "transport"])("as the %s's format", (place) => {
    it.each(Object.keys(masks))("what %s masks stays hidden", async (name) => {
      const format = masks[name];
      const log = winston.createLogger(
        place === "logger"
          ? { format, transports: [winstonTransport()] }
          : { transports: [winstonTransport({ format })] },
      );
      const error = () => Object.assign(new Error(`no ${SECRET}`, { cause: new Error(SECRET) }), { note: SECRET });
      const line = await lineOf(() => {
        log.info("saved", { n: 1, user: { id: 7, dob: SECRET }, notes: [SECRET], seen: new Map([["a", SECRET]]) });
        log.info(`born ${SECRET}`);
        log.error(error());
        log.child({ n: 2 }).error(error());
        log.error("paying:", error());
        log.error("paying", { failure: error() });
      });
      expect(line.logs).toHaveLength(6);
      expect(line.logs[0]).toMatchObject({ msg: "saved", n: 1, user: { id: 7 } });
      expect(line.logs[1].msg).toContain("born ***");
      expect(JSON.stringify(line)).not.toMatch(TRACES);
    });
  });

  it("a field that printf does not print is hidden, also one whose value is in the text by chance", async () => {
    const format = printf(({ message, order }) => `2026-12-24 [${order}] ${message}`);
    const log = winston.createLogger({ format, transports: [winstonTransport()] });
    const { logs } = await lineOf(() => log.info("saved", { order: "order-1234", age: 24, user: { dob: SECRET } }));
    expect(logs).toMatchObject([{ msg: "saved", order: "order-1234", age: "[REDACTED]", user: "[REDACTED]" }]);
  });

  it.each([
    ["json", json()],
    ["simple", combine(colorize(), simple())],
    ["prettyPrint", prettyPrint()],
    ["logstash", logstash()],
  ])("%s hides nothing", async (name, format) => {
    const fields = { n: 1, ok: true, user: { id: 7, tags: ["a", "b"] }, at: new Date(0), seen: new Set([1]) };
    const log = winston.createLogger({ format, transports: [winstonTransport()] });
    const { logs } = await lineOf(() => log.info("saved", fields));
    const shown = { ...fields, at: "1970-01-01T00:00:00.000Z", seen: [1] };
    expect(logs).toMatchObject([{ ...(name !== "logstash" && { msg: "saved" }), ...shown }]);
  });

  it("the transport is silent, filters by its format, and closes, as its options say", async () => {
    const seen = [];
    const quiet = winstonTransport({ silent: true, close: () => seen.push("closed"), name: "quiet", highWaterMark: 4 });
    const picky = winstonTransport({ format: winston.format((info) => !info.skip && { ...info, via: "picky" })() });
    const own = winstonTransport({ level: "warn", log: (info, done) => done(void seen.push(info.message)) });
    const log = winston.createLogger({ transports: [quiet, picky, own] });
    const { logs } = await lineOf(() => {
      log.warn("one");
      log.info("skipped", { skip: true });
      quiet.silent = false;
      log.info("two", { skip: true });
    });
    log.remove(quiet);
    expect(logs.map(({ msg, via }) => [msg, via])).toEqual([
      ["one", "picky"],
      ["two", undefined],
    ]);
    expect([seen, quiet.name, quiet.writableHighWaterMark]).toEqual([["one", "closed"], "quiet", 4]);
    expect(() => winstonTransport({ format: json })).toThrow("format must be a winston format");
    expect(() => winstonTransport({ silent: "yes" })).toThrow("silent must be a boolean");
  });

  it("logv takes the calls that waited, at the transport's level", async () => {
    const batches = [];
    const logv = (writes, done) => done(void batches.push(writes.map(({ chunk }) => chunk.message)));
    const transport = winstonTransport({ logv, level: "warn" });
    const log = winston.createLogger({ transports: [transport] });
    transport.cork();
    log.warn("a").info("b").error("c");
    await turn();
    transport.uncork();
    expect(batches).toEqual([["a", "c"]]);
  });

  it.each([
    ["transports: [winstonTransport({ handleExceptions: true }), winstonTransport()]", "throw error"],
    ["transports: [winstonTransport({ handleRejections: true })]", "Promise.reject(error)"],
    ["exceptionHandlers: [winstonTransport()]", "throw error"],
  ])("with %s an uncaught error is one record", async (transports, fail) => {
    const { code, out } = await runScript(`import winston from "winston";
      import { winstonTransport } from "canonlog/winston";
      winston.createLogger({ exitOnError: false, ${transports} });
      const error = Object.assign(new RangeError("declined"), { detail: process.env.PATH });
      setImmediate(() => { ${fail}; });`);
    expect(code).toBe(0);
    expect(out).toMatchObject([
      { level: "error", error: { type: "RangeError", message: "declined", omitted: ["detail"] } },
    ]);
    expect(out[0].msg).toMatch(/^(uncaughtException|unhandledRejection): declined$/);
  });

  it("outside a unit it makes ordinary records, at the transport's own level", () => {
    const { logger, records } = recorder({ level: "trace" });
    const log = winston.createLogger({ level: "silly", transports: [winstonTransport({ logger, level: "http" })] });
    log.http("got", { n: 1 }).verbose("left out");
    expect(records).toMatchObject([{ level: "debug", level_name: "http", msg: "got", n: 1 }]);
  });

  it("behind a slow transport, each call still goes to its own unit", async () => {
    const { logger, records, until } = recorder();
    const slow = Object.assign(new Writable({ objectMode: true, write: (_, __, done) => setImmediate(done) }), {
      log() {},
    });
    const log = winston.createLogger({ transports: [slow, winstonTransport()] });
    const work = (n) => async () => {
      for (let i = 0; i < 20; i++) log.info("step", { n });
      await turn();
    };
    await Promise.all([0, 1, 2, 3].map((n) => withCanonicalLog(`${n}`, work(n), { logger })));
    const calls = () =>
      records.flatMap((record) =>
        (record.kind ? (record.logs ?? []) : [record]).map(({ n }) => [record.request_id, n]),
      );
    await until(() => calls().length === 80);
    const names = new Map(records.filter(({ kind }) => kind).map((line) => [line.request_id, Number(line.name)]));
    expect(calls().filter(([id, n]) => names.get(id) !== n)).toEqual([]);
  });
});

it.each([pinoDestination, winstonTransport])("%o rejects a wrong option", (make) => {
  expect(() => make({ loger: 1 })).toThrow('unknown option "loger"');
  expect(() => make({ logger: console })).toThrow("logger must be a logger");
});

it("captureConsole leaves the app's own listener for warnings, whatever it is named", async () => {
  const source = `import { captureConsole } from "canonlog";
    process.prependListener("warning", function onWarning() { process.stdout.write("heard\\n"); });
    captureConsole();
    process.emitWarning("careful");`;
  const { out } = await runScript(source);
  expect(out).toMatchObject([{ text: "heard" }, { level: "warn", msg: "careful" }]);
});

it("winston's logstash format, which moves the message, loses none", async () => {
  const logger = winston.createLogger({ format: winston.format.logstash(), transports: [winstonTransport()] });
  const line = await lineOf(() => logger.warn("stock is low", { left: 2 }).error(new Error("payment failed")));
  expect(line.logs).toMatchObject([
    { msg: "stock is low", left: 2 },
    { msg: "payment failed", error: { message: "payment failed" } },
  ]);
});

it("a winston level of the app's own is as severe as its place among the others", async () => {
  const levels = { panic: 0, error: 1, security: 2, WARN: 3, audit: 4, info: 5, chatter: 6 };
  const log = winston.createLogger({ levels, level: "chatter", transports: [winstonTransport()] });
  const line = await lineOf(() => Object.keys(levels).map((name) => log.log(name, name)), { level: "debug" });
  expect(line.logs.map(({ level }) => level)).toEqual(["error", "error", "warn", "warn", "info", "info", "debug"]);
});

it("an error that winston gets as a stack keeps its own type and message", async () => {
  const log = winston.createLogger({ transports: [winstonTransport()] });
  const line = await lineOf(() => log.error("payment failed", { stack: declined().stack }));
  expect(line.logs).toMatchObject([{ msg: "payment failed", error: { type: "RangeError", message: "declined" } }]);
});
