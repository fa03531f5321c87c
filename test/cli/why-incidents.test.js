import { expect, it } from "vitest";
import { heldPool, serviceLog } from "./incidents.js";
import { canonlog, fileOf, jsonLines, jsonOf, line, sampled, seeded, traffic } from "./support.js";

const why = (records, ...args) => jsonOf(["why", ...args], { input: jsonLines(records) });
const causesOf = ({ incidents }) =>
  incidents.flatMap(({ causes }) => causes.map(({ kind, subject }) => `${kind} ${subject}`));
const findingsOf = (answer) => Object.values(answer).flatMap((group) => group.findings ?? []);
const named = ({ findings }) =>
  findings.map((first) =>
    [first, ...(first.and ?? [])]
      .map(({ field, value }) => `${field}=${value}`)
      .sort()
      .join(" "),
  );

it("leads with sentences that go from the victims to who holds the pool, and then gives conditions that --where takes", async () => {
  const records = serviceLog(3000, 1, heldPool);
  const input = jsonLines(records);
  const { out } = await canonlog(["why"], { input });
  expect(out.split("\n").slice(0, 3)).toEqual([
    "Since 09:00:36 UTC, 100% of requests (1,200) are slow.",
    "They wait for a database connection. The pool is held by GET /ship/:id, which waits on: select id from parcels (1.5 s, usually 2 ms).",
    "",
  ]);
  const [, condition] = /^ {2}(db_slowest.statement.*): \d+% of slow/m.exec(out);
  const [{ count }] = await jsonOf(["stats", "--by", "kind", "--where", condition], { input });
  expect(count).toBe(records.filter(({ db_ms }) => db_ms === 1500).length);
  expect(causesOf(await why(sampled(records, () => 5)))).toEqual(["statement select id from parcels"]);
});

it("names a lock's holder beside those that it blocks, with conditions that pick lines", async () => {
  const records = serviceLog(3000, 1, (parts) => {
    heldPool(parts);
    if (parts.fields.db_held_by) parts.fields.db_held_by.route = "/lock";
  });
  const [{ text, where }] = (await why(records)).incidents[0].causes;
  expect(text).toMatch(/held by GET \/ship\/:id.*longest is \/lock \(1.4 s\)/);
  expect(where.filter((condition) => condition.startsWith("db_held_by"))).toEqual(["db_held_by.route=/lock"]);
});

it("tells of the error with which a process ended, and of no plain shutdown", async () => {
  const ended = (fields) => line({ route: "/crash", status: undefined, outcome: "interrupted", ...fields }, 60);
  const calm = serviceLog(500, 1);
  const { summary, asides } = await why([...calm, ended({}), ended({ error: { type: "Error", message: "boom" } })]);
  expect(summary.at(-1)).toBe("The process ended at 09:01:00 UTC during GET /crash, which had the error Error: boom.");
  expect(asides[0].where).toContain("outcome='interrupted'");
  expect((await why([...calm, ended({})])).asides).toEqual([]);

  const stuck = { stall_ms: 7000, stalled_at: { file: "hog.js", line: 8 }, heap_limit_bytes: 1e9 };
  expect((await why([...calm, ended(stuck)])).asides.map(({ text }) => text)).toEqual([
    "A process was killed, or ran out of memory, with 1 request open.",
    "The process ended after GET /crash had blocked the event loop for 7 s, at hog.js:8.",
  ]);
});

it("tells of long stalls whose victims had not yet been read, and so look quick", async () => {
  const hogs = [5, 6, 7].map((n) => line({ route: "/hog", duration_ms: 700, stall_ms: 700 }, n));
  const { asides } = await why([...serviceLog(500, 1), ...hogs]);
  expect(asides).toEqual([
    { text: expect.stringContaining("up to 700 ms during 3 requests (GET /hog)"), where: "stall_ms>=500" },
  ]);
});

const during = (change) => (parts, random) => parts.at > 0.4 && parts.at < 0.7 && change(parts, random);

it.each([
  ["statement select * from carts", (parts) => parts.route === "/cart" && Object.assign(parts, { db: 300 })],
  ["database null", (parts) => Object.assign(parts, { db: 800 })],
  ["upstream bank.internal", (parts) => Object.assign(parts, { call: parts.call * 20 })],
  ["timer render_ms", (parts) => Object.assign(parts, { own: 200 }) && Object.assign(parts.fields, { render_ms: 197 })],
  [
    "starved null",
    (parts) => Object.assign(parts, { own: 200 }) && Object.assign(parts.fields, { stall_ms: 190, starved_ms: 170 }),
  ],
  [
    "cpu GET /cart",
    (parts) => {
      parts.own = 200;
      const blame = parts.route === "/cart" ? { stalled_at: { file: "cart.js", line: 3 } } : { stalled_by: "another" };
      Object.assign(parts.fields, { stall_ms: 190, ...blame });
    },
  ],
  [
    "upstream bank.internal",
    ({ route, fields }) =>
      route === "/pay" && Object.assign(fields, { http_out_error: { host: "bank.internal", status: 429 } }),
  ],
])("names the cause, and when it began and ended: %s", async (cause, change) => {
  const answer = await why(serviceLog(2000, 2, during(change)));
  expect(causesOf(answer)).toEqual([cause]);
  expect(answer.summary[0]).toMatch(/^From 09:00:16 to 09:00:27 UTC, /);
});

