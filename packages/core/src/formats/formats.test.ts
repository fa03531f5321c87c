import fc from "fast-check";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import type { Format, LogRecord } from "../record/record.ts";
import { datadog, ecs, gcp, json, logfmt, pretty, template } from "./index.ts";

const time = "2026-03-02T09:15:04.120Z";
const small = { time, level: "info", msg: "hi", user: { id: 7, name: "Ann Lee" } };
const line = {
  time,
  level: "warn",
  msg: "GET /o/:id 200",
  kind: "http",
  request_id: "r1",
  method: "GET",
  path: "/o/1",
  route: "/o/:id",
  status: 200,
  outcome: "ok",
  duration_ms: 12.4,
  ip: "203.0.113.9",
  user_agent: "curl",
  res_bytes: 312,
  trace_id: "4bf92f3577b34da6a3ce929d0e0e4736",
  span_id: "00f067aa0ba902b7",
  service: "shop",
  message: "mine",
  error: { type: "TypeError", message: "bad", stack: "TypeError: bad" },
};

describe("the shared options", () => {
  it("allow, deny and rename fields, and lose none to a new name", () => {
    expect(json({ allow: ["msg", "user.id"] })(small)).toBe('{"msg":"hi","user":{"id":7}}');
    expect(json({ deny: ["time", "user.name"], rename: { msg: "level" } })(small)).toBe(
      '{"app_level":"info","level":"hi","user":{"id":7}}',
    );
  });

  it.each([
    ["iso_local", "2026-03-02T05:45:04.120-03:30"],
    ["plain", "2026-03-02 05:45:04.120"],
    ["epoch_s", 1772442904.12],
    ["epoch_ms", 1772442904120],
  ])("write time as %s", (style, expected) => {
    vi.stubEnv("TZ", "America/St_Johns");
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(JSON.parse(json({ time: style })(small)).time).toBe(expected);
  });

  it.each(
    Object.entries({
      json,
      logfmt,
      pretty,
      ecs,
      gcp,
      datadog,
      template: (options) => template("{time} {...}", options),
    }),
  )("work on %s", (name, make) => {
    const text = make({ deny: ["ip"], rename: { user_agent: "browser" }, time: "epoch_ms" })(line);
    expect([text.includes("203.0.113.9"), text.includes("browser"), text.includes("1772442904120")]).toEqual([
      false,
      true,
      true,
    ]);
    expect(() => make({ colour: true })).toThrow(`${name}: unknown option "colour"`);
    expect(() => make({ time: "unix" })).toThrow("time must be one of iso,");
  });
});

/** Reads logfmt by the grammar of Go's logfmt, where a quoted value is a JSON string. It shares no code with the writer. */
function readLogfmt(text) {
  const pairs = [];
  for (let at = 0; at < text.length; at++) {
    const key = text.slice(at, text.indexOf("=", at));
    const start = at + key.length + 1;
    const quoted = text[start] === '"';
    at = start + Number(quoted);
    while (at < text.length && text[at] !== (quoted ? '"' : " ")) at += quoted && text[at] === "\\" ? 2 : 1;
    at += Number(quoted);
    const raw = text.slice(start, at);
    if ([...key, ...(quoted ? "" : raw)].some((char) => char <= " " || char === '"' || char === "="))
      throw new Error(`not logfmt: ${text}`);
    pairs.push([
      decodeURIComponent(key),
      quoted || /^(true|false|null|-?\d+(\.\d+)?(e[+-]\d+)?)$/.test(raw) ? JSON.parse(raw) : raw,
    ]);
  }
  return Object.fromEntries(pairs);
}

describe("read back", () => {
  const text = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.string({ unit: fc.constantFrom(...'"\\=% \n\t\x1b\x9b\u2028.1e-', "true") }),
  );
  const scalar = fc.oneof(
    text,
    fc.boolean(),
    fc.constant(null),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0),
  );
  const records = fc.dictionary(
    text.filter((key) => key !== ""),
    scalar,
    { noNullPrototype: true },
  );

  it.each([
    ["json", json(), JSON.parse],
    ["logfmt", logfmt(), readLogfmt],
  ])("%s gives the same values, whatever the text", (_name, format, parse) => {
    fc.assert(
      fc.property(records, (record) => {
        expect(format(record)).not.toMatch(/[\p{Cc}\u2028\u2029]/u);
        expect(parse(format(record))).toEqual(record);
      }),
      { seed: 5, numRuns: 1000 },
    );
  });
});

