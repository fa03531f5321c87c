import { describe, expect, it } from "vitest";
import { runScript } from "../support/child.js";
import { FLAG, launch } from "./apps.js";

const LOGGERS = {
  "pino 10": [
    "pino",
    { pino: "pino" },
    'pino({ redact: ["iban"], base: null, timestamp: false }).child({ part: "pay" })',
    'log.error({ err, iban: "hunter2" }, "caught")',
  ],
  "pino 8": [
    "pino",
    { pino: "pino8" },
    'pino({ redact: ["iban"], base: null, timestamp: false })',
    'log.error({ err, iban: "hunter2" }, "caught")',
  ],
  winston: [
    "winston",
    { winston: "winston" },
    `winston.createLogger({ transports: [new winston.transports.Console({ forceConsole: true,
      format: winston.format.json({ replacer: (key, value) => (key === "iban" ? "hidden" : value) }) })] })`,
    'log.child({ part: "pay" }).error("caught", Object.assign(err, { iban: "hunter2" }))',
  ],
  console: ["console", {}, "console", 'log.error("caught", err)'],
};

const appOf = (imports, make, call) => ({
  imports: { express: "express", ...imports },
  source: `const log = ${make};
    log.info("outside");
    listen(http.createServer(express().get("/pay", (req, res) => {
      const err = new RangeError("declined");
      ${call};
      res.status(500).end();
    })));`,
});

describe.each(Object.entries(LOGGERS))("CANONLOG_LOGGERS with %s", (_, [name, ...parts]) => {
  it.each(["mjs", "cjs"])("folds one copy of a call, after the logger's own masks (%s)", async (type) => {
    const app = await launch(appOf(...parts), { type, env: { CANONLOG_LOGGERS: `${name}, console` } });
    const line = await app.line("/pay");
    expect(line).toMatchObject({
      error: { type: "RangeError", message: "declined", stack: expect.stringContaining(`app.${type}`) },
      logs: [{ level: "error", msg: expect.stringMatching(/^caught/) }],
    });
    expect(JSON.stringify(line)).not.toContain("hunter2");
  });

  it("leaves the logger's own output as it is", async () => {
    const printed = async (env) => {
      const app = await launch(appOf(...parts), { env });
      const { logs } = await app.line("/pay");
      app.child.kill();
      await app.ended;
      const own = [...app.out.items, ...app.err.items].filter(
        (line) => !line.kind && !line.port && !/^\s+at /.test(line.text),
      );
      return { logs, own: JSON.stringify(own, (key, value) => (key === "stack" ? undefined : value)) };
    };
    const [off, on] = [await printed({}), await printed({ CANONLOG_LOGGERS: name })];
    expect([off.logs, on.own]).toEqual([undefined, off.own]);
    expect(on.own).toMatch(/outside.*caught/);
  });
});

it.each([
  ["pino", { pino: "pino", "{ pinoDestination }": "canonlog/pino" }, "pino({}, pinoDestination())"],
  [
    "winston",
    { winston: "winston", "{ winstonTransport }": "canonlog/winston" },
    "winston.createLogger({ transports: [winstonTransport(), new winston.transports.Console()] })",
  ],
])("a %s that is folded already is not folded twice", async (name, imports, make) => {
  const app = await launch(appOf(imports, make, 'log.warn("once")'), { env: { CANONLOG_LOGGERS: name } });
  expect((await app.line("/pay")).logs).toMatchObject([{ msg: "once" }]);
});

it.each([
  ["CANONLOG_LOGGERS", "pino,bunyan"],
  ["CANONLOG_LLM", "maybe"],
])("%s=%s stops the start", async (name, value) => {
  const { code, err } = await runScript("", { flags: FLAG.mjs, env: { [name]: value } });
  expect([code, JSON.stringify(err)]).toEqual([1, expect.stringContaining(`${name} must be`)]);
});

it.each([
  [
    "winston",
    { winston: "winston" },
    "winston.createLogger({ transports: [new winston.transports.Console({ format: winston.format.combine(winston.format((info) => ({ ...info, n: ++n }))(), winston.format.json()) })] })",
  ],
  [
    "pino",
    { pino: "pino" },
    "pino({ hooks: { streamWrite: (text) => text.replace(/}\\n$/, ',\"n\":' + ++n + '}\\n') } })",
  ],
])("a rule of %s that has a state runs once for each call", async (name, imports, make) => {
  const calls = "for (let i = 0; i < 3; i++) log.error({ message: 'call', err })";
  const app = await launch(appOf(imports, `(globalThis.n = 0, ${make})`, calls), { env: { CANONLOG_LOGGERS: name } });
  expect((await app.line("/pay")).logs.map(({ n }) => n)).toEqual([2, 3, 4]);
  await app.findOut(({ n }) => n === 4);
  expect(app.out.items.flatMap(({ n }) => n ?? [])).toEqual([1, 2, 3, 4]);
});

it("a copy of a console call has no more than the console prints, and runs no getter", async () => {
  const calls = `const secret = { value: "hunter2", [Symbol.for("nodejs.util.inspect.custom")]: () => "<hidden>" };
    log.log("db", secret, { get next() { process.exit(1); } });
    log.log({ password: "hunter2" })`;
  const app = await launch(appOf({}, "console", calls), { env: { CANONLOG_LOGGERS: "console" } });
  const { logs } = await app.line("/pay");
  expect(logs.map(({ msg }) => msg)).toEqual(["db <hidden> { next: [Getter] }", "{ password: '[REDACTED]' }"]);
});
