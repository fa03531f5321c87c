import { describe, expect, it } from "vitest";
import { canonlog, fileOf, jsonLines, jsonOf, line, START, sampled, traffic } from "./support.js";

/** The summary with no weights at all: a sampled line is written out as often as it stands for. */
function expected(records, keyOf) {
  const groups = new Map();
  for (const record of records.flatMap((each) => Array(each.sample_rate ?? 1).fill(each))) {
    if (!groups.has(keyOf(record))) groups.set(keyOf(record), []);
    groups.get(keyOf(record)).push(record);
  }
  const summary = (group) => {
    const ms = group.map((record) => record.duration_ms).sort((a, b) => a - b);
    const at = (p) => ms[Math.ceil((ms.length * p) / 100) - 1];
    const repeating = (statement) => group.filter((record) => record.db_repeated?.statement === statement);
    const statements = [...new Set(group.flatMap((record) => record.db_repeated?.statement ?? []))].sort();
    return {
      count: group.length,
      errors: group.filter((record) => record.outcome === "error").length,
      p50_ms: at(50),
      p95_ms: at(95),
      p99_ms: at(99),
      db_count_avg: expect.closeTo(group.reduce((sum, record) => sum + record.db_count, 0) / group.length, 2),
      n_plus_one: statements
        .map((statement) => ({
          statement,
          count: repeating(statement).length,
          max_repeats: repeating(statement)[0].db_repeated.count,
        }))
        .sort((a, b) => b.count - a.count),
    };
  };
  return Object.fromEntries([...groups].map(([key, group]) => [key, expect.objectContaining(summary(group))]));
}

const byRoute = (row) => `${row.method} ${row.route ?? null}`;
const keyed = (rows, keyOf) => Object.fromEntries(rows.map((row) => [keyOf(row), row]));

describe("stats", () => {
  it("--sum adds a field up by the lines' weights, the greatest first", async () => {
    const records = [
      line({ tenant: "small", llm_input_tokens: 5 }),
      line({ tenant: "small", llm_input_tokens: 7 }),
      line({ tenant: "none" }),
      line({ tenant: "large", llm_input_tokens: 100, sample_rate: 10 }),
    ];
    const args = ["stats", fileOf(jsonLines(records)), "--by", "tenant", "--sum", "llm_input_tokens"];
    const rows = (await jsonOf(args)).map((row) => [row.tenant, row.sum_llm_input_tokens]);
    expect(rows).toEqual([
      ["large", 1000],
      ["small", 12],
      ["none", null],
    ]);
    expect((await canonlog(args)).out).toMatch(/sum_llm_input_tokens\n.*large.* 1,000\n/s);
    expect((await canonlog([...args.slice(0, -1), "typo"])).err).toContain("typo");
  });

  it.each([
    ["a small log", traffic(300, 1)],
    ["a log that is parsed on workers", traffic(20_000, 2)],
    [
      "a sampled log",
      sampled(traffic(40_000, 3), (record) => (record.duration_ms > 100 ? 1 : record.route === "/cart" ? 20 : 4)),
    ],
  ])("agrees with an independent calculation on %s", async (_, records) => {
    const rows = await jsonOf(["stats", fileOf(jsonLines(records))]);
    expect(keyed(rows, byRoute)).toEqual(expected(records, byRoute));
    expect(rows.map((row) => row.count)).toEqual(rows.map((row) => row.count).sort((a, b) => b - a));
  });

  it("groups by any fields, nested ones too, and keeps their types", async () => {
    const records = traffic(500, 4);
    const rows = await jsonOf(["stats", "--by", "user.plan,status"], { input: jsonLines(records) });
    expect(keyed(rows, (row) => JSON.stringify([row["user.plan"], row.status]))).toEqual(
      expected(records, (record) => JSON.stringify([record.user.plan, record.status])),
    );
  });

  it("has a row for each job, counts no ordinary record, and gives no false 0 for queries", async () => {
    const job = { kind: "job", name: "mail", method: undefined, route: "user's own", status: undefined };
    const input = jsonLines([
      line({ ...job, outcome: "error", duration_ms: 30 }),
      line({ ...job, db_count: 4 }),
      line({ name: "user's own", status: 499, outcome: "aborted" }),
      line({ kind: undefined, status: "paid", duration_ms: "long" }),
    ]);
    expect(await jsonOf(["stats"], { input })).toMatchObject([
      { kind: "job", name: "mail", route: null, count: 2, errors: 1, unfinished: 0, p99_ms: 30, db_count_avg: 4 },
      { kind: "http", name: null, route: "/", count: 1, errors: 0, unfinished: 1, db_count_avg: null },
    ]);
  });

  it("sums weights that are fractions, and takes a weight that makes no sense as 1", async () => {
    const rates = [10 / 3, 10 / 3, 10 / 3, 0, -5, "many"];
    const input = jsonLines(rates.map((sample_rate, n) => line({ sample_rate, duration_ms: n })));
    expect(await jsonOf(["stats"], { input })).toMatchObject([{ count: 13, p50_ms: 1 }]);
  });

  it("prints a table with the N+1 suspects under it", async () => {
    const input = jsonLines([
      line({ route: "/注文", db_count: 8, db_repeated: { statement: "select ?", count: 7 }, sample_rate: 1000 }),
    ]);
    expect((await canonlog(["stats"], { input })).out.split("\n")).toEqual([
      "route      count  errors  4xx  unfinished  p50_ms  p95_ms  p99_ms  db_count_avg",
      "GET /注文  1,000       0    0           0     1.0     1.0     1.0           8.0",
      "",
      "N+1 suspects",
      "  GET /注文: 1,000 of 1,000, up to 7 times each",
      "    select ?",
      "",
    ]);
  });

  it("writes CSV in which no text is a formula", async () => {
    const cells = {
      "=1+1": "'=1+1",
      "+1": "'+1",
      "-1": "'-1",
      "@A1": "'@A1",
      " =A1": "' =A1",
      "\t=1": `"'\t=1"`,
      'a,"b"': '"a,""b"""',
      "a;=1": '"a;=1"',
    };
    const input = jsonLines(Object.keys(cells).map((count, n) => line({ count, sample_rate: 100 - n })));
    const [header, ...rows] = (await canonlog(["stats", "--csv", "--by", "count"], { input })).out.split("\n");
    expect(header).toBe(
      "app_count,count,errors,unfinished,p50_ms,p95_ms,p99_ms,db_count_avg,n_plus_one_statement,n_plus_one_count,n_plus_one_max_repeats,status_4xx,n_plus_one_caller",
    );
    expect(rows).toEqual([...Object.values(cells).map((cell, n) => `${cell},${100 - n},0,0,1,1,1,,,,,0,`), ""]);
  });
});

