import { join } from "node:path";
import { build } from "esbuild";
import { describe, expect, it } from "vitest";
import { start } from "../support/child.js";
import { generatePrisma } from "../support/prisma.js";
import { describeWith, startMariadb, startMongodb, startPostgres, useServer } from "../support/services.js";
import { writeApp } from "../watchdog/app.js";

// Twelve units share two connections. Each runs the statement from one of three places, in turn or all at once.
const sourceOf = (setUp, query) => `import { withCanonicalLog } from "canonlog";
import { instrumentAll } from "canonlog/db";
instrumentAll();
const url = process.env.DATABASE_URL;
${setUp}
const ids = [1, 2, 3, 4, 5];
async function first() {
  for (const id of ids) await ${query}; // first
}
async function second() {
  for (const id of ids) await ${query}; // second
}
async function together() {
  await Promise.all(ids.map(async (id) => await ${query})); // together
}
await Promise.all([1, 2, 3, 4].flatMap(() => [first, second, together].map((work) => withCanonicalLog(work.name, work))));
process.exit();`;

async function expectLines(url, setUp, query, { mayLack = [], name } = {}) {
  const app = writeApp(sourceOf(setUp, query), name);
  const running = app.run({ env: { DATABASE_URL: url } });
  expect([(await running.ended).code, running.err.items.filter(({ text }) => /Error/.test(text))]).toEqual([0, []]);
  expect(running.out.items).toHaveLength(12);
  for (const { name, db_repeated } of running.out.items) {
    if (mayLack.includes(name) && !db_repeated?.caller) continue;
    expect([name, db_repeated.caller]).toMatchObject([name, { file: app.file, line: app.lineOf(name) }]);
  }
}

const POOL = 'import pg from "pg"; const pool = new pg.Pool({ connectionString: url, max: 2 });';
const ORMS = (dialect, client) => ({
  Knex: [
    `import knex from "knex"; const db = knex({ client: "${client}", connection: url, pool: { min: 0, max: 2 } });`,
    'db.select(db.raw("1 + ?", [id]))',
  ],
  Sequelize: [
    'import { Sequelize } from "sequelize"; const db = new Sequelize(url, { logging: false, pool: { max: 2 } });',
    'db.query("select " + id)',
  ],
  TypeORM: [
    `import { DataSource } from "typeorm"; const db = await new DataSource({ type: "${dialect}", url, poolSize: 2 }).initialize();`,
    'db.query("select " + id)',
  ],
});

describeWith("postgres", "on PostgreSQL", () => {
  const server = useServer(startPostgres);
  it.each(
    Object.entries({
      pg: [POOL, 'pool.query("select $1::int", [id])'],
      "pg with callbacks": [POOL, 'new Promise((resolve) => pool.query("select 1", resolve))'],
      "postgres.js 3": ['import postgres from "postgres3"; const sql = postgres(url, { max: 2 });', "sql`select 1`"],
      "postgres.js 4": ['import postgres from "postgres"; const sql = postgres(url, { max: 2 });', "sql`select 1`"],
      PGlite: [
        'import { PGlite } from "@electric-sql/pglite"; const db = await PGlite.create();',
        'db.query("select 1")',
      ],
      Kysely: [
        `${POOL} import { Kysely, PostgresDialect } from "kysely"; const db = new Kysely({ dialect: new PostgresDialect({ pool }) });`,
        'db.selectFrom("pg_am").selectAll().execute()',
      ],
      Drizzle: [
        `${POOL} import { drizzle } from "drizzle-orm/node-postgres"; import { pgTable, text } from "drizzle-orm/pg-core"; const db = drizzle(pool), table = pgTable("pg_am", { amname: text() });`,
        "db.select().from(table)",
      ],
      ...ORMS("postgres", "pg"),
    }),
  )("%s", (_, [setUp, query]) => expectLines(server.url, setUp, query));

  const ON_POSTGRES_JS = 'import postgres from "postgres"; const sql = postgres(url, { max: 2 });';
  const ON_DRIZZLE = `${POOL} import { drizzle } from "drizzle-orm/node-postgres"; const db = drizzle(pool);`;
  const AWAITED = [
    ["postgres.js", ON_POSTGRES_JS, "sql`select 1`"],
    ["Drizzle", ON_DRIZZLE, 'db.execute("select 1")'],
  ];

  it.each(AWAITED)("%s beside source-map-support", (_, setUp, query) =>
    expectLines(server.url, `import "source-map-support/register.js"; ${setUp}`, query),
  );

  it.each([...AWAITED, ...Object.entries(ORMS("postgres", "pg")).map((entry) => entry.flat())])(
    "%s in an app that is installed as a package",
    (_, setUp, query) => expectLines(server.url, setUp, query, { name: "node_modules/shop/app.mjs" }),
  );

  it("Prisma", async () => {
    const setUp = `${POOL} import { PrismaPg } from "@prisma/adapter-pg"; import prisma from ${JSON.stringify(await generatePrisma())};
      await pool.query("create table if not exists items (id int primary key, name text)");
      const db = new prisma.PrismaClient({ adapter: new PrismaPg(pool) }); await db.item.count();`;
    await expectLines(server.url, setUp, "db.item.findMany({ where: { id } })");
    // It merges these when they come in one tick, so a unit may repeat nothing.
    await expectLines(server.url, setUp, "db.item.findUnique({ where: { id } })", {
      mayLack: ["first", "second", "together"],
    });
    const app = writeApp(
      sourceOf(setUp, "db.item.findUnique({ where: { id } })").replace(
        /^await Promise.*/m,
        'await withCanonicalLog("first", first);',
      ),
    );
    const line = await app.run({ env: { DATABASE_URL: server.url } }).findOut(({ kind }) => kind);
    expect(line.db_repeated.caller).toEqual({ file: app.file, line: app.lineOf("first"), function: "first" });
  }, 120_000);

  it("is not the line of the request that freed the connection", async () => {
    const app = writeApp(`import { withCanonicalLog } from "canonlog"; import { instrumentPg } from "canonlog/db";
      import pg from "pg"; import { promisify } from "node:util";
      instrumentPg(pg);
      const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 });
      const holder = withCanonicalLog("holder", async () => { for (let i = 0; i < 9; i++) (await pool.connect()).release(); });
      await withCanonicalLog("waiter", async () => {
        for (let i = 0; i < 6; i++) await new Promise((resolve) => pool.connect((_, client, release) =>
          client.query("select 1", () => resolve(release())))); // asks
      });
      await holder; await pool.end();`);
    const line = await app.run({ env: { DATABASE_URL: server.url } }).findOut(({ name }) => name === "waiter");
    expect(line.db_repeated.caller.line).toBe(app.lineOf("asks"));
  });
});

