import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { INCIDENTS, shopLog } from "../../bench/src/why/incidents.ts";
import { heldPool, serviceLog } from "../cli/incidents.js";
import { CLI, canonlog, fileOf, jsonLines, jsonOf, line, sampled, startUi, traffic } from "../cli/support.js";
import { scratch, start } from "../support/child.js";
import { freePort } from "../support/services.js";
import { PASSWORD, startClickhouse } from "./server.js";

let server;
beforeAll(async () => {
  server = await startClickhouse();
});
afterAll(() => server?.stop());

let tables = 0;
/** The arguments for a file with this text, and for a table that has it. */
async function loaded(text) {
  const [file, there] = [fileOf(text), ["--clickhouse", server.url, "--table", `t${tables++}`]];
  expect(await canonlog(["load", file, ...there])).toMatchObject({ code: 0, out: expect.stringMatching(/^Stored/) });
  return { file, there };
}

async function expectSame({ file, there }, ...args) {
  const [own, theirs] = await Promise.all([jsonOf([...args, file]), jsonOf([...args, ...there])]);
  expect(theirs).toEqual(own);
  return own;
}

it("stores another program's requests by --map, with each digit of a long integer", async () => {
  const input = '{"at":"2026-03-02T09:00:00Z","url":"/orders/7","code":200,"took":2,"order":1234567890123456717}\n';
  const there = ["--clickhouse", server.url, "--table", `t${tables++}`];
  await canonlog(["load", ...there, "--map", "time=at,path=url,status=code,duration=took:s"], { input });
  expect(await jsonOf(["stats", "--by", "route,order", ...there])).toMatchObject([
    { route: "/orders/:id", order: "1234567890123456717", p50_ms: 2000 },
  ]);
});

