import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { configure, withCanonicalLog } from "canonlog";
import { describe, expect, it, onTestFinished } from "vitest";
import { deferred, head, serve, startApp } from "../support/app.js";
import { runScript, startScript } from "../support/child.js";
import { MAIN_FRAMEWORKS } from "../support/frameworks.js";
import { atLeast } from "./support.js";

function stuckAfter(stuckMs) {
  configure({ stuckMs });
  onTestFinished(() => configure());
}

describe("a request that sends no headers", () => {
  it.each(MAIN_FRAMEWORKS)("on %s gets one record while it hangs, and then its line", async (framework) => {
    stuckAfter(100);
    const answer = deferred();
    const { url } = await serve(http.createServer((_req, res) => answer.promise.then(() => res.end())));
    const app = await startApp(
      framework,
      { "GET /reset/:token": async () => void (await fetch(url)) },
      { ignore: ["/"] },
    );
    const answered = app.request("/reset/hunter2");
    const record = await app.next();
    expect(record).toEqual({
      time: expect.any(String),
      level: "warn",
      msg: "a request is stuck",
      request_id: expect.any(String),
      method: "GET",
      route: "/reset/:token",
      duration_ms: atLeast(100),
      waiting_on: { type: "http_out", host: new URL(url).host, ms: expect.any(Number), others: 0 },
    });
    await sleep(300);
    answer.resolve();
    await answered;
    expect(await app.next()).toMatchObject({ request_id: record.request_id, outcome: "ok" });
  });

  it("has its route under the flag too, and not the token in its path", async () => {
    const script = startScript(
      `import { configure } from "canonlog";
      import express from "express4";
      configure({ stuckMs: 50 });
      const server = express().use("/api", express.Router().get("/u/:token", () => {})).listen(0, "127.0.0.1", () =>
        fetch("http://127.0.0.1:" + server.address().port + "/api/u/hunter2pass"));`,
      { flags: ["--import", "canonlog/register"] },
    );
    const record = await script.findOut(({ msg }) => msg === "a request is stuck");
    expect([record.route, record.path]).toEqual(["/api/u/:token", undefined]);
  });

  it("is not a stream, a task, or any request with stuckMs: false", async () => {
    stuckAfter(100);
    const routes = {
      "GET /stream": ({ res }) => sleep(400, undefined, res.flushHeaders()).then(() => void res.end()),
      "GET /slow": () => sleep(400),
    };
    const app = await startApp("express 5", routes);
    await Promise.all([app.request("/stream"), withCanonicalLog("task", () => sleep(400), { logger: app.logger })]);
    stuckAfter(false);
    await app.request("/slow");
    expect((await app.until((all) => all.length >= 3)).map(({ kind }) => kind).sort()).toEqual([
      "http",
      "http",
      "task",
    ]);
  });

  it("among many, ten a second have a record and the rest are counted", async () => {
    stuckAfter(200);
    const app = await startApp("fastify 5", { "GET /": () => new Promise(() => {}) });
    for (let i = 0; i < 100; i++) app.raw(head("/"));
    const total = (all) => all.reduce((sum, { dropped = 1 }) => sum + dropped, 0);
    const records = await app.until((all) => total(all) >= 100);
    expect(total(records)).toBe(100);
    expect(records.length).toBeLessThan(35);
    expect(records.find(({ dropped }) => dropped)).toMatchObject({
      level: "warn",
      msg: "canonlog: more requests are stuck",
    });
  });

  it.each([0, -1, "30s", true, Number.NaN])("stuckMs: %s is refused", (stuckMs) => {
    expect(() => configure({ stuckMs })).toThrow("stuckMs must be a number of milliseconds above 0, or false");
  });
});

it("in_flight counts the other open units, and loop_busy_ms anyone's code but no waiting", async () => {
  const { out } = await runScript(`import { withCanonicalLog } from "canonlog";
    import { setTimeout as sleep } from "node:timers/promises";
    await withCanonicalLog("warm", () => sleep(30));
    const first = withCanonicalLog("first", () => sleep(600));
    await withCanonicalLog("second", async () => {
      for (let i = 0; i < 5; i++) {
        await sleep(20);
        for (const end = performance.now() + 20; performance.now() < end; );
      }
    });
    await first;
    withCanonicalLog("quick", () => {});`);
  const { first, second, quick } = Object.fromEntries(out.map((line) => [line.name, line]));
  expect([first.in_flight, second.in_flight, quick.in_flight]).toEqual([undefined, 1, undefined]);
  expect(first.loop_busy_ms).toBeGreaterThanOrEqual(100);
  expect(first.loop_busy_ms).toBeLessThan(first.duration_ms - 50);
  expect(quick.loop_busy_ms ?? 0).toBeLessThanOrEqual(quick.duration_ms);
});

it("a unit's memory stays bounded at 100,000 calls that fail", async () => {
  const { out } = await runScript(
    `import { configure, withCanonicalLog } from "canonlog";
    import { trackQuery } from "canonlog/db";
    import { channel } from "node:diagnostics_channel";
    import { instrumentOutbound } from "canonlog/http";
    instrumentOutbound();
    const heap = () => (gc(), process.memoryUsage().heapUsed);
    // Published as undici does, since 100,000 hosts cannot be had on loopback.
    const call = (n) => {
      const request = { method: "GET", origin: "http://host" + n, headers: [] };
      channel("undici:request:create").publish({ request });
      channel("undici:request:error").publish({ request, error: { code: "ENOTFOUND" } });
    };
    await withCanonicalLog("work", async () => {
      let before;
      for (let n = 0; n < 110_000; n++) {
        if (n === 10_000) before = heap();
        await trackQuery("select c" + n, () => Promise.reject(new Error("no"))).catch(() => {});
        call(n);
      }
      console.log(JSON.stringify({ grown: heap() - before }));
    });`,
    { flags: ["--expose-gc"] },
  );
  expect(out.find(({ kind }) => kind)).toMatchObject({ db_errors: 110_000, http_out_errors: 110_000 });
  expect(out.find((line) => "grown" in line).grown).toBeLessThan(2e6);
});
