import { describe, expect, it } from "vitest";
import { SECRET, TRACES } from "../secrets/planted.js";
import { scratch } from "../support/child.js";
import { describeWith, startPostgres, useServer } from "../support/services.js";
import { launch, nest } from "./apps.js";
import { expectTrueLines } from "./checks.js";
import { install } from "./installed.js";

describeWith("postgres", "other versions of NestJS", () => {
  const server = useServer(startPostgres);
  describe.each([
    ["nest10", "Express", "cjs"],
    ["nest10", "Fastify", "cjs"],
    ["nest12", "Express", "mjs"],
    ["nest12", "Fastify", "mjs"],
  ])("%s on %s", (stack, platform, type) => {
    it.each([
      ["the module", { flags: [], options: "{}" }],
      ["the flag", {}],
    ])("%s gives true lines", async (_, setup) => {
      const cwd = install(scratch(), stack);
      await expectTrueLines(await launch(nest(platform), { ...setup, type, cwd, env: { DATABASE_URL: server.url } }));
    });
  });
});

it.each([
  ["the module", { flags: [], options: "{}" }],
  ["the flag", {}],
  ["Express's adapter", { flags: [] }],
])("with %s, a 404 below Nest 12's global prefix has no route", async (way, setup) => {
  const base = nest("Express");
  if (way === "Express's adapter") {
    base.imports["{ canonicalLogger }"] = "canonlog/express";
    base.source = base.source.replace(".then((app)", ".then((app) => app.use(canonicalLogger())).then((app)");
  }
  const source = base.source.replace("app.listen(", 'app.setGlobalPrefix("api").listen(');
  const app = await launch({ ...base, source }, { ...setup, cwd: install(scratch(), "nest12") });
  expect((await app.line("/api/fail/1")).route).toBe("/api/fail/:id");
  const missing = await app.line("/api/nope");
  expect([missing.status, missing.route]).toEqual([404, undefined]);
});

it.each(["nest10", "nest12"])(
  "%s: the module takes Nest's logger, and sees a guard's error behind a filter",
  async (stack) => {
    const base = nest("Express");
    const source = base.source
      .replace("{ logger: false }", '{ logger: ["log", "warn", "error"] }')
      .replace(
        "return work(n);",
        `const log = new Logger("Orders"); log.warn("100% sure", { password: "hunter2" }); log.debug("below Nest's level");`,
      )
      .replace(
        "app.listen",
        `app.useGlobalGuards({ canActivate: (context) => !context.getArgByIndex(0).query.deny || fail() })
        .useGlobalFilters({ catch: (_, host) => host.getArgByIndex(1).status(503).end() }).listen`,
      );
    const app = await launch({ ...base, source }, { flags: [], options: "{}", cwd: install(scratch(), stack) });
    const line = await app.line("/work/0");
    expect(line.logs).toMatchObject([{ level: "warn", msg: "100% sure", context: "Orders", password: "[REDACTED]" }]);
    expect(await app.line("/work/0?deny=1")).toMatchObject({ status: 503, error: { message: "boom" } });
    expect(app.out.items).toContainEqual(expect.objectContaining({ context: "NestApplication", level: "info" }));
  },
);

/** An app with this logger, whose route logs a patient and then throws an error that has one. */
function launchWith(stack, logger, setup = { flags: [], options: "{}" }) {
  const base = nest("Express");
  const source = base.source.replace("{ logger: false }", `{ logger: ${logger} }`).replace(
    "return work(n);",
    `const [log, patient, password] = [new Logger("Orders"), "${SECRET}", "hunter2-hunter2"];
    const error = Object.assign(new RangeError("refused " + password), { patient, password, sql: "select 1" });
    log.warn("saved", { n: 1, user: { patient } }); log.warn(() => ({ patient })); log.error(error.message, error);
    throw error;`,
  );
  const imports = { ...base.imports, "{ ConsoleLogger }": "@nestjs/common" };
  return launch({ ...base, imports, source }, { ...setup, cwd: install(scratch(), stack) });
}

