import { clickhouseSink } from "canonlog/sinks/clickhouse";
import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { fromRow } from "../../packages/clickhouse/src/row.ts";
import { canonlog, jsonLines, line } from "../cli/support.js";
import { loggerOn } from "../sinks/support.js";
import { TROUBLED_LINE } from "../trouble/line.js";
import { startClickhouse } from "./server.js";

let server;
beforeAll(async () => {
  server = await startClickhouse();
});
afterAll(() => server?.stop());

/** The records of a table, read as the command does. */
async function recordsIn(table) {
  const rows = await server.rows(`select * except fields, toJSONString(fields) as fields_json from ${table}
    order by toUInt32(request_id) settings output_format_json_quote_64bit_integers = 0, date_time_output_format = 'iso'`);
  return rows.map(fromRow);
}

async function stored(table, records) {
  const sink = clickhouseSink({ url: server.url, table, ttlDays: 0 });
  loggerOn(sink);
  for (const record of records) sink.write(record);
  expect(await sink.flush({ timeoutMs: 60_000 })).toEqual({ pending: 0 });
  expect(sink.status().dropped).toBe(0);
  return recordsIn(table);
}

const recordOf = (fields, n) => ({ ...fields, time: line().time, level: "info", request_id: String(n) });

it("the fields of a request in trouble come back whole", async () => {
  const record = recordOf(TROUBLED_LINE, 0);
  expect(await stored("troubled", [record])).toMatchObject([{ ...record, level: "info" }]);
});

it("numbers of any size, and names that ClickHouse would take for one path, keep their values", async () => {
  const same = (fields) => [fields, fields];
  const cases = [
    same({ v: 2e19, list: [2 ** 64, -(2 ** 63), 1], deep: { v: -1e20 }, text: '":20000000000000000000' }),
    same({ v: 0.000001234567890123456, duration_ms: 2e19, status: 2e19, list: [true, 2] }),
    [{ x: { "a.b": 1, a: { b: 2 } } }, { x: { a: { b: 2 }, app_a: { b: 1 } } }],
    [{ x: [{ "a.b": 1, a: { b: 2 } }] }, { x: [{ a: { b: 2 }, app_a: { b: 1 } }] }],
    [
      { "a.b": { c: 1 }, "a.b.c": 2 },
      { a: { b: { c: 1 } }, app_a: { b: { c: 2 } } },
    ],
    [
      { "a.b": 1, a: { b: 2 }, app_a: { b: 3 } },
      { a: { b: 2 }, app_a: { b: 3 }, app2_a: { b: 1 } },
    ],
    [{ x: { "\ud800": 1, "\udc00": 2 } }, { x: { "\ufffd": 1, "app_\ufffd": 2 } }],
    [
      { a: 1, "a.b": 2, route: "/", "route.id": 3 },
      { a: 1, app_a: { b: 2 }, route: "/", app_route: { id: 3 } },
    ],
  ];
  const records = cases.map(([given], n) => recordOf(given, n));
  expect(await stored("known", records)).toEqual(cases.map(([, expected], n) => recordOf(expected, n)));
  const { out } = await canonlog(["view", "--clickhouse", server.url, "--table", "known", "--request", "7"]);
  expect(out).toMatch(/\ba=1\b/);
});

const part = fc.constantFrom("a", "b", "", "app_a", "error", "type", "route", "__proto__", "\ud800", "\0`");
const name = fc.oneof(
  { weight: 5, arbitrary: fc.array(part, { minLength: 1, maxLength: 3 }).map((parts) => parts.join(".")) },
  fc.constantFrom("status", "duration_ms", "res_bytes", "db_repeated", "count", "name", "fields", "line_hash"),
  fc.string({ unit: "binary", maxLength: 4 }),
);
const { object } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer(),
    fc.tuple(fc.integer({ min: -99, max: 99 }), fc.integer({ min: 14, max: 21 })).map(([n, power]) => n * 10 ** power),
    fc.constantFrom(true, false, null, 2 ** 63, 2 ** 64, -(2 ** 63), "2026-03-02", "1", "\\ud800", "\ud800"),
    fc.string({ unit: "binary" }),
    fc.array(tie("value"), { maxLength: 4 }),
    { weight: 3, arbitrary: tie("object") },
  ),
  object: fc.array(fc.tuple(name, tie("value")), { maxLength: 6 }).map(Object.fromEntries),
}));

/** Each value that is no object, list or null, whatever its name. */
function valuesOf(value) {
  if (typeof value === "object")
    return Object.values(value ?? {})
      .flatMap(valuesOf)
      .sort();
  return JSON.stringify(typeof value === "string" ? value.toWellFormed() : value);
}

it("every record is stored with each of its values, by the sink and by load", async () => {
  const records = fc.sample(object, { seed: 8123, numRuns: 400 }).map(recordOf);
  expect((await stored("any", records)).map(valuesOf)).toEqual(records.map(valuesOf));
  const loaded = await canonlog(["load", "--clickhouse", server.url, "--table", "loaded"], {
    input: jsonLines(records),
  });
  expect(loaded).toMatchObject({ code: 0, out: expect.stringContaining("Stored 400 records") });
});
