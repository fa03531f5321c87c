import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { describe, expect, it } from "vitest";
import { ROOT } from "./support/child.js";

const CORE = "packages/core/src/";
// The orders that docs/architecture.md states.
const ORDERS = {
  core: "host fields values record formats output routing logger unit watchdog",
  cli: "parse output input engine duckdb filter table source clickhouse analysis why diff components report ui commands",
};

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

const packageOf = (file) => file.split("/")[1];
/** A file's folder in its package's `src`, with a slash, or the file's name if it is loose. */
const partOf = (file) => /src\/([^/]+\/?)/.exec(file)[1];
const isFolder = (part) => part.endsWith("/");

/** For each folder and loose file of a package, those that it imports by any way round. */
function reachIn(name, graph) {
  const reach = new Map();
  for (const [file, targets] of graph) {
    if (packageOf(file) !== name) continue;
    const parts = targets.filter((target) => packageOf(target) === name).map(partOf);
    reach.set(partOf(file), new Set([...(reach.get(partOf(file)) ?? []), ...parts]));
  }
  for (const parts of reach.values()) for (const part of parts) for (const next of reach.get(part)) parts.add(next);
  return reach;
}

function foldersThatImportEachOther(graph) {
  return [...new Set(sources.map(packageOf))].flatMap((name) => {
    const reach = reachIn(name, graph);
    const folders = [...reach.keys()].filter(isFolder);
    return folders.flatMap((a) =>
      folders.filter((b) => a < b && reach.get(a).has(b) && reach.get(b).has(a)).map((b) => `${name}: ${a} ↔ ${b}`),
    );
  });
}

it("no two folders of a package import each other, by any way round", () => {
  expect(foldersThatImportEachOther(imports)).toEqual([]);
  const cli = "packages/cli/src/";
  const tiedByLooseFile = new Map([...imports, [`${cli}diff/new.ts`, [`${cli}main.ts`]]]);
  expect(foldersThatImportEachOther(tiedByLooseFile)).toContain("cli: commands/ ↔ diff/");
});

describe.each(Object.entries(ORDERS))("the folders of %s", (name, text) => {
  const order = text.split(" ").map((folder) => `${folder}/`);

  it("each import only those before them", () => {
    const reach = reachIn(name, imports);
    expect([...reach.keys()].filter(isFolder).sort()).toEqual(order.toSorted());
    const against = order.flatMap((folder, i) =>
      order.slice(i + 1).flatMap((later) => (reach.get(folder).has(later) ? `${folder} → ${later}` : [])),
    );
    expect(against).toEqual([]);
  });

  it("stand in that order in the manual", () => {
    const page = readFileSync(`${ROOT}docs/architecture.md`, "utf8");
    const section = page.split(/^## /m).find((each) => each.startsWith(name === "cli" ? "The command" : "The core"));
    const cells = section.match(/^\| [^|]+/gm).join("");
    expect(cells.match(/\w+\//g)).toEqual(order);
  });
});

it("no folder of the core imports a loose file or another package", () => {
  const isInCoreFolder = (file) => file.startsWith(CORE) && isFolder(partOf(file));
  const outward = sources
    .filter(isInCoreFolder)
    .flatMap((file) => imports.get(file).flatMap((target) => (isInCoreFolder(target) ? [] : `${file} → ${target}`)));
  expect(outward).toEqual([]);
  const loose = sources.filter((file) => file.startsWith(CORE) && !isInCoreFolder(file));
  expect(loose.flatMap((file) => imports.get(file)).filter((target) => !target.startsWith(CORE))).toEqual([]);
});

it("at most five files are loose in the core", () => {
  expect(readdirSync(ROOT + CORE).filter((name) => name.endsWith(".ts")).length).toBeLessThanOrEqual(5);
});
