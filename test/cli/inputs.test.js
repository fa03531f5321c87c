import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { datadog, ecs, gcp, json, logfmt, pretty } from "canonlog/formats";
import { beforeAll, describe, expect, it } from "vitest";
import { scratch } from "../support/child.js";
import { canonlog, fileOf, jsonLines, jsonOf, line, traffic } from "./support.js";

const TRACE = { trace_id: "4bf92f3577b34da6a3ce929d0e0e4736", span_id: "00f067aa0ba902b7" };
const records = [
  ...traffic(150, 5),
  line({ ...TRACE, sample_rate: 10, service: "shop", zip: "01234", "odd key=": "true", level: "warn" }),
  { ...line({ kind: "job", name: "mail" }), method: undefined, path: undefined, route: undefined, status: undefined },
  { time: line().time, level: "info", msg: "[1]", request_id: "r1", caller: { file: "a.js", line: 3, function: "f" } },
].map((record) => JSON.parse(JSON.stringify(record)));
const clean = jsonLines(records);
const inFormat = (format) => records.map((record) => `${format(record)}\n`).join("");
const each = (change, text = clean) => text.replace(/^.+$/gm, change);
const utf16 = (text) => Buffer.from(text, "utf16le");

const STAMP = "2026-03-02T09:00:00.123456789Z";
const docker = (log, stream = "stdout") => JSON.stringify({ log, stream, time: STAMP });
const csvCell = (text) => `"${text.replaceAll('"', '""')}"`;
function fluent(value) {
  if (Array.isArray(value)) return `[${value.map(fluent).join(", ")}]`;
  if (typeof value !== "object" || !value) return typeof value === "string" ? `"${value}"` : String(value ?? "nil");
  return `{${Object.entries(value)
    .map(([name, member]) => `"${name}"=>${fluent(member)}`)
    .join(", ")}}`;
}
const halves = (text) => [text.slice(0, 90), text.slice(90)];

/** Every value of every record, and the summary. */
async function answerOf(...files) {
  const [rows, stats] = await Promise.all([jsonOf(["query", "from logs", ...files]), jsonOf(["stats", ...files])]);
  return { rows, stats };
}

