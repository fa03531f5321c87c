// Each folder here is a release: its public names, a program, and what that program wrote on it. From 39dd28b on, it
// also has the journal of a process that was killed, and a table, which `test/clickhouse/released.test.js` opens.
import { copyFileSync, existsSync, readdirSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { jsonOf } from "../cli/support.js";
import { run, runScript, scratch } from "../support/child.js";

const FORMATS = ["json", "logfmt", "ecs", "gcp", "datadog"];
const releases = readdirSync(import.meta.dirname).filter((name) => !name.includes("."));
const VARYING = /^(?:@?time(?:stamp)?|duration|latency|(?:\w+_)?ms|file|line)$/;
const isNewId = (value) => typeof value === "string" && /^[\w-]{21}$/.test(value);

const row = (level, more) => ({
  level,
  route: null,
  status: null,
  db_count: null,
  misses: null,
  thrown: null,
  ...more,
});
const ORDER = { route: "/orders/:id", status: 200, db_count: 2, misses: 2 };
const FAILED = row("error", { route: "/fail", status: 500, thrown: "RangeError" });
const LOGGED = {
  "160471b": [row("info", ORDER), FAILED, row("info"), row("warn")],
  "39dd28b": [row("warn", ORDER), FAILED, row("info", { route: "/ping", status: 204 }), row("info"), row("warn")],
};

/** Times and new ids keep only their type. */
function steady(text) {
  const revive = (key, value) => ((VARYING.test(key) && value !== "mine") || isNewId(value) ? typeof value : value);
  return text
    .trimEnd()
    .split("\n")
    .map((line) => (line.startsWith("{") ? JSON.parse(line, revive) : keysOf(line)));
}

const keysOf = (logfmt) =>
  Object.fromEntries([...logfmt.matchAll(/([^\s=]+)=(?:"(?:\\.|[^"])*"|\S*)/g)].map(([, key]) => [key, true]));

describe.each(releases)("the release %s", (release) => {
  const file = (name) => join(import.meta.dirname, release, name);

  it("still has each of its public names", async () => {
    for (const [path, names] of Object.entries(JSON.parse(readFileSync(file("public-names.json")))))
      expect(Object.keys(await import(path))).toEqual(expect.arrayContaining(names.match(/\S+/g) ?? []));
  });

  it.each(FORMATS)("its program still writes each of its fields in %s", async (format) => {
    const { stdout, stderr } = await run(process.execPath, [file("program.js"), format]);
    expect(stderr).toBe("");
    expect(steady(stdout)).toMatchObject(steady(readFileSync(file(`${format}.txt`), "utf8")));
  });

  it.each(FORMATS)("its %s log still opens whole", async (format) => {
    const sql = "select level, route, status, db_count, misses, error.type as thrown from logs";
    expect(await jsonOf(["query", sql, file(`${format}.txt`)])).toEqual(LOGGED[release]);
  });

  it.runIf(existsSync(file("journal")))("its journal still gives each open unit its line", async () => {
    const journal = scratch();
    for (const name of readdirSync(file("journal"))) {
      copyFileSync(file(`journal/${name}`), join(journal, name));
      // Another machine's process is taken for dead by its file's age.
      utimesSync(join(journal, name), 0, 0);
    }
    const { out, err } = await runScript(
      `import { configure } from "canonlog"; configure(${JSON.stringify({ watchdog: { journal } })});`,
    );
    const recovered = readFileSync(file("recovered.txt"), "utf8").trimEnd().split("\n");
    expect({ out, err }).toMatchObject({ out: recovered.map((line) => JSON.parse(line)), err: [] });
    expect(readdirSync(journal)).toEqual([]);
  });
});