const REDACTING = 'new ConsoleLogger({ redact: ["patient", "password"] })';
const ERROR = { type: "RangeError", message: "refused [REDACTED]", patient: "[REDACTED]", omitted: ["sql"] };

it("the module hides what the redact option of Nest's logger hides", async () => {
  const line = await (await launchWith("nest12", REDACTING)).line("/work/0");
  expect(line).toMatchObject({
    error: ERROR,
    logs: [
      { msg: "saved", n: 1, user: { patient: "[REDACTED]" } },
      { patient: "[REDACTED]" },
      { msg: ERROR.message, error: ERROR },
    ],
  });
  expect(JSON.stringify(line)).not.toMatch(TRACES);
});

it("under the flag, that option applies to the line's error", async () => {
  const app = await launchWith("nest12", REDACTING.replace("redact:", "logLevels: [], redact:"), {});
  expect((await app.line("/work/0")).error).toMatchObject(ERROR);
});

describe.each(["nest10", undefined, "nest12"])("the module leaves the app's own logger as it is (%s)", (stack) => {
  it.each([
    ["a subclass", "new (class extends ConsoleLogger { printMessages() {} printStackTrace() {} })()"],
    ["one with a method replaced", "Object.assign(new ConsoleLogger(), { printMessages() {}, printStackTrace() {} })"],
    ["none", "false"],
  ])("%s", async (_, logger) => {
    const app = await launchWith(stack, logger);
    expect(await app.line("/work/0")).not.toHaveProperty("logs");
    if (logger !== "false") await app.err.until((lines) => JSON.stringify(lines).includes("a logger of its own"));
  });
});

describe.each(["nest10", undefined, "nest12"])("%s", (stack) => {
  it("a file that cannot be read has its error on the line", async () => {
    const base = nest("Express");
    const source = base.source.replace(
      "fail() { fail(); }",
      'fail() { return new StreamableFile(fs.createReadStream("missing")); }',
    );
    const imports = { ...base.imports, "{ StreamableFile }": "@nestjs/common", fs: "node:fs" };
    const app = await launch({ ...base, imports, source }, { cwd: install(scratch(), stack) });
    expect((await app.line("/fail/1")).error).toMatchObject({ code: "ENOENT" });
  });

  it.each([
    ["the module", { flags: [], options: "{}" }],
    ["the flag", {}],
  ])("with %s, an event stream that fails after its headers is a failure", async (_, setup) => {
    const base = nest("Express");
    const source = base.source
      .replace(
        "fail() { fail(); }",
        `fail() { return new Observable((out) => { out.next({ data: "first" }); setTimeout(() => out.error(new RangeError("feed lost")), 20); }); }`,
      )
      .replace("Get(path)", '(name === "fail" ? Sse : Get)(path)');
    const imports = { ...base.imports, "{ Sse }": "@nestjs/common", "{ Observable }": "rxjs" };
    const app = await launch({ ...base, imports, source }, { ...setup, cwd: install(scratch(), stack) });
    expect((await app.get("/fail/1")).body).toMatch(/data: first.*event: error/s);
    expect(await app.line("/fail/1")).toMatchObject({ status: 200, outcome: "error", error: { message: "feed lost" } });
  });
});

it("an error that Nest's logger gets as a stack keeps its own type and message", async () => {
  const base = nest("Express");
  const source = base.source
    .replace("{ logger: false }", "{}")
    .replace("return work(n);", 'new Logger("Orders").error("payment failed", new RangeError("declined").stack);');
  const app = await launch({ ...base, source }, { flags: [], options: "{}" });
  expect((await app.line("/work/0")).logs).toMatchObject([
    { msg: "payment failed", error: { type: "RangeError", message: "declined" } },
  ]);
});
