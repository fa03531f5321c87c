import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { ROOT, run, scratch, TEST_DIR } from "./support/child.js";

const pages = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");

it("every code sample in the docs type-checks", async () => {
  const folder = scratch();
  // The recipes are run, each in a project of its framework.
  const samples = pages
    .filter((page) => page !== "docs/recipes.md")
    .flatMap((page) =>
      [...read(page).matchAll(/^```(?:ts|js)\n(.*?)^```/gms)].map(([, code], i) => [
        `${page.replace(/\W/g, "-")}-${i + 1}.mts`,
        code,
      ]),
    );
  expect(samples.length).toBeGreaterThan(5);
  for (const [name, code] of samples) writeFileSync(join(folder, name), code);
  cpSync(join(TEST_DIR, "fixtures/sample-globals.d.ts"), join(folder, "globals.d.ts"));
  // A copy, so that the package's types find the same frameworks as the samples do.
  for (const part of ["package.json", "dist"]) cpSync(join(ROOT, part), join(folder, part), { recursive: true });
  symlinkSync(join(TEST_DIR, "node_modules"), join(folder, "node_modules"));
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    experimentalDecorators: true,
    module: "nodenext",
    target: "es2023",
    types: ["node"],
    typeRoots: [join(ROOT, "node_modules/@types")],
  };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, include: ["*"] }));
  expect((await run(join(ROOT, "node_modules/.bin/tsc"), [], { cwd: folder })).stdout).toBe("");
}, 180_000);

it.each(pages)("the links in %s lead somewhere", (page) => {
  const targets = [...read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(ROOT, dirname(page), target)))).toEqual([]);
});