describe("the same answers as from the file", { timeout: 240_000 }, () => {
  const planted = (fields, random) => {
    fields.version = random() < 0.5 ? "1" : "2";
    fields.vip = random() < 0.1;
    fields.sizes = [1, 2.5].filter(() => random() < 0.5);
    if (fields.region === "eu-west-1" && fields.user.plan === "pro" && random() < 0.5) fields.status = 500;
    if (fields.version === "2" && fields.route === "/cart") fields.db_count += 4;
    if (fields.flags.includes("b") && fields.vip) fields.duration_ms += 500;
    if (fields.db_repeated) fields.db_repeated.caller = { file: "/srv/a.js", line: 7 };
  };

  it.each([
    ["a whole log that is too large to search whole", traffic(60_000, 1, planted)],
    [
      "a log sampled at fractions",
      sampled(traffic(40_000, 2, planted), ({ route }) => (route === "/cart" ? 10 / 3 : 2)),
    ],
  ])("%s", async (_, records) => {
    const both = await loaded(jsonLines(records));
    const before = (await server.sent()).bytes;
    expect(await expectSame(both, "stats")).toHaveLength(8);
    await expectSame(both, "stats", "--by", "user.plan,vip,status", "--sort", "p95");
    await expectSame(
      both,
      "stats",
      "--by",
      "cart_size",
      "--where",
      "'a' in flags and region like 'eu%'",
      "--since",
      line({}, 900).time,
    );
    expect((await expectSame(both, "diff", "version=1", "version=2")).changes).toHaveLength(2);
    expect((await server.sent()).bytes - before).toBeLessThan(400_000);
    const { failed, slow } = await expectSame(both, "why", "--select", "cart_size < 5");
    expect([failed.findings[0].and.length, slow.findings[0].and.length]).toEqual([1, 1]);
    // `why` fetches a sample, whose size has a bound.
    expect((await server.sent()).bytes - before).toBeLessThan(12_000_000);
  });

  it("an incident's cause, also beside a baseline, and the statement that has grown", async () => {
    const both = await loaded(jsonLines(serviceLog(30_000, 1, heldPool)));
    expect((await expectSame(both, "why")).incidents[0].causes).toMatchObject([{ subject: "select id from parcels" }]);
    await expectSame(both, "why", "--baseline", fileOf(jsonLines(serviceLog(1000, 2))));
    const middle = `'${line({}, 360).time}'`;
    const { changes } = await expectSame(both, "diff", `time<${middle}`, `time>=${middle}`);
    expect(changes.map(({ statement }) => statement)).toContain("select id from parcels");
  });

  it("calls that failed", async () => {
    const failing = ({ fields }, random) => {
      if (random() < 0.1)
        Object.assign(fields, { db_errors: 1, db_error: { code: "40001", message: `no ${fields.tenant}` } });
      if (random() < 0.2) fields.http_out_error = { host: "bank.internal", status: 429 };
    };
    const both = await loaded(jsonLines(serviceLog(2000, 3, failing)));
    expect((await expectSame(both, "why")).failed_calls.errors).toHaveLength(2);
    expect((await expectSame(both, "stats"))[0].failed_calls).toBeGreaterThan(100);
  });

  it.each([
    "the pool runs dry",
    "requests that lack a field fail",
    "failures begin at a deploy, while a region's traffic grows",
  ])("%s", async (name) => {
    const answer = await expectSame(await loaded(shopLog(3, 8000, INCIDENTS[name])), "why");
    expect(answer[INCIDENTS[name].group].findings[0].field).toBe(Object.keys(INCIDENTS[name].cause)[0]);
  });

  it("names and values that look like SQL", async () => {
    const trick = "x`'\\\"); drop table t; -- {a:String} ?";
    const both = await loaded(
      jsonLines(
        traffic(
          600,
          3,
          (fields) => fields.status === 500 && Object.assign(fields, { [trick]: trick, "^odd": 1, day: "2026-03-02" }),
        ),
      ),
    );
    const { failed } = await expectSame(both, "why");
    expect([failed.findings[0].field, ...failed.findings[0].same_as]).toContain(trick);
    const quoted = `"${trick.replaceAll('"', '""')}" = '${trick.replaceAll("'", "''")}'`;
    expect(await expectSame(both, "stats", "--by", `${trick},day`, "--where", quoted)).toMatchObject([
      { [trick]: trick, day: "2026-03-02" },
    ]);
  });

  it.each([
    ["status=5xx", "r1"],
    ["total > 10", "r1"],
    ["total=n/a", "r2"],
    ["zip!=01234", "r0 r1"],
    ["error is null and route is not null", "r0"],
    ["time >= '2026-03-02T04:00:01-05:00' and not (status in (500, 503))", "r2"],
    ["error.code=42", "r1"],
    ["nowhere = 1", ""],
  ])("--where %s", async (condition, ids) => {
    const both = await loaded(
      jsonLines([
        line({ total: 5 }, 0),
        line({ total: 50.5, status: 500, error: { type: "E", code: "42" } }, 1),
        line({ total: "n/a", zip: "01234", route: undefined }, 2),
      ]),
    );
    const rows = await expectSame(both, "stats", "--by", "request_id", "--where", condition);
    expect(rows.map((row) => row.request_id).join(" ")).toBe(ids);
  });
});

it("view, query, report and ui read the table", async () => {
  const job = line({ kind: "job", name: "mail", parent_request_id: "r5", msg: "job mail", method: undefined }, 400);
  const { file, there } = await loaded(jsonLines([...traffic(300, 4), job]));
  const words = async (...args) =>
    (await canonlog(["view", "--request", "r5", ...args])).out
      .split(/\s+/)
      .filter((word) => !word.startsWith("user="))
      .sort();
  expect(await words(...there)).toEqual(await words(file));
  await expectSame(
    { file, there },
    "query",
    "select region, user.plan as plan, count(*) as n, max(time) as last from logs where error.type is null group by all order by n desc, region, plan limit 3",
  );
  expect((await canonlog(["query", "selec 1", ...there])).code).toBe(2);
  expect((await canonlog(["query", "describe logs", ...there])).out).toContain("cart_size");
  const page = join(scratch(), "report.html");
  await canonlog(["report", "-o", page, ...there]);
  expect(readFileSync(page, "utf8")).toMatch(/GET \/orders\/:id/);
  expect(readFileSync(page, "utf8")).not.toContain("s3cret");

  const { ask } = await startUi(there);
  expect(await ask("overview")).toMatchObject({ totals: { count: 300 } });
  expect(await ask("request", { id: "r5" })).toMatchObject({
    line: { request_id: "r5" },
    kin: [{ request_id: "r400" }],
  });
  expect((await ask("why", { select: "cart_size > 50" })).selected.findings).toEqual([]);
  expect(
    JSON.stringify([await ask("status"), await ask("overview"), await ask("request", { id: "r5" })]),
  ).not.toContain("s3cret");
}, 120_000);

