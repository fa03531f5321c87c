import { appendFileSync, utimesSync } from "node:fs";
import { logfmt } from "canonlog/formats";
import { describe, expect, it, vi } from "vitest";
import { scratch } from "../support/child.js";
import { canonlog, fileOf, jsonLines, jsonOf, line, START, startUi } from "./support.js";

const TIME = "2026-03-02T09:00:00.250Z";
const URL = "/orders/41?key=hunter2";
const REFERER = "https://shop.example/cart?promo=hunter2";

async function read(input, ...args) {
  const { out, err, code } = await canonlog(["query", "from logs where kind = 'http'", "--json", ...args], { input });
  return { rows: out && JSON.parse(out), out, err, code };
}

const caddy = (fields) => ({
  level: "info",
  ts: START / 1000 + 0.25,
  logger: "http.log.access.log0",
  msg: "handled request",
  request: { client_ip: "203.0.113.9", method: "PUT", uri: URL, headers: { Referer: [REFERER] } },
  duration: 1.5,
  status: 503,
  resp_headers: { Location: [REFERER] },
  ...fields,
});
const traefik = (fields) => ({
  ClientHost: "203.0.113.9",
  DownstreamStatus: 503,
  Duration: 1_500_000_000,
  RequestMethod: "PUT",
  RequestPath: URL,
  StartUTC: "2026-03-02T09:00:00.250123456Z",
  request_Authorization: "Basic hunter2",
  level: "info",
  msg: "",
  time: "2026-03-02T09:00:01Z",
  ...fields,
});
const envoy = (fields) => ({
  start_time: TIME,
  method: "PUT",
  path: URL,
  response_code: 503,
  response_flags: "UF",
  duration: 1500,
  referer: REFERER,
  downstream_remote_address: "203.0.113.9:5000",
  ...fields,
});
const cloudRun = {
  httpRequest: {
    requestMethod: "PUT",
    requestUrl: `https://shop.example${URL}`,
    status: 503,
    latency: "1.500s",
    remoteIp: "203.0.113.9",
    referer: REFERER,
  },
  resource: { type: "cloud_run_revision", labels: { service_name: "shop" } },
  timestamp: TIME,
  severity: "ERROR",
  logName: "projects/shop/logs/run.googleapis.com%2Frequests",
};
const alb = (middle = "0.001 1.499 0.000 503 503") =>
  `h2 ${TIME} app/shop/1a 203.0.113.9:5000 10.0.0.1:80 ${middle} 10 20 "PUT https://shop.example:443${URL} HTTP/2.0" "curl/8" - - arn:aws:x:targetgroup/web/2b "Root=1-2-3" "-" "-" 0 2026-03-02T08:59:50.250000Z "forward" "-" "-"\n`;
const heroku = (start = "at=info", end = "connect=1ms service=1500ms status=503 bytes=7") =>
  `2026-03-02T09:00:00.250000+00:00 heroku[router]: ${start} method=PUT path="${URL}" host=shop.example request_id=a1 fwd="203.0.113.9,10.0.0.2" dyno=web.1 ${end} protocol=https\n`;
const nginx = (status, end = " rt=1.500", ip = "203.0.113.9") =>
  `${ip} - - [02/Mar/2026:09:00:00 +0000] "PUT ${URL} HTTP/1.1" ${status} 7 "-" "curl/8"${end}\n`;

const EXPECTED = {
  time: TIME,
  method: "PUT",
  path: "/orders/41",
  route: "/orders/:id",
  route_guessed: true,
  status: 503,
  outcome: "error",
  duration_ms: 1500,
};