it("30 of a route's 150 requests that take ten times as long are slow", async () => {
  const records = Array.from({ length: 150 }, (_, n) =>
    line({ duration_ms: (n % 5 ? 20 : 200) + (n % 7), plan: n % 5 ? "free" : "pro" }, n),
  );
  const { slow, summary } = await why(records);
  expect([slow.count, named(slow)]).toEqual([30, ["plan=pro"]]);
  expect(summary.join(" ")).toMatch(/All through the log, 20% of requests \(30\) are slow.*plan=pro/);
});

it("calls that fail behind a 200 are a group with their error, and stats counts them", async () => {
  const db_error = { code: "ECONNREFUSED", message: "connect ECONNREFUSED 10.0.0.7:5432" };
  const records = serviceLog(
    800,
    3,
    ({ fields }, random) => random() < 0.25 && Object.assign(fields, { db_errors: 1, db_error }),
  );
  const count = records.filter(({ db_errors }) => db_errors).length;
  const answer = await why(records);
  expect(answer.failed_calls).toMatchObject({ count, errors: [{ type: "db", ...db_error, count }] });
  expect(answer.summary.at(-1)).toBe("The database cannot be reached: connect ECONNREFUSED 10.0.0.7:5432.");
  expect(await jsonOf(["stats", "--by", "kind"], { input: jsonLines(records) })).toMatchObject([
    { errors: 0, failed_calls: count },
  ]);
});

it.each([1, 2, 3, 4])("a few short blips in 50,000 healthy lines are told as such (seed %i)", async (seed) => {
  const starts = [0.11, 0.37, 0.58, 0.83].map((at) => at + seed / 100);
  const answer = await why(
    serviceLog(
      50_000,
      seed,
      (parts) => starts.some((at) => parts.at > at && parts.at < at + 0.0008) && Object.assign(parts, { wait: 300 }),
    ),
  );
  expect(answer.summary).toEqual([
    "No incident begins or ends in this log.",
    expect.stringMatching(/^4 brief or small blips hurt/),
  ]);
  expect(findingsOf(answer)).toEqual([]);
});

it("says when a thing recurs", async () => {
  const { summary } = await why(
    serviceLog(12_000, 5, (parts) => (parts.at * 8) % 1 > 0.88 && Object.assign(parts, { call: parts.call * 30 })),
  );
  expect(summary).toEqual([
    expect.stringMatching(/^It recurs: 8 times .*, about every 30 s/),
    expect.stringContaining("bank.internal"),
  ]);
});

it("of a release that is four times as slow, only what is new is told: beside a calm period, or a baseline", async () => {
  const plant = (from) => (parts, random) => {
    Object.assign(parts.fields, {
      source: random() < 0.3 ? "origin" : "edge",
      version: parts.at >= from ? "2.0" : "1.9",
    });
    parts.own *= (parts.fields.source === "origin" ? 20 : 3) * (parts.at >= from ? 4 : 1);
    parts.call = 0;
  };
  const inOneLog = await why(serviceLog(4000, 6, plant(0.5)));
  expect([causesOf(inOneLog), named(inOneLog.slow)]).toEqual([["release version='2.0'"], ["version=2.0"]]);
  const baseline = fileOf(jsonLines(serviceLog(2000, 7, plant(2))));
  const against = await why(serviceLog(2000, 8, plant(0)), "--baseline", baseline);
  expect([against.summary[0], causesOf(against)]).toEqual([
    expect.stringMatching(/^Unlike in the baseline/),
    ["release version='2.0'"],
  ]);
  expect(JSON.stringify(against)).not.toContain("origin");
  const same = await why(serviceLog(2000, 9, plant(2)), "--baseline", baseline);
  expect([same.summary, findingsOf(same)]).toEqual([["Nothing is worse than in the baseline."], []]);
});

it("finds that old clients fail on new servers, and new clients on old ones", async () => {
  const records = traffic(4000, 21, (fields, random) => {
    Object.assign(fields, { client: random() < 0.5 ? "old" : "new", server: random() < 0.5 ? "old" : "new" });
    if (fields.client !== fields.server && random() < 0.4) fields.status = 500;
  });
  expect(named((await why(records)).failed).sort()).toEqual(["client=new server=old", "client=old server=new"]);
});

