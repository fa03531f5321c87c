import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { clickhouseSink } from "canonlog/sinks/clickhouse";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { tableOf } from "../../packages/clickhouse/src/schema.ts";
import { canonlog, jsonLines, jsonOf, traffic } from "../cli/support.js";
import { expectAccounting, throughProxy } from "../sinks/accounting.js";
import { expectNoWedge, expectSplitting, halfAnswers, httpProxyTo, MAX_BYTES } from "../sinks/http-proxy.js";
import { proxyTo } from "../sinks/proxy.js";
import { loggerOn, upTo } from "../sinks/support.js";
import { ROOT, runScript, startScript } from "../support/child.js";
import { PASSWORD, startClickhouse } from "./server.js";

let server;
beforeAll(async () => {
  server = await startClickhouse();
});
afterAll(() => server?.stop());

const fieldsIn = async (table) => (await server.rows(`select fields from ${table}`)).map(({ fields }) => fields);

it("makes its table, and a script that just ends has stored its line in typed columns", async () => {
  const { code, err } = await runScript(`import { configure, ctx, withCanonicalLog } from "canonlog";
    import { clickhouseSink } from "canonlog/sinks/clickhouse";
    configure({ sinks: [clickhouseSink({ url: ${JSON.stringify(server.url)}, ttlDays: 7 })] });
    await withCanonicalLog("mail", async () => { ctx.log.set({ user: { id: 7 }, password: "x" }); throw new RangeError("no"); }).catch(() => {});`);
  expect([code, err]).toEqual([0, []]);
  expect(await server.rows("select * from canonlog")).toMatchObject([
    {
      kind: "task",
      name: "mail",
      outcome: "error",
      error_type: "RangeError",
      duration_ms: expect.any(Number),
      fields: { user: { id: 7 }, password: "[REDACTED]" },
    },
  ]);
  expect(
    (await server.rows("select create_table_query as made from system.tables where name = 'canonlog'"))[0].made,
  ).toMatch(/toIntervalDay\(7\).*canonlog schema 1/);
});

it("the schema in the docs is the one that is made", () => {
  expect(readFileSync(`${ROOT}docs/clickhouse.md`, "utf8")).toContain(tableOf("test", {}).creation[0]);
});

it("the statements for a cluster are valid, and a table of a later schema is not written to", async () => {
  for (const sql of tableOf("test", { table: "logs.app", cluster: "main" }).creation)
    expect(await server.run(`explain ast ${sql}`)).toContain("CreateQuery");
  await server.run("create table later (time DateTime64(3)) engine = Memory comment 'canonlog schema 2'");
  const log = loggerOn(clickhouseSink({ url: server.url, table: "later" }));
  log.info("one");
  expect(await log.flush({ timeoutMs: 500 })).toEqual({ pending: 1 });
});

it("a field may change its type, and a bad row loses no other", async () => {
  const sink = clickhouseSink({ url: server.url, table: "mixed" });
  const log = loggerOn(sink);
  const values = [1, "one", 1.5, true, { a: 1 }, [1, "a"], [{ a: 1 }], "2026-03-02", -(2 ** 53 - 1)];
  for (const [n, v] of values.entries()) log.info("changing", { n, v, status: v, name: v });
  log.info("odd", { n: 9, "a.b": 1, a: { b: 2 }, lone: "\ud800", "": 1 });
  await log.flush({ timeoutMs: 20_000 });
  const stored = (await fieldsIn("mixed")).sort((a, b) => a.n - b.n);
  expect(stored.slice(0, 9).map(({ v }) => v)).toEqual(values);
  expect(stored[9]).toMatchObject({ a: { b: 2 }, app_a: { b: 1 }, lone: "\ufffd" });

  await server.run("alter table mixed add constraint no_bad check coalesce(msg, '') != 'bad'");
  for (const n of upTo(100)) log.info(n % 40 === 7 ? "bad" : "good", { n });
  await log.flush({ timeoutMs: 20_000 });
  expect([await server.rows("select count() as n from mixed where msg = 'good'"), sink.status().dropped]).toEqual([
    [{ n: 97 }],
    3,
  ]);
});

it("a trickle of records makes about one insert a second", async () => {
  const log = loggerOn(clickhouseSink({ url: server.url, table: "trickle" }));
  const [before, began] = [(await server.sent()).inserts, Date.now()];
  for (const n of upTo(250)) await sleep(10, log.info("drop", { n }));
  await expect.poll(async () => (await fieldsIn("trickle")).length, { timeout: 10_000 }).toBe(250);
  expect((await server.sent()).inserts - before).toBeLessThanOrEqual(1 + (Date.now() - began) / 1000);
});

it("accounts for each record through stalls, resets, restarts, half answers and 413", async () => {
  const limited = await httpProxyTo(server.port, { maxBytes: 8192 });
  const proxy = await proxyTo(limited.port);
  const options = { table: "faults", buffer: { maxRecords: 150 }, timeoutMs: 3000 };
  const sink = clickhouseSink({ url: server.urlOn(proxy.port), ...options });
  const faults = [...throughProxy(proxy), ...halfAnswers(limited)];
  await expectAccounting({ sink, faults, read: () => fieldsIn("faults") });
  expect(limited.tooLarge).toBeGreaterThan(0);
}, 120_000);

it("splits a backlog that gets 413, and drops only a record that is too large alone", async () => {
  const proxy = await httpProxyTo(server.port, { maxBytes: MAX_BYTES });
  const sink = clickhouseSink({ url: server.urlOn(proxy.port), table: "split" });
  await expectSplitting({ sink, proxy, read: () => fieldsIn("split") });
});