describe("a proxy's or a platform's log", () => {
  it.each([
    ["Caddy", jsonLines([caddy()])],
    ["Caddy", jsonLines([caddy({ ts: "2026/03/02 09:00:00.250", duration: "1.5s" })])],
    ["Traefik", jsonLines([traefik()])],
    ["Traefik", jsonLines([{ log: jsonLines([traefik()]), stream: "stdout", time: TIME }])],
    ["Envoy", jsonLines([envoy()])],
    ["Envoy", jsonLines([envoy({ path: undefined, "x-envoy-origin-path": URL, response_code: "503" })])],
    ["Envoy", jsonLines([{ jsonPayload: envoy(), timestamp: TIME, severity: "INFO" }])],
    ["Cloud Run", JSON.stringify([cloudRun], null, 2)],
    ["ALB", alb()],
    ["Heroku's router", heroku()],
    ["Heroku's router", jsonLines([{ timestamp: TIME, message: heroku().split("]: ")[1] }])],
  ])("of %s is read, with no query string or header: %#", async (logger, input) => {
    const { rows, out, err } = await read(input);
    expect(rows).toMatchObject([{ ...EXPECTED, ip: "203.0.113.9", logger }]);
    expect(out).not.toContain("hunter2");
    expect(err).toMatch(new RegExp(`1 request of ${logger}.*\n.*guessed the route of 1 request`));
  });

  it.each([
    [nginx(499), { status: 499 }],
    [jsonLines([traefik({ DownstreamStatus: 499 })]), { status: 499 }],
    [jsonLines([envoy({ response_code: 0, response_flags: "DC" })]), { status: null }],
    [alb("0.001 -1 -1 460 -"), { duration_ms: 10_000 }],
    [heroku('sock=client at=warning code=H27 desc="Gone"', "connect=1ms service=9ms status=499 bytes="), {}],
    [jsonLines([caddy({ status: 0 })]), { status: null }],
    ["GET /a - - ms - -\n", { duration_ms: null }],
  ])("has a request as aborted if its client left: %#", async (input, fields) => {
    expect((await read(input)).rows).toMatchObject([{ outcome: "aborted", ...fields }]);
  });

  it("does not take a dash for the status alone to mean that", async () => {
    expect((await read(nginx("-", " 3ms") + nginx("-", ""))).rows).toMatchObject([{ outcome: null, duration_ms: 3 }]);
  });

  it.each([
    [jsonLines([caddy({ status: 0, duration: 0.00002 })]), { outcome: null }],
    [
      jsonLines([envoy({ response_code: 200, response_code_details: "upstream_reset_after_response_started{x}" })]),
      { outcome: "error" },
    ],
    [nginx(200, " upstream_connect_time 0.001 request_time 3.000"), { duration_ms: 3000 }],
    [nginx(200, " connect_time: 0.001 3.000"), { duration_ms: 3000 }],
  ])("is read rightly where a part of it could mislead: %#", async (input, fields) => {
    expect((await read(input)).rows).toMatchObject([fields]);
  });

  it("has the secrets of pino's other records hidden too", async () => {
    const input = jsonLines([{ level: 50, time: START, err: { message: "password=hunter2" }, msg: "token=hunter2" }]);
    const { out } = await canonlog(["query", "from logs", "--json"], { input });
    expect([out.includes("hunter2"), out.includes("password=[REDACTED]")]).toEqual([false, true]);
  });

  it("has Heroku's error code, and no duration where the router has none", async () => {
    const { rows } = await read(heroku('at=error code=H10 desc="Down"', "connect= service= status=503 bytes="));
    expect(rows).toMatchObject([{ error: { code: "H10", message: "Down" }, duration_ms: null }]);
  });

  it.each([heroku(), jsonLines([cloudRun])])("does not count a request that canonlog logged too: %#", async (text) => {
    const { rows, err } = await read(text + jsonLines([line()]));
    expect([rows.length, err]).toEqual([1, expect.stringContaining("left out the platform's own lines for 1 request")]);
  });

  it.each([
    [jsonLines([caddy({ duration: 1500 })]), "duration=duration:ms"],
    [
      jsonLines([{ timestamp: TIME, level: "info", method: "PUT", path: URL, status: 503, duration: 1.5 }]),
      "duration=duration:s",
    ],
    [nginx(503, " 1500.000", "::ffff:10.0.0.1"), "duration=number:ms"],
    [nginx(503, ' "-" "1.500"'), "duration=number:s"],
    [nginx(503, " 1500000"), "duration=number:us"],
  ])("has no duration whose unit it does not tell, until --map does: %#", async (input, map) => {
    const { rows, err } = await read(input);
    expect([rows[0]?.duration_ms ?? null, err]).toEqual([null, expect.stringContaining("--map")]);
    expect((await read(input, "--map", map)).rows).toMatchObject([{ path: "/orders/41", duration_ms: 1500 }]);
  });

  it("has ids folded and tokens hidden, and words kept", async () => {
    const routes = {
      "/v2/users/0b9f6c1e-3d4a-4f7b-8a21-0c5d6e7f8a9b/orders/7": "/v2/users/:id/orders/:id",
      "/oauth2/s3/sha256/getUserProfileV2": "/oauth2/s3/sha256/getUserProfileV2",
      "/shop.v1.Orders/List": "/shop.v1.Orders/List",
      "/img/17.png": "/img/:id.png",
      "/c/cus_9s6XKzkNRiz8i3/ann@shop.example": "/c/:id/:id",
      "/reset-password/hunter2Xq9zzKw": "/reset-password/:id",
    };
    const { rows, out } = await read(jsonLines(Object.keys(routes).map((path) => envoy({ path }))));
    expect(rows.map(({ route }) => route)).toEqual(Object.values(routes));
    expect(out).not.toContain("hunter2");
  });

  it("is filtered by view, which shows morgan's lines as they are only without a filter", async () => {
    const input = `${nginx(200, "")}${nginx(500, "")}GET /fine 200 1.000 ms - 7\n`;
    expect((await canonlog(["view"], { input })).out).toBe(input);
    const { out } = await canonlog(["view", "--where", "status=500"], { input });
    expect(out.match(/.*(?:PUT|GET).*/g)).toEqual([expect.stringContaining("500")]);
  });
});

