import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { launch, APPS as SERVERS } from "./register/apps.js";
import { expectTrueLines } from "./register/checks.js";
import { copyCheckout } from "./support/checkout.js";
import { ROOT, run, TEST_DIR } from "./support/child.js";
import { deadLinksIn } from "./support/manual.js";
import { condaFolder, describeWith, startPostgres, useServer } from "./support/services.js";

const SLOW = 600_000;
const base = mkdtempSync(join(tmpdir(), "canonlog-"));
const repository = join(base, "repository");
const SUBPATHS = Object.keys(JSON.parse(readFileSync(join(ROOT, "package.json"))).exports)
  .filter((path) => path !== "./package.json")
  .map((path) => `canonlog${path.slice(1)}`);
let tarball;

const BODY = `
  const app = express().use(canonicalLogger()).get("/orders/:id", (req, res) => res.json(ctx.log.set({ user_id: 7 })));
  const server = app.listen(0, "127.0.0.1", () => {
    fetch("http://127.0.0.1:" + server.address().port + "/orders/1").then(() => server.close().closeAllConnections());
  });`;
const REQUIRES = `const express = require("express"), { configure, ctx } = require("canonlog"), { canonicalLogger } = require("canonlog/express");`;
const APPS = {
  "app.mjs": `import express from "express"; import { ctx } from "canonlog"; import { canonicalLogger } from "canonlog/express"; ${BODY}`,
  "app.cjs": REQUIRES + BODY,
  // Two loaded copies: the adapter is the ESM one, and ctx the CommonJS one.
  "both.mjs": `import express from "express"; import { createRequire } from "node:module"; import { canonicalLogger } from "canonlog/express";
    const { ctx } = createRequire(import.meta.url)("canonlog"); ${BODY}`,
};
const LINE = { route: "/orders/:id", status: 200, user_id: 7 };

async function project(name, packages) {
  const cwd = join(base, name);
  mkdirSync(cwd);
  for (const [file, text] of Object.entries({ "package.json": "{}", ...APPS })) writeFileSync(join(cwd, file), text);
  await run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", ...packages], { cwd });
  return cwd;
}

const lineFrom = async (cwd, file) => JSON.parse((await run(process.execPath, [file], { cwd })).stdout);

beforeAll(async () => {
  await copyCheckout(repository);
  // Packing builds anew, and the other tests are reading the checkout's own build.
  symlinkSync(join(ROOT, "node_modules"), join(repository, "node_modules"));
  const { stdout } = await run("npm", ["pack", "--pack-destination", base], { cwd: repository });
  tarball = join(base, stdout.trim().split("\n").at(-1));
}, SLOW);
afterAll(() => rmSync(base, { recursive: true, force: true }));

it(
  "installs from a git URL, and needs no other framework",
  async () => {
    const cwd = await project("from-git", [`git+file://${repository}`, "express@5"]);
    for (const file of Object.keys(APPS)) expect(await lineFrom(cwd, file)).toMatchObject(LINE);
    await expect(run(process.execPath, ["-e", 'require("fastify")'], { cwd })).rejects.toThrow("Cannot find module");
    await expect(run(process.execPath, ["-e", 'import("canonlog/sinks/amqp")'], { cwd })).rejects.toThrow(
      "Cannot find package 'amqplib'",
    );
  },
  SLOW,
);

const NODE_26 = join(condaFolder("nodejs26"), "node");

describeWith(
  ["postgres", NODE_26],
  "a fresh project on Node 26, with the newest major version of each framework",
  () => {
    const database = useServer(startPostgres);
    let cwd;
    beforeAll(async () => {
      cwd = await project("newest", ["express@5", "fastify@5", "hono@5", "@hono/node-server@2", "pg@8"]);
      await run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", tarball], { cwd });
    }, SLOW);

    it.each(["express 5", "fastify 5", "hono"])("logs the route, the error and an exact count on %s", async (name) => {
      const setup = { cwd, node: NODE_26, flags: [], options: "{}", env: { DATABASE_URL: database.url } };
      const app = await launch(SERVERS[name], setup);
      await expectTrueLines(app);
      expect(app.err.items.filter((line) => /Warning/.test(line.text ?? ""))).toEqual([]);
    });
  },
);

it("installs beside any version of an optional peer", async () => {
  const peers = Object.keys(JSON.parse(readFileSync(join(ROOT, "package.json"))).peerDependencies);
  const folders = peers.map((name, i) => {
    const folder = join(base, `peer-${i}`);
    mkdirSync(folder);
    writeFileSync(join(folder, "package.json"), JSON.stringify({ name, version: i % 2 ? "0.0.1" : "99.0.0-rc.1" }));
    return folder;
  });
  const cwd = await project("odd-peers", folders);
  await run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", "--strict-peer-deps", tarball], { cwd });
  expect((await run(process.execPath, ["-p", 'typeof require("canonlog").ctx'], { cwd })).stdout).toBe("object\n");
});

