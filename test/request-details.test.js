import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { ctx } from "canonlog";
import { configureQueries, trackQuery } from "canonlog/db";
import { canonicalLogger } from "canonlog/express";
import { logFetchHandler } from "canonlog/http";
import { describe, expect, it, onTestFinished } from "vitest";
import { lineOf, recorder, startApp } from "./support/app.js";
import { runScript } from "./support/child.js";
import { frameworks } from "./support/frameworks.js";

const JSON_TYPE = { "content-type": "application/json" };
const post = (body, headers = JSON_TYPE) => ({ method: "POST", headers, body });
async function* slowly() {
  await sleep(60);
  yield Buffer.from("one ");
  await sleep(120);
  yield Buffer.from("two");
}

const ROUTES = {
  "POST /echo/:status": async ({ params, json }) => ({
    status: Number(params.status),
    headers: JSON_TYPE,
    body: JSON.stringify(await json()),
  }),
  "GET /stream": () => ({ headers: { "content-type": "text/plain" }, body: Readable.from(slowly()) }),
  "GET /timed": async () => {
    await trackQuery("select 1", () => sleep(20));
    await ctx.log.time("price list\r\n", () => sleep(5));
    return { headers: { "server-timing": "cache;desc=miss" }, body: "ok" };
  },
};

describe.each(Object.keys(frameworks))("%s", (framework) => {
  it("has the bodies of a failure, redacted, and the app gets its own whole", async () => {
    const app = await startApp(framework, ROUTES, { requestBody: "on-failure", responseBody: "on-failure" });
    const body = '{"user":"jane","password":"hunter2"}';
    expect((await app.request("/echo/422", post(body))).body).toBe(body);
    const cleaned = { user: "jane", password: "[REDACTED]" };
    expect(await app.next()).toMatchObject({ req_body: cleaned, res_body: cleaned, req_bytes: body.length });
    const fine = await app.line("/echo/200", post(body, { ...JSON_TYPE, "transfer-encoding": "chunked" }));
    expect([fine.req_body, fine.res_body, fine.req_bytes]).toEqual([undefined, undefined, body.length]);
  });

  it("has the time to a stream's first byte, and the wait at a trusted proxy", async () => {
    const app = await startApp(framework, ROUTES, { trustProxy: true, responseBody: true });
    const line = await app.line("/stream", { headers: { "x-request-start": `t=${(Date.now() - 3000) / 1000}` } });
    expect(line.ttfb_ms).toBeGreaterThan(55);
    expect(line.duration_ms - line.ttfb_ms).toBeGreaterThan(50);
    expect(line.queue_ms).toBeGreaterThan(2995);
    expect(line.queue_ms).toBeLessThan(6000);
    expect([line.res_body, line.req_bytes]).toEqual(["one two", undefined]);
  });

  it("sends Server-Timing beside the app's own", async () => {
    const app = await startApp(framework, ROUTES, { serverTiming: true });
    const { headers } = await app.request("/timed");
    expect(headers["server-timing"]).toMatch(
      /^cache;desc=miss, db;dur=\d\d+\.\d, price_list__;dur=[\d.]+, total;dur=[\d.]+$/,
    );
    expect(headers["x-request-id"]).toBe((await app.next()).request_id);
  });

  it("has none of it unasked", async () => {
    const app = await startApp(framework, ROUTES);
    const { headers } = await app.request(
      "/echo/500",
      post("{}", { ...JSON_TYPE, "x-request-start": `${Date.now()}` }),
    );
    const { req_body, res_body, queue_ms, ttfb_ms } = await app.next();
    expect([req_body, res_body, queue_ms, ttfb_ms, headers["server-timing"]]).toEqual(Array(5).fill(undefined));
  });
});

