import { describe, expect, it } from "vitest";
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
