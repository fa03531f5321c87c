import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "./support/child.js";

const CORE = "packages/core/src/";
const STEPS = ["host", "values", "record", "formats", "output", "routing", "logger", "unit", "watchdog"];

const sources = readdirSync(`${ROOT}packages`).flatMap((name) =>
  readdirSync(`${ROOT}packages/${name}/src`, { recursive: true })
    .filter((file) => /(?<!\.test)\.tsx?$/.test(file))
    .map((file) => `packages/${name}/src/${file}`),
);

/** The project's own files that a file names, in imports and exports of any form, those of types too. */
function importsOf(file) {
  const specifiers = readFileSync(ROOT + file, "utf8").matchAll(
    /\b(?:from|import)[ (]"(\.[^"]+\.tsx?|@canonlog\/\w+)"/g,
  );
  return [...specifiers].map(([, name]) =>
    name.startsWith(".") ? posix.join(posix.dirname(file), name) : `packages/${name.split("/")[1]}/src/index.ts`,
  );
}

const imports = new Map(sources.map((file) => [file, importsOf(file)]));

function circlesOf(graph) {
  const [circles, done] = [[], new Set()];
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" → "));
    else if (!done.has(file)) {
      for (const next of graph.get(file) ?? []) visit(next, [...path, file]);
      done.add(file);
    }
  };
  for (const file of graph.keys()) visit(file, []);
  return circles;
}

it("no file imports itself by any way round", () => {
  expect(circlesOf(imports)).toEqual([]);
  const tied = new Map([...imports, [`${CORE}host/clock.ts`, [`${CORE}unit/unit.ts`]]]);
  expect(circlesOf(tied)).not.toEqual([]);
});

const core = sources.filter((file) => file.startsWith(CORE));
const folderOf = (file) => posix.dirname(file.slice(CORE.length)).split("/")[0];

it("each folder of the core imports only those before it", () => {
  const order = [...STEPS, "."];
  expect(new Set(core.map(folderOf))).toEqual(new Set(order));
  const stepOf = (file) => (file.startsWith(CORE) ? order.indexOf(folderOf(file)) : Infinity);
  const against = core.flatMap((file) =>
    imports.get(file).flatMap((target) => (stepOf(target) > stepOf(file) ? `${file} → ${target}` : [])),
  );
  expect(against).toEqual([]);
});

it("at most five files are loose in the core", () => {
  expect(readdirSync(ROOT + CORE).filter((name) => name.endsWith(".ts")).length).toBeLessThanOrEqual(5);
});
