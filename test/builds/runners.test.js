// A user's own tests, under Jest and in each of Vitest's pools.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { install } from "../register/installed.js";
import { cleanEnv, ROOT, run, scratch } from "../support/child.js";
import { describeWith, startPostgres, useServer } from "../support/services.js";
import { NEW_NODE, writeFiles } from "./support.js";

const IMPORTS = {
  express: "express",
  pg: "pg",
  postgres: "postgres3",
  request: "supertest",
  "{ canonicalLogger }": "canonlog/express",
  "{ assertQueryBudget, captureLogs }": "canonlog/testing",
};

const BODY = `
  const url = process.env.DATABASE_URL;
  const [pool, sql] = [new pg.Pool({ connectionString: url, max: 2 }), postgres(url, { max: 2 })];
  afterAll(() => Promise.all([pool.end(), sql.end()]));
  const app = express().set("env", "test").use(canonicalLogger());
  app.get("/fail/:id", () => { throw new Error("boom"); });
  app.get("/:driver/:n", async ({ params }, res) => {
    for (let i = 0; i < Number(params.n); i++) await (params.driver === "pg" ? pool.query("select 1") : sql\`select 1\`);
    res.end();
  });
  const budget = (path) => assertQueryBudget({ max: 2 }, () => request(app).get(path)).then(() => "passes", (error) => error.message);

  test("lines", async () => {
    const lines = await captureLogs(() => request(app).get("/fail/1"));
    expect(lines).toMatchObject([{ route: "/fail/:id", error: { message: "boom" } }]);
  });
  test("pg", async () => {
    expect(await budget("/pg/2")).toBe("passes");
    expect(await budget("/pg/3")).toMatch("ran 3 queries");
  });
  test("postgres.js", async () => {
    expect(await budget("/postgres/3")).toMatch(new RegExp(process.env.OF_POSTGRES));
  });`;

const headOf = (type) =>
  Object.entries(IMPORTS)
    .map(([names, from]) =>
      type === "mjs" ? `import ${names} from "${from}";` : `const ${names} = require("${from}");`,
    )
    .join("\n");

const COUNTED = "ran 3 queries";
const WITH_CURE = "postgres are not counted.*instrumentPostgres";

describeWith("postgres", "more test files than workers", () => {
  const server = useServer(startPostgres);

  async function expectPassed(node, args, type, ofPostgres, more = "") {
    const names = Array.from({ length: more ? 10 : 3 }, (_, n) => `${n}.test.${type}`);
    const files = Object.fromEntries(names.map((name) => [name, headOf(type) + BODY + more]));
    const cwd = writeFiles(install(scratch()), { "package.json": "{}", ...files });
    const env = { ...cleanEnv, DATABASE_URL: server.url, OF_POSTGRES: ofPostgres };
    await run(node, [...args, "--outputFile=result.json"], { cwd, env });
    expect(JSON.parse(readFileSync(join(cwd, "result.json"), "utf8"))).toMatchObject({
      success: true,
      numPassedTests: more ? 40 : 9,
    });
  }

  // A file's globals are kept, weakly, on one of Node's own objects. V8 holds on to a few recent ones by itself.
  const MEMORY = `test("earlier files are gone", async () => {
    const files = (require("node:net").Socket.testFiles ??= require("node:vm").runInThisContext("[]"));
    const MainWeakRef = require("node:vm").runInThisContext("WeakRef");
    files.push(new MainWeakRef(app));
    await new Promise((resolve) => setImmediate(resolve));
    for (let i = 0; i < 3; i++) require("node:vm").runInThisContext("gc")();
    expect(files.filter((file) => file.deref()).length).toBeLessThan(9);
  });`;
  const jest = (name) => [`node_modules/${name}/bin/jest.js`, "--runInBand", "--json", "--testRegex=test\\.[cm]js$"];

  it.each([
    ["jest", process.execPath],
    ["jest29", process.execPath],
    ["jest", NEW_NODE],
  ])("%s on %s", (name, node) => expectPassed(node, ["--expose-gc", ...jest(name)], "cjs", COUNTED, MEMORY));

  it("Jest with ES modules", () =>
    expectPassed(NEW_NODE, ["--experimental-vm-modules", ...jest("jest")], "mjs", COUNTED));

  it("Jest under the flag", () =>
    expectPassed(process.execPath, ["--require", "canonlog/register", ...jest("jest")], "cjs", COUNTED));

  it.each([
    ["forks", COUNTED],
    ["threads", COUNTED],
    ["vmForks", WITH_CURE],
    ["vmThreads", WITH_CURE],
  ])("Vitest's pool %s", (pool, ofPostgres) => {
    const vitest = [
      join(ROOT, "node_modules/vitest/vitest.mjs"),
      "run",
      "--globals",
      "--maxWorkers=2",
      "--reporter=json",
      "--reporter=default",
    ];
    return expectPassed(NEW_NODE, [...vitest, `--pool=${pool}`], "mjs", ofPostgres);
  });
});