describe("a body", () => {
  const routes = {
    "POST /": async ({ req }) => ({
      body: String((await req.toArray()).reduce((size, chunk) => size + chunk.length, 0)),
    }),
  };
  async function logged(body, headers, logger) {
    const app = await startApp("node:http", routes, { requestBody: true, logger });
    expect((await app.request("/", post(body, headers))).body).toBe(String(Buffer.byteLength(body)));
    return (await app.next()).req_body;
  }
  const FORM = { "content-type": "application/x-www-form-urlencoded" };
  const filler = "word ".repeat(4000);

  it("that is a form becomes values", async () => {
    expect(await logged("a=1+2&a=3&user%5Bpassword%5D=hunter2", FORM)).toEqual({
      a: ["1 2", "3"],
      "user[password]": "[REDACTED]",
    });
  });

  it.each([
    ["malformed", '{"password": "hunter2", oops', JSON_TYPE],
    ["cut inside the secret", '{"a":1,"password":"hunter2 and', JSON_TYPE],
    ["long", `{"password":"hunter2","text":"${filler}"}`, JSON_TYPE],
    ["long, with a secret object", `{"credentials":{"a":["hunter2"]},"text":"${filler}"}`, JSON_TYPE],
    ["long, with a named value", `[{"name":"password","value":"hunter2"},"${filler}"]`, JSON_TYPE],
    [
      "long, with the secret at the cut",
      `{"text":"${filler.slice(0, 8165)}","password":"hunter2${filler}"}`,
      JSON_TYPE,
    ],
    ["a long form", `user%5Bpassword%5D=hunter2&text=${"a".repeat(20_000)}`, FORM],
    ["XML", "<login><wsse:Password Type='x'>hunter2</wsse:Password></login>", { "content-type": "text/xml" }],
  ])("that is %s is redacted as text", async (_, body, headers) => {
    const text = await logged(body, headers);
    expect(text).toMatch(/^[[{<u]/);
    expect(text).not.toMatch(/hunt/);
    expect(text.length).toBeLessThan(8250);
  });

  it("that is text is hidden whole where a path was to be", async () => {
    const logger = { redact: { paths: ["req_body.note"] } };
    expect([await logged('{"note":"x"}', JSON_TYPE, logger), await logged('{"note":"x', JSON_TYPE, logger)]).toEqual([
      { note: "[REDACTED]" },
      "[REDACTED]",
    ]);
  });

  it.each([
    ["binary", Buffer.from([0xff, 0xfe, 1]), {}],
    ["an image", "GIF89a", { "content-type": "image/gif" }],
    ["multipart", "--a\r\n", { "content-type": "multipart/form-data; boundary=a" }],
    ["compressed", gzipSync("{}"), { ...JSON_TYPE, "content-encoding": "gzip" }],
  ])("that is %s is left out", async (_, body, headers) => {
    expect(await logged(body, headers)).toBeUndefined();
  });

  it("of a fetch handler is copied, and the handler gets all of it", async () => {
    const { logger, next } = recorder();
    const options = { logger, requestBody: true, responseBody: true, serverTiming: true };
    const handler = logFetchHandler(
      async (request) => Response.json({ size: (await request.text()).length, token: "hunter2" }),
      options,
    );
    const response = await handler(new Request("http://test/", post('{"a":1}')));
    expect(response.headers.get("server-timing")).toMatch(/^total;dur=/);
    expect(await next()).toMatchObject({
      req_body: { a: 1 },
      req_bytes: 7,
      res_body: { size: 7, token: "[REDACTED]" },
    });
    expect((await (await handler(new Request("http://test/", post(filler.repeat(50))))).json()).size).toBe(1e6);
    expect((await next()).req_body).toMatch(/^word .*…\[truncated \d+ chars\]$/);
  });
});

it.each([
  ["milliseconds", (ms) => `${ms}`, true],
  ["microseconds", (ms) => `t=${ms}000`, true],
  ["nanoseconds", (ms) => `${ms}000000`, true],
  ["the future", (ms) => `${ms + 60_000}`, false],
  ["nonsense", () => "t=soon", false],
])("x-request-start in %s", async (_, header, isRead) => {
  const app = await startApp("express 5", {}, { trustProxy: 1 });
  const { queue_ms } = await app.line("/", { headers: { "x-request-start": header(Date.now() - 2000) } });
  expect(isRead ? queue_ms > 1990 && queue_ms < 5000 : queue_ms === undefined).toBe(true);
});

it("the new fields give way to the user's", async () => {
  const mine = { queue_ms: "a", ttfb_ms: "b", req_bytes: "c", req_body: "d", res_body: "e" };
  const routes = { "POST /": () => ctx.log.set(mine) ?? { body: Readable.from(slowly()) } };
  const app = await startApp("express 5", routes, { trustProxy: true, requestBody: true, responseBody: true });
  expect(await app.line("/", post("{}", { ...JSON_TYPE, "x-request-start": `${Date.now()}` }))).toMatchObject(mine);
});

it("a listed query has its offset", async () => {
  configureQueries({ list: true });
  onTestFinished(() => configureQueries());
  const { db_queries, duration_ms } = await lineOf(() => sleep(50).then(() => trackQuery("select 1", () => sleep(20))));
  expect(db_queries[0].offset_ms).toBeGreaterThan(45);
  expect(db_queries[0].offset_ms + db_queries[0].ms).toBeLessThan(duration_ms + 0.01);
});

it("serviceFields has what the platform tells, and nothing else", async () => {
  const source = 'import { serviceFields } from "canonlog"; console.log(JSON.stringify(serviceFields()));';
  const env = {
    K_SERVICE: "shop",
    OTEL_RESOURCE_ATTRIBUTES: "service.version=1%2C2, host.name=web",
    FLY_REGION: "ams",
    GITHUB_SHA: "",
    NODE_ENV: "",
  };
  expect((await runScript(source, { env })).out).toEqual([
    { service: "shop", version: "1,2", region: "ams", host: "web", pid: expect.any(Number) },
  ]);
});

it.each([{ requestBody: "always" }, { responseBody: 1 }, { serverTiming: "yes" }])("refuses %j", (options) => {
  expect(() => canonicalLogger(options)).toThrow(`${Object.keys(options)[0]} must be`);
});
