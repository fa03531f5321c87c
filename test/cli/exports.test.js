import { mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { datadog, ecs, gcp } from "canonlog/formats";
import { beforeAll, describe, expect, it } from "vitest";
import { run, scratch } from "../support/child.js";
import { describeWith } from "../support/services.js";
import { canonlog, fileOf, jsonLines, jsonOf, line, traffic } from "./support.js";

const records = traffic(40, 11, (fields, random) => random() < 0.2 && Object.assign(fields, { status: 500 }));
const clean = jsonLines(records);
const texts = records.map((record) => JSON.stringify(record));
const shaped = (format) => records.map((record) => JSON.parse(format(record)));
const indented = (value) => `${JSON.stringify(value, null, 2)}\n`;
const STAMP = "2026-03-03T00:00:00.000Z";
const csv = (head, rows, separator = ",") =>
  [head, ...rows].map((row) => `${row.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(separator)}\r\n`).join("");

function flat(data, prefix = "") {
  return Object.entries(data).flatMap(([key, value]) =>
    value?.constructor === Object ? flat(value, `${prefix}${key}.`) : [[prefix + key, value]],
  );
}

function expanded(data) {
  const result = {};
  for (const [name, value] of flat(data)) {
    const path = name.split(".");
    const last = path.pop();
    path.reduce((parent, key) => (parent[key] ??= {}), result)[last] = value;
  }
  return result;
}

const SQL =
  "select time, request_id, route, status, outcome, duration_ms, db_count, region, user.plan, error.message from logs where kind is not null order by time";
const rowsOf = (...files) => jsonOf(["query", SQL, ...files]);
let expected;
beforeAll(async () => {
  expected = await jsonOf(["query", SQL], { input: clean });
  expect(expected.map((row) => row.duration_ms)).toEqual(records.map((record) => record.duration_ms));
});

it.each(
  Object.entries({
    "an array on one line": JSON.stringify(records),
    "an indented array, in gzip": gzipSync(indented(records)),
    "indented objects": records.map(indented).join(""),
    "objects with nothing between": texts.join(""),
    "a list in an envelope": indented({ took: 3, page: { items: records }, next: null }),
    "a list of texts": JSON.stringify({ lines: texts }),
    journalctl: jsonLines(
      texts.map((MESSAGE) => ({ __REALTIME_TIMESTAMP: "1772442000000000", PRIORITY: "6", MESSAGE })),
    ),
    "journalctl, as bytes": jsonLines(texts.map((text) => ({ __CURSOR: "s=1", MESSAGE: [...Buffer.from(text)] }))),
    "CloudWatch's events": indented({ events: texts.map((message) => ({ timestamp: 1772442000000, message })) }),
    "CloudWatch's Insights": indented({
      results: texts.map((value) => [
        { field: "@timestamp", value: STAMP },
        { field: "@message", value },
      ]),
    }),
    "Lambda's text": jsonLines(texts.map((text) => ({ message: `${STAMP}\t8f5c-11\tINFO\t${text}\n` }))),
    "Lambda's JSON": jsonLines(
      records.map((message) => ({ timestamp: STAMP, level: "INFO", requestId: "8f5c", message })),
    ),
    "Google Cloud's text": indented(texts.map((textPayload) => ({ textPayload, timestamp: STAMP, severity: "INFO" }))),
    "Google Cloud's entries": indented(
      shaped(gcp({ projectId: "shop" })).map(({ time, severity, httpRequest, ...jsonPayload }) => ({
        jsonPayload,
        httpRequest,
        severity,
        timestamp: time,
      })),
    ),
    "Datadog's events": JSON.stringify({
      data: shaped(datadog()).map(({ timestamp, status, message, ...attributes }) => ({
        type: "log",
        attributes: { timestamp, status, message, attributes },
      })),
    }),
    "Loki's API": JSON.stringify({
      data: { result: [{ stream: { app: "shop" }, values: texts.map((text) => ["1772442000000000000", text]) }] },
    }),
    "Loki's command": jsonLines(texts.map((text) => ({ labels: { app: "shop" }, line: text, timestamp: STAMP }))),
    "Elasticsearch's hits": indented({
      hits: { total: { value: 40 }, hits: shaped(ecs()).map((_source) => ({ _index: "logs", _source })) },
    }),
    "OTLP with the line as its body": JSON.stringify({
      resourceLogs: [
        {
          scopeLogs: [
            {
              logRecords: texts.map((stringValue) => ({ timeUnixNano: "1772442000000000000", body: { stringValue } })),
            },
          ],
        },
      ],
    }),
    Fly: texts
      .map((message) => indented({ level: "info", instance: "17811", message, region: "ams", timestamp: STAMP }))
      .join(""),
    pm2: jsonLines(texts.map((text) => ({ message: `${text}\n`, timestamp: STAMP, type: "out", app_name: "shop" }))),
    "Fluent Bit": jsonLines(
      texts.map((log) => ({ date: 1772442000.5, stream: "stdout", log, kubernetes: { pod_name: "shop" } })),
    ),
    "Fluent Bit, with the line parsed too": jsonLines(
      records.map((parsed) => ({ log: JSON.stringify(parsed), parsed })),
    ),
    Vector: jsonLines(texts.map((message) => ({ host: "web", message, source_type: "file", timestamp: STAMP }))),
    CSV: csv(
      ["@timestamp", "@message"],
      texts.map((text) => [STAMP, text]),
    ),
    "a spreadsheet's CSV": `\ufeff${csv(
      ["Line", "Host"],
      texts.map((text) => [text, "web"]),
      ";",
    )}`,
    "ECS, expanded": jsonLines(shaped(ecs()).map(expanded)),
    "ECS, flattened": jsonLines(shaped(ecs()).map((record) => Object.fromEntries(flat(record)))),
  }),
)("reads %s as it does the clean file", async (_, content) => {
  expect(await rowsOf(fileOf(content))).toEqual(expected);
});

function twoFolders() {
  const folder = scratch();
  mkdirSync(join(folder, "logs/web/old"), { recursive: true });
  fileOf(gzipSync(jsonLines(records.slice(0, 15))), "logs/web/old/a.log.gz", folder);
  fileOf(jsonLines(records.slice(15)), "logs/b.log", folder);
  return folder;
}

it("reads subfolders", async () => {
  expect(await rowsOf(twoFolders())).toEqual(expected);
});

for (const [program, ...args] of [["tar", "-cf"], ["tar", "-czf"], ["zip", "-qr"], ["zstd"]])
  describeWith(program, `what ${[program, ...args].join(" ")} makes`, () => {
    it("is read, whatever its name", async () => {
      const cwd = twoFolders();
      await run(program, program === "zstd" ? [fileOf(clean), "-o", "export.bin"] : [...args, "export.bin", "logs"], {
        cwd,
      });
      expect(await rowsOf(join(cwd, "export.bin"))).toEqual(expected);
    });
  });

it("streams an envelope that is longer than a line may be", async () => {
  const padded = line({ padding: "x".repeat(1000) });
  const file = fileOf(JSON.stringify({ events: Array(17_000).fill({ message: JSON.stringify(padded) }) }));
  expect(await jsonOf(["stats", file])).toMatchObject([{ count: 17_000 }]);
});

describe("no silent misread", () => {
  const statsOf = async (input, ...args) => {
    const { out, err, code } = await canonlog(["stats", "--json", ...args], { input });
    return { rows: out && JSON.parse(out), err, code };
  };

  it("a document that is cut short gives what it holds, and says so", async () => {
    const { rows, err } = await statsOf(indented(records).slice(0, -100), "--by", "kind");
    expect([rows[0].count, err]).toEqual([39, expect.stringContaining("cut short")]);
  });

  const pino = { level: 30, time: 1772442000000, pid: 7, hostname: "web" };
  const [req, ended] = [
    { method: "PUT", url: "/a?b=1" },
    { res: { statusCode: 503 }, responseTime: 12, msg: "request completed" },
  ];
  it.each([
    ["pino-http", jsonLines([{ ...pino, req, ...ended }])],
    [
      "Fastify",
      jsonLines([
        { ...pino, reqId: "req-1", req, msg: "incoming request" },
        { ...pino, reqId: "req-1", ...ended },
      ]),
    ],
    [
      "evlog",
      jsonLines([{ timestamp: STAMP, level: "error", method: "PUT", path: "/a", status: 503, duration: "12ms" }]),
    ],
    [
      "an access log",
      '203.0.113.9 - - [02/Mar/2026:09:00:00 +0100] "PUT /a?b=1 HTTP/1.1" 503 7 "-" "curl/8" rt=0.012\n',
    ],
    ["an access log", "PUT /a 503 7 - 12.000 ms\n"],
  ])("a request of %s among ours is read, and named", async (logger, text) => {
    const { rows, err } = await statsOf(clean + text, "--by", "path", "--where", "method=PUT");
    expect([rows, err]).toMatchObject([
      [{ path: "/a", count: 1, errors: 1, p50_ms: 12 }],
      expect.stringContaining(`1 request of ${logger}`),
    ]);
  });

  it.each([
    ['::1 - - [02/Mar/2026:09:00:00 +0000] "GET / HTTP/1.1" 200 7\n', [], "an access log, which has no duration"],
    [jsonLines([line({ duration_ms: undefined })]), [], "1 line has no duration_ms"],
    [jsonLines([line({ time: undefined })]), ["--since", "2020-01-01"], "1 line has no time"],
    [jsonLines([line({ outcome: undefined, status: undefined })]), [], "neither an outcome nor a status"],
  ])("what lacks a field is counted: %#", async (text, args, words) => {
    expect((await statsOf(clean + text, ...args)).err).toContain(words);
  });

  it("a refusal names what it found and what to do", async () => {
    const { code, err } = await statsOf(Buffer.from("fd377a585a000004e6d6b446", "hex"));
    expect([code, err]).toEqual([1, expect.stringMatching(/xz.*(?:unpack|\|)/is)]);
  });
});

describe("a large file, which DuckDB reads by itself, gives what the parser gives from a pipe", () => {
  const many = traffic(11_000, 4).map((record) => JSON.stringify(record));
  const odd = [
    ...[
      { duration_ms: "12" },
      { status: "500" },
      { status: 200.5 },
      { route: 7 },
      { sample_rate: 2.5 },
      { sample_rate: "x" },
      { db_count: {} },
      { time: 1772442000000 },
      { time: "2026-03-02T04:00:00-05:00" },
      { level: "INFO" },
      { kind: "other" },
      { outcome: undefined },
      { region: 5 },
      { region: { a: 1 } },
      { db_repeated: "x" },
      { kind: "job", name: "mail" },
    ].map((fields) => JSON.stringify(line(fields))),
    `web | ${many[1]}`,
    many[2] + many[3],
    many[4].slice(0, 99) + many[5],
    `${many[6]} and more`,
    `${many[7]}\r`,
    ecs()(line()),
    "a banner",
    "",
    "[1]",
    "null",
  ];
  it.each([
    ["clean", `${many.join("\n")}\n`],
    ["cut short", many.join("\n").slice(0, -50)],
    ["with fields of other types", `${[...many, ...odd.slice(0, 16)].join("\n")}\n`],
    [
      "with damage",
      `${many.flatMap((text, i) => (i % 400 === 399 ? [odd[((i - 399) / 400) % odd.length], text] : text)).join("\n")}\n`,
    ],
  ])("%s", { timeout: 90_000 }, async (_, input) => {
    expect(input.length).toBeGreaterThan(4 << 20);
    const file = fileOf(input, "stdin");
    for (const args of [
      ["stats", "--json"],
      ["stats", "--csv", "--by", "region,user.plan", "--since", line({}, 9).time],
    ]) {
      const [direct, parsed] = await Promise.all([
        canonlog([...args, "stdin"], { cwd: dirname(file) }),
        canonlog(args, { input }),
      ]);
      expect(direct).toEqual({ ...parsed, code: 0 });
    }
  });
});