describe("the filters", () => {
  const input = jsonLines([
    line({ total: 5, tags: ["new"], req_headers: { "x-tenant": "a" } }, 0),
    line({ total: "n/a", level: "warn", zip: "01234" }, 60),
    line({ total: 50.5, status: 500, error: { type: "Error", code: "42" }, note: "it's" }, 120),
  ]);
  const at = (seconds) => new Date(START + seconds * 1000).toISOString();

  it.each([
    [["--since", at(60)], "r120 r60"],
    [["--until", at(60)], "r0"],
    [["--since", "2026-03-02 10:01", "--until", "2026-03-02T09:02Z"], "r60"],
    [["--since", "2026-03-02"], "r0 r120 r60"],
    [["--since", "1m"], ""],
    [["--level", "warn"], "r120 r60"],
    [["--where", "status>=500"], "r120"],
    [["--where", "total > 10"], "r120"],
    [["--where", "total=5"], "r0"],
    [["--where", "total=n/a"], "r60"],
    [["--where", "zip=01234"], "r60"],
    [["--where", `note="it's"`], "r120"],
    [["--where", "1 = 1"], "r0 r120 r60"],
    [["--where", "zip!=01234"], "r0 r120"],
    [["--where", "error.code=42"], "r120"],
    [["--where", "error is null or error.type = 'x'"], "r0 r60"],
    [["--where", "note = 'it''s' -- a comment"], "r120"],
    [["--where", "req_headers.x-tenant=a"], "r0"],
    [["--where", "'new' in tags"], "r0"],
    [["--where", "time > '2026-03-02 09:00:30'", "--where", "status < 500"], "r60"],
    [["--where", "nowhere = 1 or nowhere.deep like 'a%'"], ""],
  ])("%j pick the same lines in stats, query and view", async (filters, ids) => {
    const options = { input, env: { TZ: "Europe/Berlin" } };
    const [stats, query, view] = await Promise.all([
      jsonOf(["stats", "--by", "request_id", ...filters], options),
      jsonOf(["query", "select request_id from logs", ...filters], options),
      canonlog(["view", ...filters], options),
    ]);
    const found = [
      ...[stats, query].map((rows) => rows.map((row) => row.request_id)),
      view.out.match(/(?<=request_id=)\w+/g) ?? [],
    ];
    expect([view.code, ...found.map((list) => list.sort().join(" "))]).toEqual([0, ids, ids, ids]);
  });

  it("take an age as counted back from now", async () => {
    const ago = (minutes) => line({ time: new Date(Date.now() - minutes * 60_000).toISOString() });
    expect(await jsonOf(["stats", "--since", "1.5h"], { input: jsonLines([80, 100].map(ago)) })).toMatchObject([
      { count: 1 },
    ]);
  });

  it.each([
    [["stats", "--where", "regoin=eu"], '--where: no record has the field "regoin"'],
    [["view", "--where", "regoin=eu"], '--where: no record has the field "regoin"'],
    [["stats", "--by", "regoin"], '--by: no record has the field "regoin"'],
    [["why", "--level", "alert"], "no line passes the filters"],
  ])("%j says why it has nothing", async (args, message) => {
    expect(await canonlog(args, { input })).toMatchObject({ code: 0, err: expect.stringContaining(message) });
  });
});