it("answers on 20,000 lines that have 250 fields between them", async () => {
  const random = seeded(4);
  const records = traffic(20_000, 22, (fields) => {
    for (let i = 0; i < 12; i++)
      fields[`field_${Math.floor(random() * 250)}`] = i % 2 ? `v${Math.floor(random() * 9)}` : "a";
    if (fields.region === "eu-west-1" && random() < 0.5) fields.status = 500;
  });
  expect(named((await jsonOf(["why", fileOf(jsonLines(records))])).failed)).toEqual(["region=eu-west-1"]);
});

it("a large file, which DuckDB reads by itself, gives the answer of a pipe, with a field that comes late", async () => {
  const records = serviceLog(16_000, 10, (parts, random) => {
    heldPool(parts);
    parts.fields.flags = random() < 0.5 ? ["a"] : [];
    if (parts.at > 0.999)
      Object.assign(parts.fields, {
        status: 500,
        shard: { name: "late", n: 1.5 },
        error: { type: "Error", message: "no" },
      });
  });
  const own = { time: records[0].time, level: "info", msg: "a record", status: "paid", tenant: { id: 1 } };
  const input = `${jsonLines(records.slice(0, 9000))}not JSON\n${jsonLines([own, ...records.slice(9000)])}`;
  const args = ["why", "--select", "shard.name=late", "--where", "tenant!=t3"];
  const [fromPipe, fromFile] = [await jsonOf(args, { input }), await jsonOf([...args, fileOf(input)])];
  expect(fromPipe.selected.count).toBeGreaterThan(5);
  expect(fromFile).toEqual(fromPipe);
  const other = jsonLines(
    serviceLog(15_000, 11, ({ fields }) => Object.assign(fields, { shard: { zone: "x" }, tenant: 7 })),
  );
  expect(await jsonOf([...args, fileOf(input), fileOf(other)])).toEqual(await jsonOf(args, { input: input + other }));
});

it("a slow warm-up does not move the start of a later outage", async () => {
  const plant = (parts, random) => {
    if (parts.at < 0.5 && parts.at > 0.05 && random() < 0.4) parts.own = 30;
    if (parts.at > 0.5 && parts.route === "/pay") parts.fields.http_out_error = { host: "bank.internal", status: 503 };
  };
  const answer = await why(serviceLog(2000, 4, plant));
  expect(answer.summary[0]).toMatch(/^Since 09:00:(19|20) UTC/);
  expect(causesOf(answer)[0]).toBe("upstream bank.internal");
});

it("finds a slowdown after only a short calm", async () => {
  const plant = (parts) => parts.at > 0.15 && parts.route === "/cart" && Object.assign(parts, { db: 900 });
  expect(causesOf(await why(serviceLog(3000, 5, plant)))).toEqual(["statement select * from carts"]);
});

it("does not blame the statement of a pool's holder that a stall kept waiting", async () => {
  const plant = (parts) => {
    heldPool(parts);
    if (parts.db === 1500) parts.fields.stall_ms = 1490;
  };
  expect(causesOf(await why(serviceLog(3000, 6, plant)))).toEqual(["loop null"]);
});

it("an upstream that takes far longer than the stalls comes before starvation", async () => {
  const records = serviceLog(3000, 1, (parts, random) => {
    if (parts.at < 0.5) return;
    Object.assign(parts, { own: 200, call: parts.call && random() < 0.8 ? 2500 : parts.call });
    Object.assign(parts.fields, { stall_ms: 190, starved_ms: 170 });
  });
  expect(causesOf(await why(records))[0]).toBe("upstream bank.internal");
});

it("a release that has run cleanly for long is not blamed", async () => {
  const refused = {
    status: 502,
    outcome: "error",
    http_out_errors: 1,
    http_out_error: { host: "pay.test", code: "ECONNREFUSED" },
  };
  const records = Array.from({ length: 3000 }, (_, i) =>
    line(
      {
        time: new Date(Date.UTC(2026, 2, 2) + 4000 * i).toISOString(),
        version: i < 2000 ? 1 : 2,
        ...(i > 2600 && refused),
      },
      i,
    ),
  );
  expect(causesOf(await why(records))).toEqual(["upstream pay.test"]);
});

it("a printed condition with a control character picks its lines", async () => {
  const records = Array.from({ length: 400 }, (_, i) =>
    line(i % 4 ? { tenant: "calm" } : { tenant: "o'b\u001b[31m", status: 500, outcome: "error" }, i),
  );
  const input = jsonLines(records);
  const [, condition] = /^ {2}(tenant.*): \d+% of/m.exec((await canonlog(["why"], { input })).out);
  expect(await jsonOf(["stats", "--by", "kind", "--where", condition], { input })).toMatchObject([{ count: 100 }]);
});