describe("--map", () => {
  const MAP = ["--map", "time=at,method=http.verb,path=http.url,status=code", "--map", "duration=took:s"];
  const json = (fields) => ({ at: TIME, http: { verb: "put", url: URL }, code: 503, took: 1.5, ...fields });
  const csv = `at,http.verb,http.url,code,took\n${TIME},PUT,${URL},503,1.5\n`;

  it.each(["20260302090002", 202603020900, "2026-02-30T09:00:05Z"])(
    "does not take %s for some other time",
    async (at) => {
      const { rows, err } = await read(jsonLines([json({ at })]), ...MAP);
      expect([rows[0].time, err]).toEqual([null, expect.stringContaining("read")]);
    },
  );

  it.each([
    jsonLines([json({ password: "hunter2", referer: REFERER, query: "a=hunter2" }), { msg: "a query", took: 1 }]),
    jsonLines([json({ time: TIME, level: "info", msg: "done", took: "1500ms" })]),
    jsonLines([json()]).replace(`"${TIME}"`, "1772442000250000017"),
    jsonLines([{ events: [{ message: JSON.stringify(json()) }] }]),
    csv,
    csv.replace("took", "Took"),
    `Requests\n\n${csv.replaceAll(",", ";")}`,
    csv.replaceAll(",", "\t"),
    `web | at=${TIME} http.verb=PUT http.url="${URL}" code=503 took=1.5\n`,
    `time=${TIME} level=info msg=done at=${TIME} http.verb=PUT http.url=${URL} code=503 took=1.5s\n`,
  ])("reads any JSON, CSV or logfmt: %#", async (input) => {
    const { rows, out } = await read(input, ...MAP);
    expect(rows).toMatchObject([EXPECTED]);
    expect(out).not.toContain("hunter2");
  });

  it("leaves out a value that could mean two things, and says so", async () => {
    const { rows, err } = await read(csv.replace("1.5", '"1,500"'), ...MAP);
    expect([rows, err]).toMatchObject([[{ duration_ms: null, took: "1,500" }], expect.stringContaining("not plainly")]);
  });

  it("leaves canonlog's own lines as they are", async () => {
    const input = jsonLines([line({ took: 9, code: 200 })]) + logfmt()(line({ took: 9, code: 200 }));
    expect((await read(input, ...MAP)).rows).toEqual((await read(input)).rows);
  });

  it("holds in each command, and in the workers of a large file", { timeout: 60_000 }, async () => {
    const file = fileOf(jsonLines(Array(12_000).fill(json({ id: "x".repeat(50) }))));
    expect(await jsonOf(["stats", file, ...MAP])).toMatchObject([{ route: "/orders/:id", count: 12_000 }]);
    const small = fileOf(csv);
    for (const args of [["view"], ["why"], ["report"], ["diff", small]])
      expect(await canonlog([...args, small, ...MAP])).toMatchObject({
        code: 0,
        err: expect.stringContaining("by --map"),
      });
    const ui = await startUi([small, ...MAP]);
    const [{ notes }, { args }] = [await ui.ask("status"), await ui.ask("routes")];
    expect([notes.join(), args]).toEqual([
      expect.stringContaining("guessed the route"),
      expect.arrayContaining(["--map"]),
    ]);
  });

  it.each([
    ["duration=took", "needs its unit"],
    ["duration=took:days", "needs its unit"],
    ["url=path", '"url" is none of time'],
    ["path", "is not NAME=FIELD"],
    ["path=a,path=b", "given twice"],
  ])("refuses %s at once", async (map, words) => {
    expect(await canonlog(["stats", "--map", map])).toEqual({ code: 2, out: "", err: expect.stringContaining(words) });
  });

  it("is suggested by a refusal, and names a field that no line has", async () => {
    const input = jsonLines([json()]);
    expect((await canonlog(["stats"], { input })).err).toMatch(/--map time=.*has at, http, http.verb/);
    const { err } = await canonlog(["stats", "--map", "path=http.url,status=code,duration=tok:s"], { input });
    expect(err).toContain("--map: no line has tok");
  });
});

