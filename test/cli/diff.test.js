import { expect, it } from "vitest";
import { serviceLog } from "./incidents.js";
import { canonlog, fileOf, jsonLines, jsonOf, line, sampled, traffic } from "./support.js";

const caller = { file: "orders.ts", line: 47 };
const repeated = { statement: "select * from items where id = ?", count: 39, caller };
const suite = (orders) => [line({ route: "/orders", ...orders }), line({ route: "/cart", db_count: 1 }, 1)];
const [before, after] = [suite({ db_count: 2 }), suite({ db_count: 41, db_repeated: repeated })];
const diff = (a, b, ...args) => canonlog(["diff", fileOf(jsonLines(a)), fileOf(jsonLines(b)), ...args]);
const changesOf = async (a, b) =>
  JSON.parse((await diff(a, b, "--json")).out).changes.map(
    ({ route, what, regression }) => `${route} ${what} ${regression}`,
  );

it("names the line of a new N+1 from one run of a test suite, and fails the check", async () => {
  const { out, code } = await diff(before, after, "--check");
  expect([code, out]).toEqual([3, expect.stringContaining("GET /orders went from 2 to 41 queries, at orders.ts:47")]);
  expect(out).toContain("has a new N+1, up to 39 runs, at orders.ts:47: select * from items");
  expect(out).not.toContain("/cart");
});

it("passes without --check, on an improvement, and on what is ignored", async () => {
  const runs = await Promise.all([
    diff(before, after),
    diff(after, before, "--check"),
    diff(before, after, "--check", "--ignore", "queries,n_plus_one"),
  ]);
  expect(runs.map(({ code, out }) => [code, out.split(/\s/)[0]])).toEqual([
    [0, "Worse"],
    [0, "Better"],
    [0, "Nothing"],
  ]);
});

it("writes Markdown in which logged text is no markup", async () => {
  const route = "/a`@team <b>\n# x";
  const { out } = await diff(suite({ route, db_count: 2 }), suite({ route, db_count: 9 }), "--markdown");
  expect(out).toContain("- `` GET /a`@team <b>\\n# x `` went from 2 to 9 queries\n");
});

it("finds more errors, slower answers and more queries, each on its route, also when sampled", async () => {
  const worse = traffic(12_000, 2, (fields, random) => {
    if (fields.method !== "GET") return;
    if (fields.route === "/cart" && random() < 0.1) fields.status = 500;
    if (fields.route === "/users/:id") fields.duration_ms *= 2;
    if (fields.route === "/orders/:id") fields.db_count += 2;
  });
  const expected = ["GET /cart errors true", "GET /orders/:id queries true", "GET /users/:id latency true"];
  expect((await changesOf(traffic(12_000, 1), worse)).sort()).toEqual(expected);
  expect(
    (
      await changesOf(
        traffic(12_000, 1),
        sampled(worse, () => 4),
      )
    ).sort(),
  ).toEqual(expected);
});

it.each([30, 300, 6000])("finds nothing between two runs of %i lines of the same traffic", async (count) => {
  expect(await changesOf(traffic(count, count), traffic(count, count + 1))).toEqual([]);
});

it("compares two values of a field, and lists the routes that one side lacks", async () => {
  const of = (version, records) => records.map((record) => ({ ...record, version }));
  const file = fileOf(jsonLines([...of("1.10", before), ...of("1.1", [...after, line({ route: "/new" })])]));
  const answer = await jsonOf(["diff", "version=1.10", "version=1.1", file]);
  expect(answer).toMatchObject({ changes: [{ before: 2, after: 41 }, { caller }], added: ["GET /new"], removed: [] });
  expect(await jsonOf(["diff", "1.10", "1.1", "--by", "version", file])).toEqual(answer);
  expect(await canonlog(["diff", "version=1.10", "version=2", file, "--check"])).toMatchObject({
    code: 1,
    err: expect.stringContaining("version=2 has no line to compare"),
  });
});

const onCart = (change) => (parts, random) => parts.route === "/cart" && change(parts, random);

it.each([
  [
    "answers only 401",
    600,
    onCart(({ fields }) => Object.assign(fields, { status: 401 })),
    "GET /cart went from 0% to 100% answers of 4xx",
  ],
  [
    "is gone",
    600,
    onCart(({ fields }) => Object.assign(fields, { route: undefined, status: 404 })),
    "GET /cart is gone",
  ],
  [
    "loses 30% of its clients",
    600,
    onCart(({ fields }, random) => random() < 0.3 && Object.assign(fields, { status: 499, outcome: "aborted" })),
    /GET \/cart went from 0% to \d+% unfinished/,
  ],
  [
    "takes 10 s in 3% of its requests",
    1500,
    onCart((parts, random) => random() < 0.03 && Object.assign(parts, { db: 10_000 })),
    /GET \/cart went from 0% to [\d.]+% over \d+ ms, in db_ms: select \* from carts/,
  ],
  [
    "takes 2 s in a sixth of 90 requests",
    270,
    (parts, random) => parts.route === "/pay" && random() < 0.18 && Object.assign(parts, { call: 2000 }),
    /GET \/pay went from .*, in http_out_ms: bank.internal/,
  ],
])("fails the check when a route %s", async (_, count, plant, sentence) => {
  const { out, code } = await diff(serviceLog(count, 1), serviceLog(count, 2, plant), "--check");
  expect([code, out]).toEqual([3, expect.stringMatching(sentence)]);
});

it("finds errors that quadruple over all routes, but not more traffic to a route that has always failed", async () => {
  const failing = (seed, rate) =>
    traffic(8000, seed, (fields, random) =>
      Object.assign(fields, { route: `/r${Math.floor(random() * 60)}`, status: random() < rate ? 500 : 200 }),
    );
  expect(await changesOf(failing(1, 0.005), failing(2, 0.02))).toEqual(["(all routes) errors true"]);
  const mixed = (seed, share) =>
    traffic(8000, seed, (fields, random) => {
      fields.route = random() < share ? "/flaky" : "/sound";
      fields.status = fields.route === "/flaky" && random() < 0.2 ? 500 : 200;
    });
  expect(await changesOf(mixed(3, 0.1), mixed(4, 0.5))).toEqual([]);
});

it("raises no false alarm in 12 pairs of healthy runs", async () => {
  for (let seed = 1; seed <= 12; seed++)
    expect([seed, await changesOf(traffic(100 * seed, 40 + seed), traffic(100 * seed, 60 + seed))]).toEqual([seed, []]);
});

it("finds requests that have come to match no route", async () => {
  const lost = (fields, random) => random() < 0.15 && Object.assign(fields, { route: undefined, status: 404 });
  expect(await changesOf(traffic(3000, 1), traffic(3000, 2, lost))).toEqual(["(all routes) refusals true"]);
});

const many = (count, fields) => Array.from({ length: count }, (_, i) => line({ route: "/a", ...fields }, i));
const [steady, FAILED] = [many(400, { route: "/b" }), { status: 500, outcome: "error" }];

it.each([
  [
    "a middleware fails, with no route",
    many(400),
    [...many(300), ...many(100, { ...FAILED, route: undefined })],
    "(all routes) errors",
  ],
  ["a new route fails", [], many(100, FAILED), "GET /a errors"],
  ["a route that often failed always does", [...many(120), ...many(280, FAILED)], many(400, FAILED), "GET /a errors"],
  ["a route has a few lines left", many(400), many(3), "GET /a gone"],
])("finds that %s", async (_, first, second, change) => {
  expect(await changesOf([...steady, ...first], [...steady, ...second])).toEqual([`${change} true`]);
});