describeWith("mariadbd", "on MariaDB", () => {
  const server = useServer(startMariadb);
  const pool = 'import mysql from "mysql2/promise"; const pool = mysql.createPool({ uri: url, connectionLimit: 2 });';
  it.each(
    Object.entries({
      mysql2: [pool, 'pool.execute("select ?", [id])'],
      Drizzle: [
        `${pool} import { drizzle } from "drizzle-orm/mysql2"; const db = drizzle(pool);`,
        'db.execute("select 1")',
      ],
      ...ORMS("mysql", "mysql2"),
    }),
  )("%s", (_, [setUp, query]) => expectLines(`mysql://root@127.0.0.1:${server.port}/test`, setUp, query));
});

describeWith("mongod", "on MongoDB", () => {
  const server = useServer(startMongodb);
  const setUp =
    'import mongoose from "mongoose"; await mongoose.connect(url, { maxPoolSize: 2 }); const User = mongoose.model("User", { n: Number });';
  it("Mongoose", () => expectLines(server.url, setUp, "User.findOne({ n: id })"));
});

describe("the stack", () => {
  const SOURCE = `import { withCanonicalLog } from "canonlog";
    import { trackQuery } from "canonlog/db";
    type Id = number;
    function load(id: Id): void {
      trackQuery("select " + id, () => {}); // loads
    }
    withCanonicalLog("work", () => [1, 2, 3, 4, 5].forEach(load));`;

  it.each([
    ["has source maps applied", { packages: "external" }, ["--enable-source-maps"], true],
    ["gives no line in a bundle", {}, [], false],
  ])("%s", async (_, options, flags, known) => {
    const app = writeApp(SOURCE, "app.ts");
    const outfile = join(app.cwd, "built.cjs");
    await build({ entryPoints: [app.file], outfile, bundle: true, sourcemap: true, platform: "node", ...options });
    const { db_repeated } = await start(process.execPath, [...flags, outfile]).findOut(({ kind }) => kind);
    expect(db_repeated.caller).toEqual(
      known ? { file: app.file, line: app.lineOf("loads"), function: "load" } : undefined,
    );
  });

  it("is taken only for a repeated statement, and once", async () => {
    const app = writeApp(`import { ctx, withCanonicalLog } from "canonlog"; import { trackQuery } from "canonlog/db";
      const { captureStackTrace } = Error;
      Error.captureStackTrace = (...args) => (ctx.log.count("stacks"), captureStackTrace(...args));
      for (const runs of [5, 4, 50]) withCanonicalLog("work", () => { for (let i = 0; i < runs; i++) for (const table of "abc") trackQuery("select * from " + table, () => {}); });`);
    const running = app.run();
    await running.ended;
    expect(running.out.items.slice(1).map((line) => line.stacks)).toEqual([undefined, 3]);
  });

  it("shows in the pretty format and in a budget's message", async () => {
    const app = writeApp(`import { withCanonicalLog } from "canonlog"; import { trackQuery } from "canonlog/db";
      import { assertQueryBudget } from "canonlog/testing";
      const work = () => { for (let i = 0; i < 5; i++) trackQuery("select 1", () => {}); };
      withCanonicalLog("work", work);
      await assertQueryBudget({}, work).catch((error) => console.error(error.message));`);
    const running = app.run({ env: { CANONLOG_FORMAT: "pretty" } });
    await running.ended;
    expect([running.out.items.at(-1).text, running.err.items[0].text]).toEqual([
      "      at app.mjs:3",
      expect.stringContaining("(an N+1?) at app.mjs:3"),
    ]);
  });
});
