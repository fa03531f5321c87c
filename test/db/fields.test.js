import { setTimeout as sleep } from "node:timers/promises";
import * as db from "canonlog/db";
import { expect, it, onTestFinished } from "vitest";
import { lineOf } from "../support/app.js";
import { runScript } from "../support/child.js";

const { configureQueries, trackQuery } = db;
const runMany = (times, statement) =>
  Array.from({ length: times }, (_, n) => trackQuery(statement.replace("N", n), () => n));

it("names the slowest statement, and the most repeated one from 5 runs up", async () => {
  const line = await lineOf(async () => {
    runMany(9, "begin");
    runMany(5, "select a from t where id = N");
    runMany(6, "select b from t where id in (N, 2)");
    expect(await trackQuery("select slow('x')", () => sleep(20, "result"))).toBe("result");
  });
  expect(line).toMatchObject({
    outcome: "ok",
    db_count: 21,
    db_slowest: { statement: "select slow(?)" },
    db_repeated: { statement: "select b from t where id in (?)", count: 6 },
  });
  expect(await lineOf(() => runMany(4, "select N"))).not.toHaveProperty("db_repeated");
});

it("takes the threshold and a capped list from configureQueries", async () => {
  configureQueries({ repeated: 2, list: 2 });
  onTestFinished(() => configureQueries());
  const line = await lineOf(() =>
    trackQuery("broken", () => Promise.reject(new Error("no"))).catch(() => runMany(2, "select N")),
  );
  expect(line).toMatchObject({ db_errors: 1, db_repeated: { count: 2 }, db_queries_dropped: 1 });
  expect(line.db_queries).toEqual([
    { statement: "broken", ms: expect.any(Number), offset_ms: expect.any(Number), failed: true },
    { statement: "select ?", ms: expect.any(Number), offset_ms: expect.any(Number) },
  ]);
  expect(() => configureQueries({ repeated: 1 })).toThrow("repeated must be a whole number of at least 2");
});

it("keeps a bounded amount at 100,000 different queries, and still finds the N+1 among them", async () => {
  const { out } = await runScript(
    `import { ctx, withCanonicalLog } from "canonlog";
    import { trackQuery } from "canonlog/db";
    const heap = () => (gc(), process.memoryUsage().heapUsed);
    withCanonicalLog("many", () => {
      const before = heap();
      for (let n = 0; n < 100_000; n++) trackQuery(n % 100 ? "select * from table_" + n + " x".repeat(100) : "select " + n, () => {});
      ctx.log.set({ grown: heap() - before });
    });`,
    { flags: ["--expose-gc"] },
  );
  expect(out[0]).toMatchObject({ db_count: 100_000, db_repeated: { statement: "select ?", count: 1000 } });
  // Keeping each statement would take over 20 MiB.
  expect(out[0].grown).toBeLessThan(4 * 2 ** 20);
});

it.each(Object.entries(db).filter(([name]) => name.startsWith("instrument") && name !== "instrumentAll"))(
  "%s rejects what is not its driver",
  (name, instrument) => {
    // Given nothing, instrumentRedis finds the driver itself.
    for (const wrong of [name === "instrumentRedis" ? null : undefined, {}, () => {}, "pg", { query() {} }])
      expect(() => instrument(wrong)).toThrow(`${name}: its argument must be`);
  },
);