describe("Fastify's requests", () => {
  const base = (n, ms) => ({ level: 30, time: START + ms, pid: 1, hostname: "web", reqId: `req-${n}` });
  const began = (n, ms = n, url = `/slow/${n}?key=hunter2`) => ({
    ...base(n, ms),
    req: { method: "GET", url },
    msg: "incoming request",
  });
  const ended = (n, ms = n + 9000, responseTime = 9000) => ({
    ...base(n, ms),
    res: { statusCode: 200 },
    responseTime,
    msg: "request completed",
  });
  const numbers = Array.from({ length: 12_000 }, (_, n) => n);
  const [starts, ends] = [numbers.map((n) => began(n)), numbers.map((n) => ended(n))];
  const SQL =
    "select outcome, count(*) as n, count(*) filter (path = '/slow/' || request_id[5:]) as right_path from logs where kind = 'http' group by all order by 1";
  const ALL = { outcome: "ok", n: 12_000, right_path: 12_000 };

  it("keep their paths across blocks and rotated files, and one that hung is interrupted", async () => {
    const folder = scratch();
    fileOf(jsonLines([began(99_999, 0), ...starts]), "app.log.1", folder);
    fileOf(jsonLines(ends), "app.log", folder);
    const { out, err } = await canonlog(["query", SQL, "--json", folder]);
    expect(JSON.parse(out)).toEqual([{ outcome: "interrupted", n: 1, right_path: 1 }, ALL]);
    expect(err).toContain("the start of 1 request of Fastify but no end");
  });

  it("are told apart when a restart gives an id again, in either order", async () => {
    const log = [began(1, 0, "/hung"), began(1, 60_000, "/next"), ended(1, 60_005, 5)];
    for (const records of [log, log.toReversed()])
      expect((await read(jsonLines(records))).rows).toMatchObject([
        { path: "/next", outcome: "ok" },
        { path: "/hung", outcome: "interrupted", duration_ms: null },
      ]);
  });

  it("show no query string in the record of their start", async () => {
    expect((await canonlog(["view"], { input: jsonLines([began(1), ended(1)]) })).out).not.toContain("hunter2");
  });

  it("open on the page as they were read, also if the end is added later", { timeout: 60_000 }, async () => {
    const file = fileOf(jsonLines(starts));
    const { ask } = await startUi([file]);
    appendFileSync(file, jsonLines([ended(7)]));
    await vi.waitFor(
      async () => expect(JSON.stringify(await ask("request", { id: "req-7" }))).toContain("GET /slow/7 200"),
      20_000,
    );
  });

  it("are interrupted on the page if nothing writes to the file any more", async () => {
    const file = fileOf(jsonLines([began(1)]));
    utimesSync(file, 1, 1);
    expect((await (await startUi([file])).ask("status")).notes.join()).toContain("no end");
  });
});
