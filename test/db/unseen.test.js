// A database that no hook counts. Each test is a process of its own.
import { execFileSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { protocolOf } from "../../packages/db/src/unseen/protocols.ts";
import { runScript, scratch } from "../support/child.js";
import { describeWith, startMariadb, startPostgres, useServer } from "../support/services.js";

const PRELUDE = `import { configure, ctx, withCanonicalLog } from "canonlog";
  import { instrumentAll, instrumentPg, instrumentPostgres, trackQuery } from "canonlog/db";
  import { assertQueryBudget } from "canonlog/testing";
  import { createRequire } from "node:module"; import { buildSync } from "esbuild";
  const require = createRequire(process.cwd() + "/"), log = configure();
  /** A copy of a package that Node's loader has not seen. */
  function hidden(name) {
    const module = { exports: {} };
    const [{ text }] = buildSync({ stdin: { contents: 'module.exports = require("' + name + '")', resolveDir: process.cwd() },
      bundle: true, platform: "node", write: false, external: ["pg-native"] }).outputFiles;
    require("node:vm").compileFunction(text, ["module", "require"], { filename: "/srv/bundle.js" })(module, require);
    return module.exports;
  }
  const unseen = () => log.info("status", { unseen: log.status().integrations.filter(({ state }) => state === "unseen").map(({ name }) => name) });`;

async function outcomeOf(source) {
  const { out, err, code } = await runScript(`${PRELUDE} ${source} unseen(); process.exit();`);
  expect([code, err.filter(({ text }) => text)]).toEqual([0, []]);
  return { lines: out.slice(0, -1), unseen: out.at(-1).unseen, warnings: err.map(({ msg }) => msg) };
}

describeWith(["postgres", "openssl"], "on PostgreSQL", () => {
  const server = useServer(startPostgres);
  const pool = (driver, more = "") => `new (${driver}).Pool({ connectionString: "${server.url}", ${more} })`;

  it("a counted driver beside an unseen one is no false zero, and fails a budget", async () => {
    const { lines, unseen, warnings } = await outcomeOf(`instrumentAll();
      const pool = ${pool('require("pg")')}, sql = hidden("postgres3")("${server.url}");
      await withCanonicalLog("before", () => pool.query("select 1"));
      await withCanonicalLog("blind", async () => { for (let i = 0; i < 6; i++) await sql\`select 1\`; });
      withCanonicalLog("own", () => ctx.log.set({ db_count_partial: "mine" }));
      await assertQueryBudget({ max: 2 }, () => sql\`select 1\`).catch((error) => log.info(error.message));`);
    expect(lines.map((line) => [line.db_count, line.db_count_partial])).toEqual([
      [1, undefined],
      [0, true],
      [0, "mine"],
      [undefined, undefined],
    ]);
    expect(lines[3].msg).toMatch(/PostgreSQL are not counted.*canonlog\/bundler/);
    expect([unseen, warnings]).toEqual([
      ["PostgreSQL"],
      [expect.stringMatching(/db_count_partial.*canonlog\/bundler/)],
    ]);
  });

  it("a budget fails with no adapter too", async () => {
    const { lines } = await outcomeOf(`instrumentPg(require("pg")); const sql = hidden("postgres3")("${server.url}");
      await assertQueryBudget({ max: 0 }, () => sql\`select 1\`).catch((error) => log.info(error.message));`);
    expect(lines).toMatchObject([{ msg: expect.stringContaining("are not counted") }]);
  });

  it("a second copy of a counted driver is noticed, on a connection that was open before", async () => {
    const { lines, unseen } = await outcomeOf(`require("pg"); const pool = ${pool('hidden("pg")')};
      await pool.query("select 1"); instrumentAll();
      await withCanonicalLog("work", () => pool.query("select $1::int", [1]));`);
    expect([lines[0].db_count_partial, unseen]).toEqual([true, ["PostgreSQL"]]);
  });

  it("the explicit call takes the mark away again", async () => {
    const { lines, unseen } = await outcomeOf(`instrumentAll(); const pg = hidden("pg"), pool = ${pool("pg")};
      const work = () => withCanonicalLog("work", () => pool.query("select 1"));
      await work(); instrumentPg(pg); await work();`);
    expect(lines.map((line) => [line.db_count, line.db_count_partial])).toEqual([
      [undefined, true],
      [1, undefined],
    ]);
    expect(unseen).toEqual([]);
  });

  it("a hook on top of a test's spy leaves it a spy, and comes back when the spy is restored", async () => {
    const { lines } = await outcomeOf(`const { mock } = require("node:test"), pg = require("pg"), pool = ${pool("pg")};
      mock.method(pg.Client.prototype, "query"); instrumentAll();
      const work = () => withCanonicalLog("work", async () => {
        await pool.query("select 1");
        ctx.log.set({ spied: pg.Client.prototype.query.mock?.callCount() });
      });
      await work(); mock.restoreAll(); await work(); mock.method(pg.Client.prototype, "query"); await work();`);
    expect(lines.map((line) => [line.db_count, line.spied])).toEqual([
      [1, 1],
      [1, undefined],
      [1, 1],
    ]);
  });

  it("what runs while no unit is open marks no line", async () => {
    const result = await outcomeOf(`instrumentAll(); const pool = ${pool('hidden("pg")')};
      await pool.query("select 1"); await pool.end(); withCanonicalLog("work", () => {});`);
    expect([result.lines[0].db_count_partial, result.warnings]).toEqual([undefined, []]);
  });

  it("under TLS, an unseen driver is noticed and the counted ones are not", async () => {
    const [key, cert] = ["server.key", "server.crt"].map((name) => join(server.folder, name));
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost".split(" ");
    execFileSync("openssl", [...request, "-keyout", key, "-out", cert], { stdio: "ignore", ...server.user });
    chmodSync(key, 0o600);
    const ssl = "ssl: { rejectUnauthorized: false }";
    const { lines } = await outcomeOf(`const admin = ${pool('require("pg")')};
      await admin.query("alter system set ssl = on"); await admin.query("select pg_reload_conf()");
      while ((await admin.query("show ssl")).rows[0].ssl !== "on");
      instrumentAll();
      const [pg, postgres3, postgres4] = ["pg", "postgres3", "postgres"].map(hidden);
      const [sql3, sql4] = [postgres3, postgres4].map((postgres) => (postgres.default ?? postgres)("${server.url}", { ${ssl} }));
      await withCanonicalLog("channel", () => sql4\`select 1\`);
      instrumentPostgres(sql3); instrumentPg(pg);
      await withCanonicalLog("calls", async () => { await sql3\`select 1\`; await ${pool("pg", ssl)}.query("select 1"); });
      await withCanonicalLog("blind", () => ${pool('hidden("pg")', ssl)}.query("select 1"));`);
    expect(lines.map((line) => [line.db_count, line.db_count_partial])).toEqual([
      [1, undefined],
      [2, undefined],
      [0, true],
    ]);
  });
});

describeWith("mariadbd", "a driver that canonlog does not know", () => {
  const server = useServer(startMariadb);
  const source = (work) => `instrumentAll(); require("mysql2");
    const pool = require("mysql").createPool({ ...${JSON.stringify(server.options)}, connectionLimit: 1 });
    const ask = () => new Promise((resolve) => pool.query("select 1", resolve));
    await Promise.all([1, 2].map(() => withCanonicalLog("work", () => ${work})));`;

  it("is named, with trackQuery as the cure", async () => {
    const { lines, warnings } = await outcomeOf(source("ask()"));
    expect(lines.map((line) => line.db_count_partial)).toEqual([true, true]);
    expect(warnings).toEqual([expect.stringMatching(/^canonlog: mysql is unseen.*trackQuery/)]);
  });

  it("is reported for a query that is left out of trackQuery", async () => {
    const { lines } = await outcomeOf(`${source('trackQuery("one", ask)')} await withCanonicalLog("forgets", ask);`);
    expect(lines.map((line) => line.db_count_partial)).toEqual([undefined, undefined, true]);
  });

  it.each(["1", `'${"a".repeat(200)}'`])("is noticed under compression %#", async (value) => {
    const { lines } = await outcomeOf(`instrumentAll();
      const pool = hidden("mysql2-old").createPool({ ...${JSON.stringify(server.options)}, compress: true }).promise();
      await withCanonicalLog("work", () => pool.query("select ${value}"));`);
    expect(lines[0].db_count_partial).toBe(true);
  });

  it("is not reported inside trackQuery", async () => {
    const { lines, warnings } = await outcomeOf(source('trackQuery("one", ask)'));
    expect([lines.map((line) => [line.db_count, line.db_count_partial]), warnings]).toEqual([
      Array(2).fill([1, undefined]),
      [],
    ]);
  });
});

it("an app with other sockets and no database gets no warning", async () => {
  const { lines, warnings } = await outcomeOf(`instrumentAll();
    const { once } = require("node:events"), net = require("node:net"), path = ${JSON.stringify(join(scratch(), "socket"))};
    const web = require("node:http").createServer((req, res) => res.end("*1\\r\\n$4\\r\\nPING\\r\\n")).listen(0, "127.0.0.1");
    // A server that speaks a database's protocol is no client of one.
    const other = net.createServer((socket) => socket.resume().end("*1\\r\\n$4\\r\\nPING\\r\\n")).listen(path);
    await once(web, "listening");
    await withCanonicalLog("work", async () => {
      await fetch("http://127.0.0.1:" + web.address().port, { method: "POST", body: "select 1" });
      await once(net.connect(path).resume().end("QUIT now\\r\\n"), "close");
    });`);
  expect([lines[0].db_count_partial, warnings]).toEqual([undefined, []]);
});

describe("protocols", () => {
  it("SQL Server is known by its greeting", () => {
    // A PRELOGIN packet with the option VERSION, by MS-TDS 2.2.6.5.
    expect(protocolOf(Buffer.from("12010014000001000000060006ff090000000000", "hex"))?.name).toBe("SQL Server");
  });

  it("random bytes and text are of none", () => {
    const chunks = fc.oneof(fc.uint8Array({ maxLength: 300, size: "max" }), fc.string(), fc.json(), fc.anything());
    fc.assert(
      fc.property(chunks, (chunk) => protocolOf(chunk) === undefined),
      { seed: 1, numRuns: 5000 },
    );
  });
});
