// That the page's answers are exact, wherever its lines come from.
import fc from "fast-check";
import { expect, it } from "vitest";
import { jsonLines, jsonOf, line, traffic } from "./support.js";

const linesUnder = async (ui, where) => {
  const { lines, error } = await ui.ask("requests", { where });
  return error ?? lines;
};
const countOf = async (args, env) =>
  (await jsonOf(["stats", "--by", "kind", ...args], { env })).reduce((sum, { count }) => sum + count, 0);

// As text, since a number would round them.
const ACCOUNTS = ["1234567890123456717", "1234567890123456718", "1234567890123456800", "18446744073709551617", "7"];

function variedLog() {
  const records = traffic(400, 11, (fields, random) => {
    const pick = (items) => items[Math.floor(random() * items.length)];
    fields.account = `#${pick(ACCOUNTS)}#`;
    fields.total = pick([1, 2.5, "none", undefined]);
    fields.note = pick(["Ärger", "a\\b", "it's", "two\nrows", "50%", undefined]);
    fields.vip = pick([true, false, undefined]);
  });
  return { records, text: jsonLines(records).replace(/"#(\d+)#"/g, "$1") };
}

const ZONES = { Z: 0, "-05:00": -300, "+0530": 330, "+01": 60, "": 0 };
/** The same moment in any of the ways that a user writes one. */
const moments = fc
  .tuple(
    fc.integer({ min: 0, max: 6 }),
    fc.constantFrom(...Object.keys(ZONES)),
    fc.constantFrom("T", " "),
    fc.constantFrom(16, 19, 23),
  )
  .map(([minute, zone, between, length]) => {
    const ms = Date.parse(line({}, 60 * minute).time);
    const local = new Date(ms + ZONES[zone] * 60_000).toISOString().slice(0, length);
    return { iso: new Date(ms).toISOString(), text: `'${local.replace("T", between)}${zone}'` };
  });
const OPERATORS = { "=": (a, b) => a === b, "<>": (a, b) => a !== b, "<": (a, b) => a < b, ">=": (a, b) => a >= b };
const operators = fc.constantFrom(...Object.keys(OPERATORS));

