// A release's table holds what its program's sink stored, and what its `load` stored of `json.txt`.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { canonlog, jsonOf } from "../cli/support.js";
import { cleanEnv, run, TEST_DIR } from "../support/child.js";
import { startClickhouse } from "./server.js";

const folder = join(TEST_DIR, "released");
const releases = readdirSync(folder).filter((name) => existsSync(join(folder, name, "table.sql")));
const recordsIn = (text) =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

function dotted(data, prefix = "") {
  const parts = Object.entries(data).map(([name, value]) =>
    value.constructor === Object ? dotted(value, `${prefix}${name}.`) : { [prefix + name]: value },
  );
  return Object.assign({}, ...parts);
}

it.each(releases)("the table of the release %s is still read whole, and added to", async (release) => {
  const file = (name) => join(folder, release, name);
  const read = (name) => readFileSync(file(name), "utf8");
  const server = await startClickhouse();
  onTestFinished(server.stop);
  await server.run(read("table.sql"));
  await server.run(`insert into released format JSONEachRow\n${read("table-rows.txt")}`);
  const there = ["--clickhouse", server.url, "--table", "released"];
  const logged = recordsIn(read("json.txt"));

  const rows = await jsonOf(["query", "select * from logs", ...there]);
  expect(rows).toHaveLength(2 * logged.length);
  // The folded logs are a list of objects, which is no column.
  for (const { logs: _, ...record } of logged) expect(rows).toContainEqual(expect.objectContaining(dotted(record)));
  const { out } = await canonlog(["view", ...there]);
  for (const { msg } of logged.flatMap(({ logs = [] }) => logs)) expect(out.split(msg)).toHaveLength(3);
  expect((await canonlog(["load", file("json.txt"), ...there])).out).toMatch(/^Stored 0 records/);

  const env = { ...cleanEnv, CLICKHOUSE_URL: server.url };
  expect((await run(process.execPath, [file("program.js"), "clickhouse"], { env })).stderr).toBe("");
  const sql =
    "select count() as lines, sum(misses) as misses, countIf(`error.type` = 'RangeError') as thrown from logs";
  expect(await jsonOf(["query", sql, ...there])).toEqual([{ lines: 3 * logged.length, misses: 6, thrown: 3 }]);
});