describe("the same answer as from a clean file", () => {
  let answer;
  beforeAll(async () => {
    const options = { input: clean };
    answer = { rows: await jsonOf(["query", "from logs"], options), stats: await jsonOf(["stats"], options) };
    expect(answer.rows).toMatchObject(records);
  });

  it.each(
    Object.entries({
      logfmt: inFormat(logfmt()),
      "logfmt with epoch dates": inFormat(logfmt({ epochDates: true })),
      ECS: inFormat(ecs()),
      "Google Cloud's form": inFormat(gcp({ projectId: "shop" })),
      "Datadog's form": inFormat(datadog()),
      "Logstash's form": inFormat(json({ rename: { time: "@timestamp", msg: "message" } })),
      "times in epoch milliseconds": inFormat(json({ time: "epoch_ms" })),
      "times with an offset": inFormat(json({ time: "iso_local" })),
      gzip: gzipSync(clean),
      "joined gzip files": Buffer.concat(halves(clean).map((half) => gzipSync(half))),
      "CRLF and a byte-order mark": `\ufeff${clean.replaceAll("\n", "\r\n")}`,
      "PowerShell's UTF-16": utf16(`\ufeff${clean.replaceAll("\n", "\r\n")}`),
      "big-endian UTF-16 with no mark, in gzip": gzipSync(utf16(clean).swap16()),
      "no last newline": clean.trimEnd(),
      "Docker's json-file": each((text) => docker(`${text}\n`)),
      "Docker's split lines, with stderr between": each((text) => {
        const [start, end] = halves(text);
        return [docker(start), docker("a warning\n", "stderr"), docker(`${end}\r\n`)].join("\n");
      }),
      "Kubernetes' split lines": each((text) =>
        halves(text)
          .map((half, i) => `${STAMP} stdout ${"PF"[i]} ${half}`)
          .join("\n"),
      ),
      "kubectl's prefixes": each((text) => `[pod/shop-7d4b/app] ${STAMP} ${text}`),
      "docker compose's coloured prefix": each((text) => `\x1b[36mshop-1  |\x1b[0m ${text}`),
      "syslog's RFC 5424 header": each((text) => `<14>1 ${STAMP} web shop 7 - [meta time="x"] \ufeff${text}`),
      "logfmt after syslog's old header": each((text) => `Mar  2 09:00:00 web shop[7]: ${text}`, inFormat(logfmt())),
      "ECS in Docker's json-file": each((text) => docker(`${text}\n`), inFormat(ecs())),
      "banners, stacks and blank lines": each(
        (text) => `> shop@1.0.0 start\n\nError: x {\n    at a (b.js:1:1)\n}\n{"port":3000}\n${text}`,
      ),
      "the columns of aws --output text": each((text) => `EVENTS\t3801\t1772442000000\tweb/1\t${text}\t1772442000000`),
      "logfmt in those columns": each((text) => `EVENTS\t3801\tweb/1\t${text}\t1772442000000`, inFormat(logfmt())),
      "all records in one row of columns": `${clean.trimEnd().replaceAll("\n", "\t")}\n`,
      "Fluent Bit's stdout": each((text) => `[0] app: [[1772442000.000000001, {}], {"log"=>"${text}", "n"=>1}]`),
      "the same with each line's newline": each(
        (text) => `[0] app: [[1.5, {}], {"log"=>"${text}\n", "stream"=>"stdout"}]`,
      ),
      "logfmt in Fluent Bit's older stdout": each(
        (text) => `[0] app: [1772442000.5, {"log"=>"${text}"}]`,
        inFormat(logfmt()),
      ),
      "Fluent Bit's stdout of parsed lines": records
        .map((record) => `[0] app: [[1.5, {}], ${fluent(record)}]\n`)
        .join(""),
      "a CSV whose line ends change": `id,message\r\n${records.map((record, i) => `${i},${csvCell(JSON.stringify(record))}${i < 3 ? "\r\n" : "\n"}`).join("")}`,
      "a last line cut short": clean + clean.slice(0, 200),
      "a last logfmt line cut short": inFormat(logfmt()) + logfmt()(records[0]).split(" ip=")[0].slice(0, -2),
      "a cut line that a restart appended to": clean.slice(0, 200) + clean,
      "the same in logfmt": logfmt()(records[9]).split(" ip=")[0] + inFormat(logfmt()),
    }),
  )("%s", async (_, content) => {
    expect(await answerOf(fileOf(content))).toEqual(answer);
  });

  it("a rotated set, oldest first and each file once, by glob, by name or by folder", async () => {
    const folder = join(scratch(), "it's [logs]");
    mkdirSync(folder);
    const part = (from, to) => jsonLines(records.slice(from, to));
    fileOf(gzipSync(part(0, 40)), "app.log.10.gz", folder);
    fileOf(gzipSync(part(40, 80)), "app.log.2.gz", folder);
    const named = [fileOf(part(120), "app.log", folder), fileOf(part(80, 120), "app.log.1", folder)];
    expect(await answerOf(folder, ...named)).toEqual(answer);
    expect(await jsonOf(["query", "from logs", "app.log*"], { cwd: folder })).toEqual(answer.rows);
  });
});

it("joins split lines wherever a block of a large file ends", async () => {
  const long = Array.from({ length: 200 }, (_, n) => JSON.stringify(line({ blob: "é".repeat(20_000 + n) }, n)));
  const text = long.flatMap((each) => `${each}\n`.match(/.{1,8000}/gs).map((part) => `${docker(part)}\n`)).join("");
  const sql = "select count(*) as n, sum(length(blob)) as size from logs";
  for (const [args, input] of [[[fileOf(text)]], [[], text]])
    expect(await jsonOf(["query", sql, ...args], { input })).toEqual([{ n: 200, size: 200 * 20_000 + 19_900 }]);
});

describe("an integer that a number would round keeps its digits", () => {
  const DIGITS = "1234567890123456717";
  const record = line({ order: 777, user: { ids: [777] } });
  const long = (text) => text.replaceAll("777", DIGITS);
  const attributes = Object.entries(line({ order: 777 })).map(([key, value]) => ({
    key,
    value: value === 777 ? { intValue: "777" } : { stringValue: String(value) },
  }));

  it.each(
    Object.entries({
      JSON: JSON.stringify(record),
      logfmt: logfmt()(record),
      ECS: ecs()(record),
      Docker: docker(`${JSON.stringify(record)}\n`),
      "an indented document": JSON.stringify([record], null, 2),
      CSV: `kind,order,user.ids\nhttp,777,[777]`,
      "Fluent Bit": `[0] app: [[1.5, {}], ${fluent(record)}]`,
      OTLP: JSON.stringify({ timeUnixNano: "1772442000000000001", severityText: "INFO", attributes }),
    }),
  )("in %s", async (name, text) => {
    expect(await jsonOf(["query", "from logs"], { input: long(`${text}\n`) })).toMatchObject([
      { order: DIGITS, ...(name !== "OTLP" && { user: { ids: [DIGITS] } }) },
    ]);
  });

  it("in a file that is large enough for DuckDB to read by itself", { timeout: 60_000 }, async () => {
    const many = jsonLines(Array(12_000).fill(line({ order: 0.5, padding: "x".repeat(200) })));
    const file = fileOf(many + long(jsonLines([line({ order: 777, request_id: 777 })])));
    for (const field of ["order", "request_id"])
      expect((await canonlog(["stats", "--csv", "--by", field, file])).out).toContain(`\n${DIGITS},`);
    const { out } = await canonlog(["diff", "--json", "--by", "order", "0.5", DIGITS, file]);
    expect(out).not.toBe("");
  });

  it("and a time in nanoseconds is still a time", async () => {
    const input = jsonLines([line({ time: 777 })]).replace("777", "1772442000250000017");
    expect(await jsonOf(["query", "select time from logs"], { input })).toEqual([{ time: "2026-03-02T09:00:00.250Z" }]);
  });
});

