// One app on pg and postgres.js, built in each way. Each cell has exact counts or one warning, and never a wrong number.
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { served } from "../register/apps.js";
import { install } from "../register/installed.js";
import { cleanEnv, ROOT, run, start, TEST_DIR } from "../support/child.js";
import { describeWith, freePort, startPostgres, useServer } from "../support/services.js";
import { bundle, contend, expectExact, lineOf, warningsOf, writeFiles } from "./support.js";

const WORK = `import pg from "pg";
  import postgres from "postgres";
  const url = process.env.DATABASE_URL;
  const clients = () => (globalThis.clients ??= { pool: new pg.Pool({ connectionString: url, max: 2 }), sql: postgres(url, { max: 2 }) });
  export async function work(driver, n) {
    const { pool, sql } = clients();
    for (let i = 0; i < Number(n); i++) {
      if (driver === "pg") await pool.query("select $1::int", [i]);
      else await sql\`select \${i}::int\`;
    }
    return "done";
  }`;

const SERVER = `import "canonlog/register";
  import express from "express";
  ${WORK}
  const app = express().set("env", "test");
  app.get("/fail/:id", () => { throw new Error("boom"); });
  // With only one caller, webpack would inline the function, and map all of it to that call.
  app.get("/once", async (req, res) => res.send(await work("pg", 1)));
  app.get("/:driver/:n", async (req, res) => res.send(await work(req.params.driver, req.params.n)));
  const server = app.listen(0, "127.0.0.1", () => console.error(JSON.stringify({ port: server.address().port })));`;

const CALLS = { pg: "await pool.query", postgres: "await sql`" };

async function expectCallers(app, source, file) {
  for (const [driver, call] of Object.entries(CALLS))
    expect((await app.line(`/${driver}/6`)).db_repeated.caller).toMatchObject({
      file: expect.stringMatching(file),
      line: lineOf(source, call),
    });
}

/** What the manual's table says of a driver in a build. */
function promised(build, plugin, driver) {
  const rows = readFileSync(`${ROOT}docs/bundles.md`, "utf8").split("\n");
  const cells = rows.findLast((row) => row.startsWith(`| ${build} |`)).split(/ ?\| ?/);
  return cells[2 + 2 * Number(plugin) + Number(driver === "postgres")];
}

async function expectCell(app, build, plugin, routes) {
  expect(await app.line("/fail/7")).toMatchObject({ route: routes[0], status: 500, error: { message: "boom" } });
  const unseen = [];
  for (const driver of ["postgres", "pg"]) {
    expect((await app.line(`/${driver}/1`)).route).toBe(routes[1]);
    if (promised(build, plugin, driver) === "exact") await expectExact(app, driver, 1);
    else {
      unseen.push(
        expect.stringMatching(`^canonlog: ${driver === "pg" ? "(pg|PostgreSQL)" : driver} is unseen.*canonlog/bundler`),
      );
      for (const [, line] of await contend(app, driver)) expect(line).toMatchObject({ db_count_partial: true });
    }
  }
  return unseen;
}

describeWith("postgres", "an app on pg and postgres.js", () => {
  const server = useServer(startPostgres);
  const BUNDLERS = ["esbuild, ESM", "esbuild, CommonJS", "Vite", "Rollup", "webpack"];

  it.each(BUNDLERS.flatMap((name) => [true, false].map((plugin) => [name, plugin])))(
    "%s, plugin: %s",
    async (name, plugin) => {
      const launch = await bundle(name, SERVER, { plugin });
      const env = { DATABASE_URL: server.url };
      for (const flags of [[], ["--enable-source-maps"]]) {
        const app = await launch({ env, flags });
        const unseen = await expectCell(app, name, plugin, ["/fail/:id", "/:driver/:n"]);
        if (plugin && flags.length > 0) await expectCallers(app, SERVER, /\/src\/app\.js$/);
        else expect((await app.line("/postgres/6")).db_repeated).toEqual({ statement: expect.any(String), count: 6 });
        expect(await warningsOf(app)).toEqual(unseen);
      }
    },
    300_000,
  );

  function nextProject(stack, plugin) {
    // Inside the checkout, because Turbopack follows no link out of its root.
    const cwd = install(mkdtempSync(join(TEST_DIR, "versions", stack, ".scratch-")), stack);
    onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
    const config = JSON.stringify({
      output: "standalone",
      outputFileTracingRoot: dirname(TEST_DIR),
      experimental: { cpus: 1, serverSourceMaps: true },
    });
    return writeFiles(cwd, {
      "package.json": "{}",
      "next.config.mjs": `import { withCanonlog } from "canonlog/bundler"; export default ${plugin ? "withCanonlog" : ""}(${config});`,
      "instrumentation.js": 'export { onRequestError, register } from "canonlog/next";',
      "work.js": WORK,
      "app/fail/[id]/route.js": 'export function GET() { throw new Error("boom"); }',
      "app/[driver]/[n]/route.js": `import { work } from "../../../work.js";
        export async function GET(_, { params }) { const { driver, n } = await params; return new Response(await work(driver, n)); }`,
    });
  }

  const NEXT = "node_modules/next/dist/bin/next";
  const NEXT_ROUTES = ["/fail/[id]", "/[driver]/[n]"];

  async function startNext(cwd, args) {
    const port = await freePort();
    const env = { NEXT_TELEMETRY_DISABLED: "1", DATABASE_URL: server.url, HOSTNAME: "127.0.0.1", PORT: String(port) };
    const running = start(process.execPath, args, { cwd, env });
    // `next dev` serves from a child, which it stops on this signal.
    onTestFinished(() => running.child.kill() && running.ended.then(() => {}));
    await running.findOut(({ text }) => text?.includes("Ready"));
    running.err.add({ port });
    return served(running);
  }

  it.each([
    ["Next.js 16, standalone", true, "next"],
    ["Next.js 16, standalone", false, "next"],
    ["Next.js 15, standalone", true, "next15"],
    ["Next.js 15, standalone", false, "next15"],
  ])(
    "%s, plugin: %s",
    async (name, plugin, stack) => {
      const cwd = nextProject(stack, plugin);
      await run(process.execPath, [NEXT, "build"], { cwd, env: { ...cleanEnv, NEXT_TELEMETRY_DISABLED: "1" } });
      const standalone = join(cwd, ".next/standalone", cwd.slice(ROOT.length));
      // Next.js leaves the source maps out of its standalone folder.
      cpSync(join(cwd, ".next/server"), join(standalone, ".next/server"), { recursive: true });
      const app = await startNext(standalone, ["--enable-source-maps", "server.js"]);
      const unseen = await expectCell(app, name, plugin, NEXT_ROUTES);
      if (plugin) await expectCallers(app, WORK, /\/work\.js$/);
      expect(await warningsOf(app)).toEqual(unseen);
    },
    300_000,
  );

  it("next dev", async () => {
    const app = await startNext(nextProject("next", true), [NEXT, "dev", "-H", "127.0.0.1"]);
    expect(await expectCell(app, "Next.js 16, standalone", true, NEXT_ROUTES)).toEqual([]);
    expect(await warningsOf(app)).toEqual([]);
  }, 300_000);
});
