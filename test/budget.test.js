import { createLogger, ctx, withCanonicalLog } from "canonlog";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { lineOf, recorder, startApp } from "./support/app.js";
import { runScript } from "./support/child.js";

const sumOf = (records) => records.reduce((sum, { sample_rate = 1 }) => sum + sample_rate, 0);

async function flood(logger, count, work) {
  for (let i = 0; i < count; i++) await withCanonicalLog("work", async () => work(i), { logger }).catch(() => {});
}

const fail = (i) => {
  throw new Error(`order ${i} is locked`);
};

describe("sample.perSecond", () => {
  it("thins an error storm, keeps a new error, and counts what it leaves out", async () => {
    const { logger, records } = recorder({ sample: { perSecond: 50 } });
    await flood(logger, 10_000, (i) => (i === 9000 ? JSON.parse("{") : fail(i)));
    expect(records.length).toBeLessThan(5000);
    expect(records.length + logger.status().sampledOut).toBe(10_000);
    expect(Math.abs(sumOf(records) / 10_000 - 1)).toBeLessThan(0.1);
    expect(records.filter(({ error }) => error.type === "SyntaxError").map(({ sample_rate }) => sample_rate)).toEqual([
      undefined,
    ]);
  });

  it("gives way to keep and to trace rules", async () => {
    const { logger, records } = recorder({ sample: { perSecond: 1, keep: ({ n }) => n === 1 } });
    logger.addTrace({ match: { n: 2 }, level: "debug" });
    await flood(logger, 900, (i) => ctx.log.set({ n: i % 3 }));
    const [others, ...ruled] = [0, 1, 2].map((n) => records.filter((line) => line.n === n));
    expect(ruled.map((lines) => [lines.length, sumOf(lines)])).toEqual([
      [300, 300],
      [300, 300],
    ]);
    expect(others.length).toBeLessThan(100);
  });

  it("limits records that repeat outside a unit, but no new one and no critical one", () => {
    const { logger, records } = recorder({ sample: { perSecond: 20 } });
    for (let i = 0; i < 5000; i++) {
      logger.warn(`retry ${i} failed`, { i });
      if (i % 50 === 0) logger.critical("the disk is full");
    }
    logger.info("shutting down");
    const retries = records.filter(({ level }) => level === "warn");
    expect(retries.length).toBeLessThan(2500);
    expect(Math.abs(sumOf(retries) / 5000 - 1)).toBeLessThan(0.15);
    expect(retries.length + logger.status().sampledOut).toBe(5000);
    expect([records.length - retries.length, records.at(-1).msg]).toEqual([101, "shutting down"]);
  });

  it("holds little memory under keys that never repeat, and lets an idle process end", async () => {
    const source = `import { configure, withCanonicalLog } from "canonlog";
      configure({ sample: { perSecond: 10 }, sinks: [() => {}] });
      const heapAfter = (from, to) => { for (let i = from; i < to; i++) withCanonicalLog("task" + i, () => {}); gc(); return process.memoryUsage().heapUsed; };
      const before = heapAfter(0, 10_000);
      console.log(JSON.stringify({ grown: heapAfter(10_000, 200_000) - before }));`;
    const { code, out } = await runScript(source, { flags: ["--expose-gc"] });
    expect([code, out[0].grown < 3e6]).toEqual([0, true]);
  });

  it("is set under the flag by CANONLOG_SAMPLE", async () => {
    const source =
      'import { withCanonicalLog } from "canonlog"; for (let i = 0; i < 2000; i++) withCanonicalLog("work", () => {});';
    const { out } = await runScript(source, {
      flags: ["--import", "canonlog/register"],
      env: { CANONLOG_SAMPLE: "5/s" },
    });
    expect(out.length).toSatisfy((count) => count > 0 && count < 500);
  });

  it.each([0, -1, "100", Number.NaN, Infinity])("refuses %s", (perSecond) => {
    expect(() => createLogger({ sample: { perSecond } })).toThrow(/sample.perSecond must be a number of lines/);
  });
});