it("logfmt writes nested objects as dotted keys, and dates as epoch numbers on request", () => {
  expect(logfmt()({ ...small, tags: ["a"], "user.id": 8, none: {} })).toBe(
    `time=${time} level=info msg=hi user.id=7 user.name="Ann Lee" tags="[\\"a\\"]" app_user.id=8 none="{}"`,
  );
  expect(logfmt({ epochDates: true })({ time, at_ms: time, at_us: time, in: { at_ns: time } })).toBe(
    "time=1772442904.12 at_ms=1772442904120 at_us=1772442904120000 in.at_ns=1772442904120000000",
  );
});

describe("template", () => {
  it.each([
    ["{level:upper:6}|{user.id:>3}|{absent|-}|{{x}}", "INFO  |  7|-|{x}"],
    ["{msg}{#user} by {user.name}{/user}{#error} failed{/error}", "hi by Ann Lee"],
    ["{time} {msg} {...}", `${time} hi level=info user.id=7 user.name="Ann Lee"`],
  ])("%s", (text, expected) => expect(template(text)(small)).toBe(expected));

  it("keeps a value on its line", () => {
    expect(template("{msg}")({ msg: "a\n\x1b[31m{time}" })).toBe("a\\n\\u001b[31m{time}");
  });

  it.each([
    ["{level:wide}", 'unknown modifier ":wide"'],
    ["{%d}", "unknown token {%d}"],
    ["{#a}x", "never closed"],
    ["{/a}", "closes no"],
    ["{msg", 'a lone "{"'],
  ])("rejects %s", (text, message) => expect(() => template(text)).toThrow(message));
});

describe("log services", () => {
  const kept = { kind: "http", outcome: "ok", app_message: "mine" };

  it("ecs", () => {
    expect(JSON.parse(ecs()({ ...line, user: "ann" }))).toEqual({
      ...kept,
      "@timestamp": time,
      "log.level": "warn",
      message: line.msg,
      "ecs.version": "8.11.0",
      route: "/o/:id",
      app_user: "ann",
      service: { name: "shop" },
      event: { duration: 12_400_000, outcome: "success" },
      http: { request: { id: "r1", method: "GET" }, response: { status_code: 200, body: { bytes: 312 } } },
      url: { path: "/o/1" },
      client: { ip: line.ip },
      user_agent: { original: "curl" },
      trace: { id: line.trace_id },
      span: { id: line.span_id },
      error: { type: "TypeError", message: "bad", stack_trace: "TypeError: bad" },
    });
  });

  it("gcp", () => {
    expect(JSON.parse(gcp({ projectId: "p" })(line))).toEqual({
      ...kept,
      time,
      severity: "WARNING",
      message: line.msg,
      request_id: "r1",
      route: "/o/:id",
      service: "shop",
      httpRequest: {
        requestMethod: "GET",
        requestUrl: "/o/1",
        status: 200,
        responseSize: "312",
        userAgent: "curl",
        remoteIp: line.ip,
        latency: "0.012400s",
      },
      "logging.googleapis.com/trace": `projects/p/traces/${line.trace_id}`,
      "logging.googleapis.com/spanId": line.span_id,
      error: { type: "TypeError", message: "bad" },
      stack_trace: "TypeError: bad",
    });
  });

  it("datadog", () => {
    expect(JSON.parse(datadog()(line))).toEqual({
      ...kept,
      timestamp: time,
      status: "warning",
      message: line.msg,
      duration: 12_400_000,
      service: "shop",
      trace_id: line.trace_id,
      span_id: line.span_id,
      http: {
        request_id: "r1",
        method: "GET",
        route: "/o/:id",
        status_code: 200,
        url_details: { path: "/o/1" },
        useragent: "curl",
      },
      network: { client: { ip: line.ip }, bytes_written: 312 },
      dd: { trace_id: "11803532876627986230", span_id: "67667974448284343" },
      error: { kind: "TypeError", message: "bad", stack: "TypeError: bad" },
    });
    expect(JSON.parse(datadog()({ ...small, status: 502 }))).toMatchObject({ status: "info", app_status: 502 });
  });
});

