// The flag's way to ES modules, with and without the inspector, and beside other loaders.
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, it } from "vitest";
import { install } from "../register/installed.js";
import { ROOT, scratch, start } from "../support/child.js";

const STORE = join(ROOT, "node_modules/.pnpm");
const inStore = (name, file) =>
  pathToFileURL(
    join(
      STORE,
      readdirSync(STORE).find((each) => each.startsWith(`${name}@`)),
      "node_modules",
      name,
      file,
    ),
  ).href;

const APP = `import { createAdaptorServer } from "@hono/node-server"; import { Hono } from "hono";
  import "postgres"; import "pg"; import { configure } from "canonlog"; import keepsRequire from "./old.cjs";
  const server = createAdaptorServer(new Hono().get("/a/:id", (c) => c.text("ok")));
  server.listen(0, "127.0.0.1", async () => {
    await (await fetch("http://127.0.0.1:" + server.address().port + "/a/1")).text();
    const log = configure();
    const inspected = process.moduleLoadList.includes("NativeModule inspector");
    log.info("status", { counted: log.status().counted, keepsRequire, inspected });
    process.exit();
  });`;

const FLAG = ["--import", "canonlog/register"];
const OTEL = ["--import", "./otel.mjs"];
const tsx = () => ["--import", inStore("tsx", "dist/loader.mjs")];

describe.each(["22", "24", "26"])("on Node %s", (major) => {
  const node = join(ROOT, `.programs/nodejs${major}/bin/node`);
  const itHere = it.skipIf(!existsSync(node));
  const permission = ["--permission", "--allow-fs-read=*", ...(major === "26" ? ["--allow-net"] : [])];

  async function runApp(flags, firstLine = "") {
    const cwd = install(scratch());
    writeFileSync(join(cwd, "app.mjs"), firstLine + APP);
    writeFileSync(join(cwd, "old.cjs"), "module.exports = Boolean(require.cache && require.extensions);");
    writeFileSync(
      join(cwd, "otel.mjs"),
      `import { register } from "node:module"; register("${inStore("import-in-the-middle", "hook.mjs")}");`,
    );
    const app = start(node, ["--no-warnings", ...flags, "app.mjs"], { cwd });
    await app.ended;
    const [line, status] = [app.out.items.find(({ path }) => path), app.out.items.find(({ msg }) => msg === "status")];
    return { route: line?.route, ...status, warnings: app.err.items };
  }

  const SEEN = { warnings: [], route: "/a/:id", counted: ["http", "pg", "postgres"], keepsRequire: true };

  itHere.each([
    ["--import", FLAG],
    ["--require", ["--require", "canonlog/register"]],
    ["the permission model", [...permission, ...FLAG]],
  ])("sees ES modules without the inspector under %s", async (_, flags) => {
    expect(await runApp(flags)).toMatchObject({ ...SEEN, inspected: false });
  });

  itHere.each([
    ["before tsx", () => [...FLAG, ...tsx()]],
    ["after tsx", () => [...tsx(), ...FLAG]],
    ["before import-in-the-middle", () => [...FLAG, ...OTEL]],
    ["after import-in-the-middle", () => [...OTEL, ...FLAG]],
  ])("sees them %s", async (_, flags) => {
    expect(await runApp(flags())).toMatchObject(SEEN);
  });

  itHere("sees them as the app's first import, and says so where it cannot", async () => {
    const firstLine = 'import "canonlog/register";';
    expect(await runApp([], firstLine)).toMatchObject(SEEN);
    expect(await runApp(permission, firstLine)).toMatchObject({
      counted: ["http", "pg"],
      warnings: [
        { msg: expect.stringContaining("the first preload") },
        { msg: expect.stringContaining("framework is unseen") },
      ],
    });
  });
});