describe("error.fingerprint", () => {
  const at = (place) => `\n    at query (/srv/node_modules/pg/lib/client.js:5:1)\n    at ${place}`;
  const made = (message, { place = "load (/srv/app/orders.js:47:3)", type = Error, ...parts } = {}) =>
    Object.assign(new type(message), { stack: `${type.name}: ${message}${at(place)}`, ...parts });
  const fingerprintOf = async (error) => (await lineOf(() => Promise.reject(error))).error.fingerprint;
  const system = (host) => ({ code: "ENOTFOUND", syscall: "getaddrinfo", hostname: host });

  it.each([
    ["numbers", made("order 41 not found"), made("order 90210 not found")],
    ["ids", made("no cart 3f2b8c1e-aaaa-4bbb-8ccc-0123456789ab"), made("no cart V1StGXR8_Z5jdHi6B-myT")],
    ["quoted values", made(`unknown coupon "SPRING SALE" for 'jane'`), made(`unknown coupon "x" for 'joe'`)],
    ["addresses", made("cannot mail jane@a.example."), made("cannot mail joe@b.example.")],
    ["dates", made(`expired on ${new Date(0).toUTCString()}`), made(`expired on ${new Date(1e12).toUTCString()}`)],
    ["apostrophes", made("user 'o'brien' not found"), made("user 'joe' not found")],
    ["an excerpt", made("duplicated key (2:1)\n\n 1 | name: a"), made("duplicated key (9:1)\n\n 8 | port: b")],
    ["lists", made("missing items 1, 2, 3"), made("missing items 7")],
    ["hosts", made("no answer from db-a.internal"), made("no answer from 10.0.0.7:5432")],
    [
      "a system error's host",
      made("getaddrinfo ENOTFOUND redis", system("redis")),
      made("getaddrinfo ENOTFOUND cache", system("cache")),
    ],
    ["a deploy", made("boom"), made("boom", { place: "async load (file:///releases/20261/orders.js:112:9)" })],
    [
      "a build's hash",
      made("boom", { place: "load (/a/index-B3xk9_Qz.js:1:3)" }),
      made("boom", { place: "load (/a/index-77ac01fe.js:9:3)" }),
    ],
  ])("stays the same across %s", async (_, one, other) => {
    expect(await fingerprintOf(one)).toMatch(/^[a-z]{10}$/);
    expect(await fingerprintOf(one)).toBe(await fingerprintOf(other));
  });

  it("differs between faults", async () => {
    const errors = [
      made("boom"),
      made("card declined"),
      made("boom", { type: RangeError }),
      made("boom", { code: "E_A" }),
      made("boom", { place: "save (/srv/app/orders.js:47:3)" }),
      made("boom", { place: "load (/srv/app/users.js:47:3)" }),
      ...["ECONNREFUSED", "ETIMEDOUT"].map((code) => made("fetch failed", { cause: made("x", { code }) })),
      ...["id", "name"].map((name) =>
        made(`Cannot read properties of undefined (reading '${name}')`, { type: TypeError }),
      ),
      ...["user.save", "cart.total"].map((name) => made(`${name} is not a function`, { type: TypeError })),
      ...["orders", "users"].map((name) => made(`relation "${name}" does not exist`)),
      ...["uuidv4", "sha256"].map((name) => made(`${name} is not defined`, { type: ReferenceError })),
      ...["email", "price"].map((name) => z.object({ [name]: z.string() }).safeParse({}).error),
      ...[{ error: "card_declined" }, { error: "db_down" }, { status: 500, reason: "db down" }],
      ...[404, 503].map((status) => made(`Request failed with status code ${status}`)),
    ];
    expect(new Set(await Promise.all(errors.map(fingerprintOf))).size).toBe(errors.length);
  });

  it("stays the same across a word from the path", async () => {
    const app = await startApp("fastify 5", {
      "GET /users/:name": ({ params }) => Promise.reject(made(`user ${params.name} not found`)),
    });
    expect((await app.line("/users/jane")).error.fingerprint).toBe((await app.line("/users/joe")).error.fingerprint);
  });

  it("yields to the error's own", async () => {
    expect(await fingerprintOf(made("boom", { fingerprint: ["mine"] }))).toEqual(["mine"]);
  });
});