it.each([
  [{ FORCE_COLOR: "1" }, true],
  [{ FORCE_COLOR: "0" }, false],
  [{ NO_COLOR: "1" }, false],
  [{}, true],
])("pretty on a terminal with %o: colour %s", (variables, colour) => {
  const { isTTY } = process.stdout;
  process.stdout.isTTY = true;
  for (const [name, value] of Object.entries({
    FORCE_COLOR: undefined,
    NO_COLOR: undefined,
    TERM: "xterm",
    ...variables,
  }))
    vi.stubEnv(name, value);
  const text = pretty()(small);
  vi.unstubAllEnvs();
  process.stdout.isTTY = isTTY;
  expect(text.includes("\x1b[")).toBe(colour);
});

describe("a user's fields in a log service's format", () => {
  const through = (format: Format, fields: object, base: object = line) =>
    JSON.parse(format({ ...base, ...fields } as LogRecord));

  it.each([ecs, gcp, datadog])("keep a `caller` that is no call site (%#)", (format) => {
    for (const caller of [{ id: 7 }, { file: "a.csv", id: 7 }, { line: "two" }, "ann", {}])
      expect(through(format(), { caller }).caller).toEqual(caller);
  });

  it("keep an error's own properties under the names that the format takes", () => {
    const error = { ...line.error, kind: "ObjectId", stack_trace: "mine" };
    expect(through(datadog(), { error }).error).toMatchObject({ kind: "TypeError", app_kind: "ObjectId" });
    expect(through(ecs(), { error }).error).toMatchObject({ stack_trace: line.error.stack, app_stack_trace: "mine" });
  });

  it("are mapped as a request's although `allow` leaves `kind` out", () => {
    const options = { allow: ["status"] };
    expect([ecs, gcp, datadog].map((format) => through(format(options), {}))).toMatchObject([
      { http: { response: { status_code: 200 } } },
      { httpRequest: { status: 200 } },
      { http: { status_code: 200 } },
    ]);
  });

  it.each<[Format, string, unknown]>([
    [datadog(), "host", "db1"],
    [datadog(), "hostname", "db1"],
    [datadog(), "published_date", "2020-01-01"],
    [datadog(), "syslog", { hostname: "db1" }],
    [ecs(), "tags", { a: 1 }],
    [ecs(), "message", { a: 1 }],
    [ecs(), "dll", "a"],
    [ecs(), "labels", { a: { b: 1 } }],
    [ecs(), "user.id", { a: 1 }],
    [gcp(), "httpRequest", "a"],
    [gcp(), "timestampSeconds", 1],
  ])("move aside where the service would misread them (%#)", (format, name, value) => {
    const out = through(format, { [name]: value }, { time, level: "info" });
    expect([out[name], out[`app_${name}`]]).toEqual([undefined, value]);
  });

  it("stay where they fit the service's meaning", () => {
    const fields = { tags: ["a"], labels: { a: "b" }, user: { id: 7 } };
    expect(through(ecs(), fields)).toMatchObject(fields);
    expect(through(datadog(), { ddtags: "env:test" })).toMatchObject({ ddtags: "env:test", service: "shop" });
  });
});

it("logfmt leaves no U+FFFD in a key", () => {
  expect(logfmt({ deny: ["time", "level"] })({ time, level: "info", "a\ufffd": 1, "b\ud800": 2 })).toBe(
    "a%EF%BF%BD=1 b%EF%BF%BD=2",
  );
});

it("pretty gets through a frame of a megabyte, and shortens one of a library", () => {
  const frames = ["x".repeat(2 ** 20), "run (/srv/node_modules/lib/a.js:1:1)"];
  const error = { type: "Error", message: "a", stack: ["Error: a", ...frames].join("\n    at ") };
  expect(pretty({ color: false })({ time, level: "error", error })).toContain("… 1 frame in lib");
  const alone = { ...error, stack: `Error: a\n    at ${frames[1]}` };
  expect(pretty({ color: false })({ time, level: "error", error: alone })).toContain("at run (lib/a.js:1:1)");
});
