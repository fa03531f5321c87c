import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";
import { ROOT, run, scratch, TEST_DIR } from "./support/child.js";
import { deadLinksIn, pagesIn } from "./support/manual.js";

const pages = pagesIn(ROOT);
const read = (page) => readFileSync(join(ROOT, page), "utf8");

it("every sample in TypeScript type-checks", async () => {
  const folder = scratch();
  const samples = pages.flatMap((page) =>
    [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], i) => [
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

it("has samples in JavaScript only on the pages whose samples are run", () => {
  expect(pages.filter((page) => read(page).includes("```js\n"))).toEqual(
    ["deploy", "flag", "recipes", "tutorial"].map((name) => `docs/${name}.md`),
  );
});

it("every link leads to a page, and to a heading on it", () => {
  expect(deadLinksIn(ROOT)).toEqual([]);
});

it("the README leads to every page", () => {
  expect(pages.filter((page) => page !== "README.md" && !read("README.md").includes(`](${page})`))).toEqual([]);
});

it("every export has a summary, and is listed with its subpath", () => {
  const entries = Object.entries(JSON.parse(read("package.json")).exports).flatMap(([path, { import: esm }]) =>
    esm ? [[`canonlog${path.slice(1)}`, join(ROOT, esm.types)]] : [],
  );
  const program = ts.createProgram(
    entries.map(([, file]) => file),
    { module: ts.ModuleKind.NodeNext, noLib: true, types: [] },
  );
  const checker = program.getTypeChecker();
  const [core, others] = read("docs/exports.md").split("## The other subpaths");
  const exported = entries.flatMap(([path, file]) => {
    const listed = path === "canonlog" ? core : others.split("\n").find((row) => row.includes(`\`${path}\``));
    return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map((symbol) => {
      const own = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const isListed = new RegExp(`\`${symbol.name}[\`(]`).test(listed);
      return { name: `${path} ${symbol.name}`, isListed, hasSummary: own.getDocumentationComment(checker).length > 0 };
    });
  });
  expect(exported.length).toBeGreaterThan(100);
  expect(exported.filter(({ isListed, hasSummary }) => !isListed || !hasSummary)).toEqual([]);
});

/** The fixed pieces of each text that a file gives to a function that warns. */
function warningsIn(file) {
  const found = [];
  const piecesOf = (node) =>
    ts.isTemplateExpression(node)
      ? [node.head.text, ...node.templateSpans.map(({ literal }) => literal.text)]
      : ts.isStringLiteralLike(node)
        ? [node.text]
        : [];
  (function visit(node) {
    const [, name] = (ts.isCallExpression(node) && /(\w+)$/.exec(node.expression.getText())) || [];
    const index = { report: 0, trouble: 0, reportVariable: 0, postMessage: 0, reportOnce: 1, writeRecord: 1 }[name];
    if (typeof index === "number" && node.arguments[index]) found.push(...piecesOf(node.arguments[index]));
    ts.forEachChild(node, visit);
  })(ts.createSourceFile(file, read(file), ts.ScriptTarget.Latest, true));
  return found.map((piece) => piece.replace(/^canonlog: /, "").trim());
}

it("every warning of the library's has its entry", () => {
  const sources = readdirSync(join(ROOT, "packages"))
    .filter((name) => name !== "cli")
    .flatMap((name) =>
      readdirSync(join(ROOT, "packages", name, "src"), { recursive: true }).map(
        (file) => `packages/${name}/src/${file}`,
      ),
    );
  const pieces = sources.filter((file) => /(?<!\.test)\.ts$/.test(file)).flatMap(warningsIn);
  expect(pieces.length).toBeGreaterThan(60);
  const page = read("docs/warnings.md");
  expect(pieces.filter((piece) => !page.includes(piece))).toEqual([]);
});
