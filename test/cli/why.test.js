import { expect, it } from "vitest";
import { INCIDENTS, namesCause, shopLog } from "../../bench/src/why/incidents.ts";
import { canonlog, jsonLines, jsonOf, line, sampled, traffic } from "./support.js";

const why = (records, ...args) => jsonOf(["why", ...args], { input: jsonLines(records) });
const named = ({ findings }) => findings.map(({ field, operator, value }) => `${field} ${operator} ${value}`);
const shareOf = (records, has) => records.filter(has).length / records.length;

const outage = traffic(8000, 11, (fields, random) => {
  if (fields.region === "eu-west-1" && random() < 0.7) fields.status = 500;
  // A user's own words for the outcome.
  Object.assign(fields, {
    success: fields.status < 500,
    load_ms: fields.duration_ms / 2,
    db_errors: fields.status < 500 ? 0 : 1,
  });
});
const inRegion = (record) => record.region === "eu-west-1";
const [share, restShare] = ["error", "ok"].map((outcome) =>
  shareOf(
    outage.filter((record) => record.outcome === outcome),
    inRegion,
  ),
);

it("finds a planted cause of failures, with its shares, and nothing that restates the outcome", async () => {
  const { out } = await canonlog(["why"], { input: jsonLines(outage) });
  expect(out.match(/^ {2}.*/gm)).toEqual([
    `  region=eu-west-1: ${(share * 100).toFixed(0)}% of failures, ${(restShare * 100).toFixed(1)}% of the rest`,
    "  There are no slow requests.",
  ]);
});

it("weights the shares of a sampled log", async () => {
  const { failed } = await why(sampled(outage, (record) => (inRegion(record) ? 1 : 10)));
  expect(failed.findings).toMatchObject([
    { field: "region", share: expect.closeTo(share, 4), rest_share: expect.closeTo(restShare, 1.5) },
  ]);
});

it.each([
  ["a nested field", (fields) => fields.user.plan === "team", "user.plan = team"],
  ["a large number", (fields) => fields.cart_size >= 90, "cart_size >= 90"],
  ["a member of a list", (fields) => fields.flags.includes("b"), "flags contains b"],
  ["one user among many", (fields) => fields.user.id === 7, "user.id = 7"],
])("finds %s that makes requests slow, as a condition that --where takes", async (_, isCause, finding) => {
  const records = traffic(6000, 12, (fields) => {
    if (isCause(fields)) fields.duration_ms += 1000;
  });
  const input = jsonLines(records);
  expect(named((await why(records, "--slow", "0.5s")).slow)).toEqual([finding]);
  const [, condition] = /^ {2}(.*): 100% of slow requests/m.exec(
    (await canonlog(["why", "--slow", "500"], { input })).out,
  );
  const [{ count }] = await jsonOf(["stats", "--by", "kind", "--where", condition], { input });
  expect(count).toBe(records.filter(isCause).length);
});

it("ranks causes by size, and takes only what is unusual as slow", async () => {
  const records = traffic(20_000, 13, (fields, random) => {
    fields.release = random() < 0.03 ? "2.4.0" : "2.3.9";
    fields.cold = random() < 0.01;
    if (fields.release === "2.4.0" || fields.cold) fields.duration_ms += 1000;
  });
  const { slow } = await why(records);
  const planted = records.filter(({ duration_ms }) => duration_ms > 1000).length;
  expect([slow.count, named(slow)]).toEqual([planted, ["release = 2.4.0", "cold = true"]]);
});

it("finds the cause when more than a twentieth of the requests take the very same longest time", async () => {
  const records = traffic(1000, 15, (fields) => {
    if (inRegion(fields)) fields.duration_ms = 5000;
  });
  expect(named((await why(records)).slow)).toEqual(["region = eu-west-1"]);
});

it.each([50, 200, 1000, 5000, 30_000])("reports nothing in %i lines of noise, sampled or not", async (count) => {
  const records = traffic(count, count);
  const thinned = sampled(records, (record) => (record.route === "/cart" ? 25 : record.duration_ms > 100 ? 1 : 3));
  for (const { failed, slow } of await Promise.all([why(records), why(thinned)]))
    expect([...failed.findings, ...slow.findings]).toEqual([]);
});

it("does not take jobs for slow requests, and looks at them when asked", async () => {
  const jobs = Array.from({ length: 200 }, (_, n) =>
    line({ kind: "job", queue: n % 4 ? "mail" : "video", duration_ms: n % 4 ? 900 : 9000 }),
  );
  const records = [...traffic(500, 14), ...jobs];
  expect(await why(records)).toMatchObject({ count: 500, slow: { findings: [] } });
  expect(named((await why(records, "--where", "kind=job", "--slow", "1s")).slow)).toEqual(["queue = video"]);
});

it("says when there is nothing to compare", async () => {
  const { out } = await canonlog(["why"], { input: jsonLines([line({ status: 500 })]) });
  expect(out).toMatch(/no other requests to compare them with.*There are no slow requests/s);
});

it.each(Object.entries(INCIDENTS))("puts the cause first: %s", async (_, incident) => {
  const answer = await jsonOf(["why", "--select", "status=401"], { input: shopLog(7, 12_000, incident) });
  expect(answer[incident.group].findings).toSatisfy((findings) => namesCause(findings, incident));
});

it("prints each finding as a condition that picks its lines, and then the errors", async () => {
  const records = traffic(4000, 9, (fields) => {
    if (fields.region === "eu-west-1" && fields.user.plan === "pro") fields.status = 500;
  });
  const input = jsonLines(records);
  const { out } = await canonlog(["why"], { input });
  const [, condition] = /^ {2}(.* and .*): /m.exec(out);
  const count = records.filter(({ region, user }) => region === "eu-west-1" && user.plan === "pro").length;
  expect(await jsonOf(["stats", "--by", "kind", "--where", condition], { input })).toMatchObject([
    { count, errors: count },
  ]);
  expect(out).toMatch(/Errors of the failures\n100% {2}Error: down/);
});

it("groups the errors of the failures by their fingerprint, where they have one", async () => {
  const failure = (message, fingerprint) =>
    line({ status: 500, outcome: "error", error: { type: "Error", message, fingerprint } });
  const records = [
    failure("no user jane", "bbb"),
    failure("no user joe", "bbb"),
    failure("no user joe", "bbb"),
    failure("no user joe", "ccc"),
  ];
  const { failed } = await jsonOf(["why"], {
    input: jsonLines([...records, failure("order 1"), failure("order 2"), line({})]),
  });
  expect(failed.errors.map(({ count }) => count)).toEqual([3, 2, 1]);
});