describe("what a reader reaches for", () => {
  const place = { file: "/srv/orders.js", line: 47 };
  const input = jsonLines([
    line({ route: "/busy" }, 0),
    line({ route: "/busy", status: 404, region: "eu" }, 1),
    line({ route: "/busy", status: 499, outcome: "aborted" }, 2),
    line({ route: "/slow", duration_ms: 900, db_repeated: { statement: "select ?", count: 5, caller: place } }, 3600),
    line({ route: "/graphql", status: 503, operation: "Pay", operation_type: "mutation" }, 3601),
  ]);
  const routesOf = async (...args) => (await jsonOf(["stats", ...args], { input })).map(({ route }) => route);

  it("a count of 4xx, a row for each operation, and an N+1's line", async () => {
    expect(await jsonOf(["stats"], { input })).toMatchObject([
      { status_4xx: 1, unfinished: 1, operation: null },
      { operation: "Pay", operation_type: "mutation" },
      { n_plus_one: [{ caller: place }] },
    ]);
    expect((await canonlog(["stats"], { input })).out).toMatch(/4xx.*mutation Pay.*at \/srv\/orders.js:47/s);
  });

  it.each([
    [
      ["--sort", "p95"],
      ["/slow", "/busy", "/graphql"],
    ],
    [
      ["--sort", "errors"],
      ["/graphql", "/busy", "/slow"],
    ],
    [["--where", "status=5xx"], ["/graphql"]],
    [
      ["--where", "status!=2xx"],
      ["/busy", "/graphql"],
    ],
    [
      ["--where", "time > '2026-03-02T04:30:00-05:00'"],
      ["/graphql", "/slow"],
    ],
    [
      ["--since", "2026-03-02T04:30:00-05:00"],
      ["/graphql", "/slow"],
    ],
  ])("%j", async (args, routes) => {
    expect(await routesOf(...args)).toEqual(routes);
  });

  it("a time of day, in the local zone", async () => {
    const ago = (minutes) => new Date(Date.now() - minutes * 60_000);
    const clock = ago(30).toLocaleTimeString("en-GB", { timeZone: "Asia/Kolkata", timeStyle: "short" });
    const lines = jsonLines(
      [60, 10].map((minutes) => line({ time: ago(minutes).toISOString(), route: `/${minutes}` })),
    );
    expect(await jsonOf(["stats", "--since", clock], { input: lines, env: { TZ: "Asia/Kolkata" } })).toMatchObject([
      { route: "/10" },
    ]);
  });

  it("the field that was meant, and the log's time range with its zone", async () => {
    const { err } = await canonlog(["stats", "--where", "regoin=eu"], { input, env: { TZ: "America/New_York" } });
    expect(err).toMatch(/regoin.*region.*runs from 2026-03-02.04:00:00.*-05:00 to 2026-03-02.05:00:01/s);
  });
});
