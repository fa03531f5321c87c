// Bun and Deno have loaders of their own, in which no driver is found.
import { join } from "node:path";
import { expect, it } from "vitest";
import { writeFiles } from "../builds/support.js";
import { install } from "../register/installed.js";
import { scratch, start } from "../support/child.js";
import { describeWith, startPostgres, useServer } from "../support/services.js";
import { BUN, DENO } from "./programs.js";

const RUNTIMES = [
  ["Bun", BUN, []],
  ["Deno", DENO, ["run", "--allow-all", "--node-modules-dir=manual"]],
];

async function runOn(program, args, source) {
  const cwd = writeFiles(install(scratch()), { "package.json": '{ "type": "module" }', "app.js": source });
  const env = { DENO_NO_UPDATE_CHECK: "1", DENO_DIR: join(cwd, ".deno"), DO_NOT_TRACK: "1" };
  const running = start(program, [...args, "app.js"], { cwd, env });
  expect(await running.ended, JSON.stringify(running.err.items)).toMatchObject({ code: 0 });
  return { lines: running.out.items, warnings: running.err.items.flatMap(({ msg }) => msg ?? []) };
}

describeWith("postgres", "off Node", () => {
  const server = useServer(startPostgres);
  const appOf = (
    setUp,
  ) => `import pg from "pg"; import { logFetchHandler } from "canonlog/http"; import { instrumentPg } from "canonlog/db";
    ${setUp}
    const pool = new pg.Pool({ connectionString: "${server.url}" });
    const handle = logFetchHandler(async () => Response.json((await pool.query("select 1")).rows));
    await (await handle(new Request("http://localhost/"))).text();
    await pool.end();`;

  it.each(RUNTIMES)("%s warns of a driver that is not counted", async (_, program, args) => {
    const { lines, warnings } = await runOn(program, args, appOf(""));
    expect(lines.map((line) => [line.db_count, line.db_count_partial])).toEqual([[undefined, true]]);
    expect(warnings).toEqual([expect.stringMatching(/pg is unseen.*instrumentPg/)]);
  });

  it.each(RUNTIMES)("%s counts after the explicit call", async (_, program, args) => {
    const { lines, warnings } = await runOn(program, args, appOf("instrumentPg(pg);"));
    expect([lines.map((line) => [line.db_count, line.db_count_partial]), warnings]).toEqual([[[1, undefined]], []]);
  });
});

it.each(RUNTIMES)("on %s, the flag says that it needs an adapter", async (_, program, args) => {
  const { warnings } = await runOn(program, args, 'import "canonlog/register";');
  expect(warnings).toEqual([expect.stringMatching(/made for Node.*adapter/)]);
});