/** A condition's text, and what it means in plain JavaScript. */
const atoms = fc.oneof(
  fc.tuple(operators, moments).map(([op, { iso, text }]) => [`time ${op} ${text}`, (r) => OPERATORS[op](r.time, iso)]),
  fc
    .tuple(operators, fc.constantFrom(...ACCOUNTS))
    .map(([op, n]) => [`account ${op} ${n}`, (r) => OPERATORS[op](BigInt(r.account.slice(1, -1)), BigInt(n))]),
  fc.constantFrom(
    ["total > 1", (r) => r.total === 2.5],
    ["total = 'none'", (r) => r.total === "none"],
    ["lower(note) = 'ärger'", (r) => r.note === "Ärger"],
    ["note like 'a\\b%'", (r) => r.note === "a\\b"],
    ["note = 'two'||chr(10)||'rows'", (r) => r.note === "two\nrows"],
    ["vip", (r) => r.vip === true],
    ["'a' in flags", (r) => r.flags.includes("a")],
    ["length(flags) > 1", (r) => r.flags.length > 1],
    ["user.plan in ('pro', 'team')", (r) => r.user.plan !== "free"],
    ["route is null", (r) => r.route === undefined],
    ["status between 500 and 599", (r) => r.status === 500],
    [`account in (${ACCOUNTS[0]}, 7)`, (r) => /#(?:7|\d+717)#/.test(r.account)],
  ),
);
const conditions = fc
  .tuple(atoms, atoms, fc.boolean())
  .map(([[a, f], [b, g], both]) => [`${a} ${both ? "and" : "or"} ${b}`, (r) => (both ? f(r) && g(r) : f(r) || g(r))]);

function troubledLog() {
  const failing = (message, more, n) => line({ status: 500, error: { type: "Error", message }, ...more }, n);
  const caller = (file, at) => ({ file, line: at });
  const kinds = [
    [5, (n) => failing(`user ${n} not found`, {}, n)],
    [4, (n) => failing("user jane not found", {}, n)],
    [3, (n) => failing("user 4 not found", { status: 404, outcome: "ok" }, n)],
    [2, (n) => failing(`100% of (a.b)\n[${n}] failed`, {}, n)],
    [2, (n) => line({ status: 503 }, n)],
    [2, (n) => line({ status: 502, outcome: undefined }, n)],
    [
      3,
      (n) =>
        line(
          { status: n % 3 ? 500 : 400, error: { type: "Error", message: "user 4 not found", fingerprint: "abc" } },
          n,
        ),
    ],
    [9, (n) => line({ db_repeated: { statement: "select ?", count: 5, caller: caller("orders.ts", 47) } }, n)],
    [1, (n) => line({ db_repeated: { statement: "select ?", count: 9, caller: caller("zadmin.ts", 9) } }, n)],
    [2, (n) => line({ db_repeated: { statement: "select ?", count: 9 } }, n)],
    [
      2,
      (n) => line({ db_slowest: { statement: "select 'a'\n, ?", ms: 4 }, db_error: { code: "42", message: "no" } }, n),
    ],
    [2, (n) => line({ db_error: { message: "the pool is full" } }, n)],
    [2, (n) => line({ db_error: { code: "42", message: "no", caller: caller("orders.ts", n % 2) } }, n)],
    [3, (n) => line({ db_wait_ms: 60, db_held_by: n % 2 ? { route: "/a" } : { name: "mail" } }, n)],
    [
      3,
      (n) =>
        line(
          {
            http_out_slowest: { host: "a:1", ms: 3 },
            http_out_error: n % 2 ? { host: "a:1", status: 429 } : { host: "a:1", code: "ECONNRESET" },
          },
          n,
        ),
    ],
    [2, (n) => line({ stall_ms: 99, stalled_at: caller("seal.ts", n) }, n)],
    [
      3,
      (n) =>
        line(
          { route: "/graphql", ...(n % 3 && { operation: "a", operation_type: n % 3 > 1 ? "query" : "mutation" }) },
          n,
        ),
    ],
    [1, (n) => line({ kind: "job", name: "mail", method: undefined, route: undefined }, n)],
  ];
  let n = 0;
  return kinds.flatMap(([count, make]) => Array.from({ length: count }, () => make(n++)));
}

/** `serve(text)` gives a started page. */
export function pageAnswers(serve) {
  it("gives a condition one meaning, in the page and in the command that it shows", async () => {
    const { records, text } = variedLog();
    const ui = await serve(text);
    const property = fc.asyncProperty(conditions, async ([where, holds]) => {
      const { lines, args, error } = await ui.ask("requests", { where });
      expect(error ?? lines).toBe(records.filter(holds).length);
      expect(await countOf(args, ui.env)).toBe(lines);
    });
    await fc.assert(property, { seed: 29, numRuns: 30, endOnFailure: true });
  });

  it("finds a word inside a list of objects", async () => {
    const error = { type: "AggregateError", errors: [{ type: "TypeError" }] };
    const ui = await serve(jsonLines([line({ items: [{ sku: "SKU-991" }] }), line({ error }, 1), line({}, 2)]));
    for (const text of ["sku-991", "TypeError"])
      expect(await linesUnder(ui, (await ui.ask("find", { text })).filter)).toBe(1);
  });

  it("leads from each row to exactly the lines that it counts", async () => {
    const ui = await serve(jsonLines(troubledLog()));
    const [routes, errors, stalls, database, upstreams] = await Promise.all(
      ["routes", "errors", "stalls", "database", "upstreams"].map((name) => ui.ask(name)),
    );
    const { slowest, failing, repeated, holders } = database;
    const tables = [routes, errors, stalls, slowest, failing, repeated, holders, upstreams.slowest, upstreams.failing];
    expect(tables.map(({ rows }) => rows.length)).toEqual([5, 6, 1, 1, 4, 3, 2, 1, 2]);
    for (const { where, count } of tables.flatMap(({ rows }) => rows))
      expect([where, await linesUnder(ui, where)]).toEqual([where, count]);

    const places = [
      ["orders.ts:47", 9],
      [null, 2],
      ["zadmin.ts:9", 1],
    ];
    expect(repeated.rows.map(({ place, count }) => [place, count])).toEqual(places);
    const [{ n_plus_one: suspects }] = await jsonOf(["stats", ...routes.args], { env: ui.env });
    expect(suspects.map(({ caller: at, count }) => [at ? `${at.file}:${at.line}` : null, count])).toEqual(places);
  });
}
