import { Writable } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import { withCanonicalLog } from "canonlog";
import { pinoDestination } from "canonlog/pino";
import { winstonTransport } from "canonlog/winston";
import pino10 from "pino";
import pino8 from "pino8";
import { describe, expect, it } from "vitest";
import winston from "winston";
import { lineOf, recorder } from "./support/app.js";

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
  const { combine, colorize, errors, json, timestamp } = winston.format;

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
      { level: "error", error: { type: "RangeError", message: "declined", stack: ERROR.stack } },
      { level: "error", msg: "paying: declined", error: ERROR },
    ]);
    expect(JSON.stringify(line)).not.toMatch(/hunter2|u001b/);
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