describe("the tarball", { timeout: SLOW }, () => {
  let cwd;
  beforeAll(async () => {
    const sinkPeers = [
      "amqplib@2",
      "@clickhouse/client@1",
      "koffi@3",
      "@opentelemetry/api@1",
      "@opentelemetry/api-logs@0.223",
    ];
    const otherPeers = ["@nestjs/common@11", "@nestjs/core@11", "reflect-metadata", "rxjs", "koa@3", "winston@3"];
    const types = ["typescript@6.0.3", "@types/express@5", "@types/node@20", "pino-http@10"];
    cwd = await project("from-tarball", [
      tarball,
      "express@5",
      "fastify@5",
      "hono@5",
      "jest@29",
      ...sinkPeers,
      ...otherPeers,
      ...types,
    ]);
  }, SLOW);

  it.each(Object.keys(APPS))("runs %s", async (file) => {
    expect(await lineFrom(cwd, file)).toMatchObject(LINE);
  });

  it("exports these names, the same by import and by require", async () => {
    const names = (load) =>
      `(async () => { const all = {}; for (const path of ${JSON.stringify(SUBPATHS)}) all[path] = Object.keys(await ${load}(path)).sort().join(" "); console.log(JSON.stringify(all)); })()`;
    const [imported, required] = await Promise.all(
      ["import", "require"].map(async (load) =>
        JSON.parse((await run(process.execPath, ["-e", names(load)], { cwd })).stdout),
      ),
    );
    expect(required).toEqual(imported);
    expect(imported).toEqual(JSON.parse(readFileSync(join(TEST_DIR, "fixtures/public-names.json"))));
  });

  it("has the manual, with no dead link", () => {
    expect(deadLinksIn(join(cwd, "node_modules/canonlog"))).toEqual([]);
  });

  it.each([
    ["ESM", [], 'import { configure } from "canonlog";'],
    [
      "CommonJS",
      [],
      'import { createRequire } from "node:module"; const { configure } = createRequire(import.meta.url)("canonlog");',
    ],
    ["the flag", ["--import", "canonlog/register"], ""],
  ])("has source maps that lead to the very line of its sources: %s", async (_, flags, imports) => {
    writeFileSync(join(cwd, "wrong.mjs"), imports && `${imports} configure({ level: "loud" });`);
    const args = ["--enable-source-maps", ...flags, "wrong.mjs"];
    const env = { ...process.env, CANONLOG_SAMPLE: "lots" };
    const { stderr } = await run(process.execPath, args, { cwd, env }).catch((error) => error);
    const [, file, line] = /at .*?(\/[^ :]*canonlog\/dist\/sources\/\S+\.ts):(\d+)/.exec(stderr);
    expect(readFileSync(file, "utf8").split("\n")[line - 1]).toContain("throw new");
  });

  it("does not take its own mapped frames for the app's", async () => {
    // Linked, so that its files are outside node_modules.
    const linked = join(base, "linked");
    mkdirSync(join(linked, "node_modules"), { recursive: true });
    cpSync(join(cwd, "node_modules/canonlog"), join(linked, "library"), { recursive: true });
    symlinkSync(join(linked, "library"), join(linked, "node_modules/canonlog"));
    symlinkSync(join(cwd, "node_modules/on-finished"), join(linked, "node_modules/on-finished"));
    writeFileSync(
      join(linked, "caller.mjs"),
      `import { withCanonicalLog } from "canonlog"; import { trackQuery } from "canonlog/db";
      await withCanonicalLog("task", async () => { for (let i = 0; i < 5; i++) await trackQuery("select 1", async () => {}); });`,
    );
    const { stdout } = await run(process.execPath, ["--enable-source-maps", "caller.mjs"], { cwd: linked });
    expect(JSON.parse(stdout).db_repeated.caller).toMatchObject({ file: join(linked, "caller.mjs"), line: 2 });
  });

  it("works under Jest", async () => {
    const test = `${REQUIRES}
      test("line", async () => {
        const line = await new Promise((resolve) => { configure({ sinks: [resolve] }); ${BODY} });
        expect(line).toMatchObject(${JSON.stringify(LINE)});
      });`;
    writeFileSync(join(cwd, "app.test.js"), test);
    expect((await run("npx", ["--no", "jest"], { cwd })).stderr).toMatch(/Tests: +1 passed/);
  });

  it.each(["app.mjs", "app.cjs"])("works with %s bundled by esbuild", async (file) => {
    const outfile = join(base, "bundled", `${file}.cjs`);
    await build({ entryPoints: [join(cwd, file)], outfile, bundle: true, minify: true, platform: "node" });
    expect(await lineFrom(base, outfile)).toMatchObject(LINE);
  });

  it("passes publint and attw", async () => {
    expect((await run(join(TEST_DIR, "node_modules/.bin/publint"), ["--strict", tarball])).stdout).toContain(
      "All good",
    );
    expect((await run(join(TEST_DIR, "node_modules/.bin/attw"), [tarball])).stdout).toContain("No problems found");
  });

  it.each([
    ["with", 'import { pinoHttp } from "pino-http"; express().use(pinoHttp());'],
    ["without", ""],
  ])("type-checks a strict app %s pino-http's types", async (_, pinoHttp) => {
    const source = readFileSync(join(TEST_DIR, "fixtures/typed-app.ts"), "utf8") + pinoHttp;
    for (const file of ["typed.mts", "typed.cts"]) {
      writeFileSync(join(cwd, file), source);
      const flags = ["--noEmit", "--strict", "--module", "nodenext", "--types", "node", "--target", "es2023"];
      expect((await run("npx", ["--no", "--", "tsc", ...flags, file], { cwd })).stdout).toBe("");
    }
  });
});
