// Each folder here is a release: its public names, a program, and what that program wrote on it.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { jsonOf } from "../cli/support.js";
import { run } from "../support/child.js";

const FORMATS = ["json", "logfmt", "ecs", "gcp", "datadog"];
const releases = readdirSync(import.meta.dirname).filter((name) => !name.includes("."));
const VARYING = /^(?:@?time(?:stamp)?|duration|latency|(?:\w+_)?ms|file|line)$/;
const isNewId = (value) => typeof value === "string" && /^[\w-]{21}$/.test(value);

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
      expect(Object.keys(await import(path))).toEqual(expect.arrayContaining(names.split(" ")));
  });

  it.each(FORMATS)("its program still writes each of its fields in %s", async (format) => {
    const { stdout, stderr } = await run(process.execPath, [file("program.js"), format]);
    expect(stderr).toBe("");
    expect(steady(stdout)).toMatchObject(steady(readFileSync(file(`${format}.txt`), "utf8")));
  });

  it.each(FORMATS)("its %s log still opens whole", async (format) => {
    const sql = "select level, route, status, db_count, misses, error.type as thrown from logs";
    expect(await jsonOf(["query", sql, file(`${format}.txt`)])).toEqual([
      { level: "info", route: "/orders/:id", status: 200, db_count: 2, misses: 2, thrown: null },
      { level: "error", route: "/fail", status: 500, db_count: null, misses: null, thrown: "RangeError" },
      { level: "info", route: null, status: null, db_count: null, misses: null, thrown: null },
      { level: "warn", route: null, status: null, db_count: null, misses: null, thrown: null },
    ]);
  });
});