describe("what cannot be read", () => {
  it("a cut logfmt line is known as such at the end of a large file too", async () => {
    const text = logfmt()(line({ duration_ms: 1234, last: true }));
    const file = fileOf(`${text}\n`.repeat(5000) + text.slice(0, -12));
    const { out, err } = await canonlog(["query", "select min(duration_ms) as ms from logs", "--csv", file]);
    expect([out, err]).toEqual(["ms\n1234\n", expect.stringContaining(`first at ${file}:5001`)]);
  });

  it("is counted on stderr, with the first one's place", async () => {
    const many = jsonLines(traffic(5000, 6));
    const deep = `{"time":0,"kind":"http","a":${"[".repeat(50_000)}${"]".repeat(50_000)}}`;
    const latin1 = Buffer.from(jsonLines([line({ city: "Köln" })]), "latin1");
    const file = fileOf(Buffer.concat([Buffer.from(`${many}\nready\n{"time":"2026\nbye\n${deep}\n`), latin1]));
    const { out, err, code } = await canonlog(["stats", "--json", "--by", "kind", file]);
    expect([code, JSON.parse(out)[0].count]).toEqual([0, 5001]);
    expect(err.trimEnd().split("\n")).toEqual([
      `canonlog: skipped 2 lines of other text, first at ${file}:5002`,
      `canonlog: skipped 2 records that are cut short or damaged, first at ${file}:5003`,
      `canonlog: replaced bytes that are not UTF-8 in 1 line, first at ${file}:5006`,
    ]);
  });

  it("a line over 16 MiB is skipped and counted, and one just under it is read", async () => {
    const sized = (size) => line({ blob: "x".repeat(size - JSON.stringify(line({ blob: "" })).length) });
    const file = fileOf(jsonLines([line(), sized(2 ** 24 + 1), sized(2 ** 24 - 1), line()]));
    const { out, err } = await canonlog([
      "query",
      "select count(*) as n, count(blob) as blobs from logs",
      file,
      "--csv",
    ]);
    expect([out, err]).toEqual(["n,blobs\n3,1\n", `canonlog: skipped 1 line over 16 MiB, first at ${file}:2\n`]);
  });

  it("a gzip file that is cut short gives all that it holds", async () => {
    const { out, err } = await canonlog([
      "query",
      "select count(*) from logs",
      "--csv",
      fileOf(gzipSync(clean).subarray(0, -8)),
    ]);
    expect([out.split("\n")[1], err]).toEqual([
      String(records.length),
      expect.stringContaining("the gzip data is cut short"),
    ]);
  });

  it.each([
    ["nothing", "", "has no canonical line: it is empty"],
    ["only records", '{"level":30,"time":1772442000000,"msg":"hi"}\n', 'found 1 record without a "kind"'],
    [
      "an access log",
      '127.0.0.1 - - "GET /" 200\n',
      'found 1 line that cannot be read as a record, starting "127.0.0.1 - -',
    ],
    [
      "the pretty format",
      inFormat(pretty({ color: false })),
      "That is the pretty format: log with CANONLOG_FORMAT=json",
    ],
    ["xz", Buffer.from("fd377a585a00", "hex"), "is a xz archive. Unpack it into a pipe: xz -dc"],
  ])("a file of %s gets a message that says so", async (_, content, message) => {
    expect(await canonlog(["stats", fileOf(content)])).toEqual({
      code: 1,
      out: "",
      err: expect.stringContaining(message),
    });
  });
});