it("splits a batch for whose many names the server cannot open enough files", async () => {
  const said =
    "Code: 76. DB::Exception: Cannot open file a.cmrk2: , errno: 24, strerror: Too many open files. (CANNOT_OPEN_FILE)";
  const proxy = await httpProxyTo(server.port, { maxBytes: 4096, refusal: [500, said] });
  const log = loggerOn(clickhouseSink({ url: server.urlOn(proxy.port), table: "varied" }));
  for (const n of upTo(100)) log.info("numbered", { n });
  expect(await log.flush({ timeoutMs: 30_000 })).toEqual({ pending: 0 });
  expect([(await fieldsIn("varied")).length, proxy.tooLarge > 0]).toEqual([100, true]);
});

it.each([
  ["inserts", ({ url }) => url.includes("insert")],
  ["questions", () => true],
])("goes on after many answers to its %s that stop after their headers", async (table, isChosen) => {
  const proxy = await httpProxyTo(server.port);
  const sink = clickhouseSink({ url: server.urlOn(proxy.port), table, timeoutMs: 500 });
  await expectNoWedge({ sink, proxy, read: () => fieldsIn(table) }, isChosen);
  expect(await fieldsIn(table)).toHaveLength(sink.status().written);
});

it.each([
  ["/data/ch/one", "one"],
  ["/data/ch/?database=two", "two"],
])("the sink and the command reach a server at %s, which takes only small requests", async (path, database) => {
  await server.run(`create database ${database}`);
  const proxy = await httpProxyTo(server.port, { path: "/data/ch/", maxBytes: MAX_BYTES });
  const url = server.urlOn(proxy.port) + path;
  const log = loggerOn(clickhouseSink({ url, ttlDays: 0 }));
  log.info("one");
  expect(await log.flush({ timeoutMs: 20_000 })).toEqual({ pending: 0 });
  expect((await canonlog(["load", "--clickhouse", url], { input: jsonLines(traffic(100, 1)) })).code).toBe(0);
  expect(await jsonOf(["stats", "--by", "kind", "--clickhouse", url])).toMatchObject([{ count: 100 }]);
  expect(await server.rows(`select count() as n from ${database}.canonlog`)).toEqual([{ n: 101 }]);
});

it("the password in the environment goes only to the server that the environment names", async () => {
  const [bare, other] = [server.port, (await httpProxyTo(server.port)).port].map((port) => `http://127.0.0.1:${port}`);
  const load = (url) =>
    canonlog(["load", "--clickhouse", url, "--table", "owned"], {
      input: jsonLines(traffic(1, 1)),
      env: { CLICKHOUSE_URL: bare, CLICKHOUSE_PASSWORD: PASSWORD },
    });
  expect([await load(`${bare}/default`), await load(other)]).toMatchObject([
    { code: 0 },
    { code: 1, err: expect.stringContaining("go only to the server of CLICKHOUSE_URL") },
  ]);
});

it("four processes write through lost answers and an outage, and each line is stored once or counted as dropped", async () => {
  const state = { inserts: 0, lost: 0, isDown: false };
  const lossy = http.createServer(async (req, res) => {
    if (state.isDown) return req.destroy();
    const { url: path, headers } = req;
    const body = await buffer(req).catch(() => undefined);
    if (!body) return;
    const [answer] = await once(
      http.request({ host: "127.0.0.1", port: server.port, method: "POST", path, headers }).end(body),
      "response",
    );
    const whole = await buffer(answer);
    if (!path.includes("insert") || state.inserts++ % 3) return res.writeHead(answer.statusCode).end(whole);
    state.lost++;
    res.destroy();
  });
  await once(lossy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => lossy.close().closeAllConnections());
  const writers = upTo(4).map((writer) =>
    startScript(`import { setTimeout as sleep } from "node:timers/promises"; import { configure } from "canonlog";
      import { clickhouseSink } from "canonlog/sinks/clickhouse";
      const log = configure({ sinks: [clickhouseSink({ url: ${JSON.stringify(server.urlOn(lossy.address().port))}, table: "fleet", buffer: { maxRecords: 600 } })] });
      for (let n = 0; n < 5000; n++) { log.info("numbered", { writer: ${writer}, n }); if (n % 10 === 0) await sleep(10); }
      console.log(JSON.stringify({ ...(await log.flush({ timeoutMs: 60_000 })), ...log.status().sinks[0] }));`),
  );
  await expect.poll(() => state.inserts, { timeout: 30_000 }).toBeGreaterThan(8);
  state.isDown = true;
  await sleep(2000);
  state.isDown = false;
  const ends = await Promise.all(writers.map(({ out }) => out.next()));
  const stored = await server.rows(
    "select count() as n, uniqExact(toString(fields.n)) as different from fleet where msg = 'numbered' group by toString(fields.writer) as w order by w",
  );
  expect(stored).toEqual(ends.map(({ dropped }) => ({ n: 5000 - dropped, different: 5000 - dropped })));
  expect([state.lost > 3, ends.some(({ dropped }) => dropped > 0), ends.map(({ pending }) => pending)]).toEqual([
    true,
    true,
    [0, 0, 0, 0],
  ]);
}, 120_000);

it.each([
  [{}, "url (or CLICKHOUSE_URL) must be a URL"],
  [{ url: "tcp://user:hunter2@host" }, /^(?!.*hunter2).*must be a URL/],
  [{ url: "http://127.0.0.1:1", ttlDays: 1.5 }, "ttlDays must be"],
  [{ url: "http://127.0.0.1:1", table: "a.b.c" }, "table must be"],
  [{ url: "http://127.0.0.1:1", ttl: 1 }, 'unknown option "ttl"'],
])("%j is refused at once", (options, message) => {
  expect(() => clickhouseSink(options)).toThrow(message);
});