it("view follows a table", async () => {
  const now = (n) => jsonLines([line({ time: new Date().toISOString() }, n)]);
  const { there } = await loaded(now(1));
  const { child } = start(process.execPath, [CLI, "view", "--follow", ...there], { paused: true });
  let out = "";
  child.stdout.on("data", (data) => (out += data)).resume();
  await vi.waitFor(() => expect(out).toContain("r1"), 20_000);
  await canonlog(["load", ...there], { input: now(2) });
  await vi.waitFor(() => expect(out.match(/request_id=\w+/g)).toEqual(["request_id=r1", "request_id=r2"]), 20_000);
}, 60_000);

it("load can be run again, also on a file that has grown, and keeps records that are equal", async () => {
  const records = [...traffic(50, 5), line({}, 60), line({}, 60)];
  const { there } = await loaded(jsonLines(records));
  const again = await canonlog(["load", ...there], {
    input: jsonLines([...records, line({}, 61), line({ time: undefined })]),
  });
  expect(again).toEqual({
    code: 0,
    out: expect.stringMatching(/^Stored 1 record in t\d+; 52 were there already/),
    err: expect.stringContaining("1 record with no time"),
  });
  expect(await jsonOf(["stats", "--by", "kind", ...there])).toMatchObject([{ count: 53 }]);
  const short = await canonlog(["load", "--clickhouse", server.url, "--table", "short", "--ttl-days", "1"], {
    input: jsonLines([line({ time: "2020-01-01T00:00:00.000Z" })]),
  });
  expect(short.err).toContain("left out 1 record from before the 1 days");
});

it("says why a server gives no answer, and never shows the password", async () => {
  const cases = [
    [[server.urlOn(await freePort())], 1, "cannot be reached"],
    [[server.url.replace("s3cret", "s3cret-wrong")], 1, "refuses the user or the password"],
    [[server.url, "--table", "missing"], 1, "has no table missing"],
    [[server.url.replace("http", "tcp")], 2, "must be a URL that starts with http"],
    [[server.url, "app.log"], 2, "not both"],
  ];
  for (const [args, code, message] of cases) {
    const result = await canonlog(["stats", "--clickhouse", ...args]);
    expect(result).toEqual({ code, out: "", err: expect.stringContaining(message) });
    expect(result.err).not.toContain("s3cret");
  }
  const { there } = await loaded(jsonLines([line()]));
  const bare = there.with(1, `http://127.0.0.1:${server.port}`);
  expect(await jsonOf(["stats", ...bare], { env: { CLICKHOUSE_PASSWORD: PASSWORD } })).toHaveLength(1);
  expect((await canonlog(["stats", ...there, "--where", "(select 1) = 1"])).code).toBe(2);
}, 60_000);

it("load knows its records in a period that has very many others", async () => {
  const { file, there } = await loaded(jsonLines([line({}, 0), line({}, 9)]));
  await server.run(
    `insert into ${there[3]} (time, line_hash) select '2026-03-02 09:00:05', number + 1 from numbers(150000)`,
  );
  const { out } = await canonlog(["load", ...there], { input: readFileSync(file) + jsonLines([line({}, 5)]) });
  expect(out).toMatch(/^Stored 1 record in t\d+; 2 were there already/);
});
