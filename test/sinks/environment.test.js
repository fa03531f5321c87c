// What the machine and its variables say is reported, and never stops the start.
import { describe, expect, it } from "vitest";
import { runScript } from "../support/child.js";
import { otlpReceiver } from "./otlp-receiver.js";

const OTLP = "OTEL_EXPORTER_OTLP_";
const PATHS = {
  otlpSink: "sinks/otlp",
  otelSink: "sinks/otel",
  clickhouseSink: "sinks/clickhouse",
  journaldSink: "sinks/journald",
  logstashSink: "sinks",
};

/** Runs a script that logs one record to a sink, and returns the sink's counts and the reports. */
async function runWith(env, { sink = "otlpSink", options = {}, before = "", logs = true } = {}) {
  const { code, out, err } = await runScript(
    `import { configure } from "canonlog"; import { ${sink} } from "canonlog/${PATHS[sink]}"; ${before}
    const log = configure({ sinks: [${sink}(${JSON.stringify(options)})] });
    if (${logs}) log.info("one");
    await log.flush({ timeoutMs: 20_000 });
    console.log(JSON.stringify(log.status().sinks[0]));`,
    { env },
  );
  const reports = err.map(({ msg, text }) => msg ?? text);
  expect(code, reports.join("\n")).toBe(0);
  return { ...out[0], reports };
}

const saying = (...texts) => texts.map((text) => expect.stringContaining(text));

describe("OpenTelemetry's variables", () => {
  const [JSON_TYPE, PROTOBUF] = ["application/json", "application/x-protobuf"];

  it.each([
    [{ [`${OTLP}COMPRESSION`]: "GZIP", [`${OTLP}PROTOCOL`]: " HTTP/Protobuf " }, [], PROTOBUF, "gzip"],
    [{ [`${OTLP}COMPRESSION`]: "None", [`${OTLP}LOGS_COMPRESSION`]: "", [`${OTLP}PROTOCOL`]: "" }, [], JSON_TYPE],
    [{ [`${OTLP}PROTOCOL`]: "grpc", [`${OTLP}LOGS_PROTOCOL`]: "http/protobuf" }, [], PROTOBUF, "gzip"],
    [{ [`${OTLP}PROTOCOL`]: "http/protobuf", [`${OTLP}LOGS_PROTOCOL`]: "grpc" }, ["LOGS_PROTOCOL="], PROTOBUF, "gzip"],
  ])("%j choose the request's form", async (env, reports, type, compression) => {
    const far = await otlpReceiver();
    expect((await runWith({ [`${OTLP}ENDPOINT`]: far.url, ...env })).reports).toEqual(saying(...reports));
    expect(far.requests.map(({ headers }) => [headers["content-type"], headers["content-encoding"]])).toEqual([
      [type, compression],
    ]);
  });

  it.each([
    [`${OTLP}PROTOCOL`, "grpc"],
    [`${OTLP}COMPRESSION`, "zstd"],
    [`${OTLP}TIMEOUT`, "1.5"],
    [`${OTLP}TIMEOUT`, "10s"],
    [`${OTLP}LOGS_TIMEOUT`, "-1"],
    [`${OTLP}LOGS_ENDPOINT`, "user:hunter2@collector:4317"],
    [`${OTLP}HEADERS`, "Bearer hunter2"],
    [`${OTLP}HEADERS`, "hunter2:x==,key=hunter2%0Ax"],
    ["OTEL_RESOURCE_ATTRIBUTES", "team=a,share=100%"],
    ["OTEL_SDK_DISABLED", "1"],
    ["OTEL_LOGS_EXPORTER", "zipkin"],
  ])("%s=%s is reported once, and the record arrives", async (name, value) => {
    const far = await otlpReceiver();
    const { reports } = await runWith({ [`${OTLP}ENDPOINT`]: far.url, [name]: value }, { before: "otlpSink();" });
    expect([reports, far.records.length]).toEqual([saying(name), 1]);
    expect(JSON.stringify([reports, far.requests[0].resource])).not.toMatch(/hunter2|team/);
  });

  it("an endpoint with no scheme is reported", async () => {
    const { reports } = await runWith({ [`${OTLP}ENDPOINT`]: "collector:4317" }, { logs: false });
    expect(reports).toEqual(saying(`${OTLP}ENDPOINT is ignored`));
  });

  it.each([
    [`${OTLP}TIMEOUT`, "0"],
    [`${OTLP}TIMEOUT`, "99999999999"],
    ["OTEL_SDK_DISABLED", "False"],
    ["OTEL_LOGS_EXPORTER", "console, OTLP"],
  ])("%s=%s is valid", async (name, value) => {
    const far = await otlpReceiver();
    expect(await runWith({ [`${OTLP}ENDPOINT`]: far.url, [name]: value })).toMatchObject({ written: 1, reports: [] });
  });

  it.each([
    ["otlpSink", "OTEL_SDK_DISABLED", "TRUE"],
    ["otlpSink", "OTEL_LOGS_EXPORTER", "None"],
    ["otlpSink", "OTEL_LOGS_EXPORTER", "console"],
    ["otelSink", "OTEL_SDK_DISABLED", "true"],
    ["otelSink", "OTEL_LOGS_EXPORTER", "none"],
  ])("%s is turned off by %s=%s, and says so", async (sink, name, value) => {
    const far = await otlpReceiver();
    const result = await runWith({ [`${OTLP}ENDPOINT`]: far.url, [name]: value }, { sink });
    expect(result).toMatchObject({ written: 0, buffered: 0, reports: saying(`sends nothing, because ${name}`) });
    expect(far.requests).toEqual([]);
  });

  it.each([
    [{ OTEL_SDK_DISABLED: "true" }, 0],
    [{ OTEL_LOGS_EXPORTER: "none" }, 1],
  ])("with %j, a url in the code gets %i records", async (env, count) => {
    const far = await otlpReceiver();
    await runWith(env, { options: { url: far.url } });
    expect(far.records).toHaveLength(count);
  });
});

describe("a key in the environment", () => {
  const keys = { [`${OTLP}HEADERS`]: "general=1", [`${OTLP}LOGS_HEADERS`]: "logs=1" };

  it.each([
    [{ ENDPOINT: "other" }, true, []],
    [{ LOGS_ENDPOINT: "other" }, true, []],
    [{ ENDPOINT: "far" }, true, ["general", "logs"]],
    [{ ENDPOINT: "far", LOGS_ENDPOINT: "other" }, true, ["general"]],
    [{ ENDPOINT: "other", LOGS_ENDPOINT: "far" }, false, ["logs"]],
    [{ ENDPOINT: "far", LOGS_ENDPOINT: "wrong" }, false, ["general"]],
    [{ LOGS_ENDPOINT: "far" }, false, ["general", "logs"]],
  ])("with %j, and a url in the code (%s), the server gets %j", async (endpoints, isNamed, expected) => {
    const [far, other] = [await otlpReceiver(), await otlpReceiver()];
    const urls = { far: far.url, other: other.url, wrong: "collector:4317" };
    const env = Object.fromEntries(Object.entries(endpoints).map(([name, which]) => [OTLP + name, urls[which]]));
    await runWith({ ...keys, ...env }, { options: isNamed ? { url: `${far.url}/own` } : {} });
    const got = far.requests.map(({ headers }) => ["general", "logs"].filter((name) => name in headers));
    expect([got, other.requests]).toEqual([[expected], []]);
  });

  it("with no endpoint is not sent to a url in the code, and that is reported", async () => {
    const far = await otlpReceiver();
    const { reports } = await runWith({ [`${OTLP}HEADERS`]: "key=1" }, { options: { url: far.url } });
    expect([reports, far.requests[0].headers.key]).toEqual([saying("HEADERS is not sent to 127.0.0.1"), undefined]);
  });
});

describe("a refusal's reason is reported, without the key", () => {
  const REASON = "the key hunter2hunter2 has expired";
  const status = Buffer.concat([Buffer.from([8, 16, 18, REASON.length]), Buffer.from(REASON)]);

  it.each([
    [401, "application/x-protobuf", status],
    [400, "application/json", JSON.stringify({ code: 3, message: REASON })],
    [403, "application/json", JSON.stringify({ error: REASON })],
    [413, "text/plain", `${REASON}\n`],
    [503, "application/x-protobuf", status],
  ])("for %i in %s", async (status, type, body) => {
    const far = await otlpReceiver();
    far.answer = () => (far.requests.length === 1 ? { status, headers: { "content-type": type }, body } : {});
    const options = { url: far.url, headers: { authorization: "Bearer hunter2hunter2" } };
    const { reports } = await runWith({}, { options });
    expect(reports[0]).toMatch(new RegExp(`answered ${status}: .*the key \\[REDACTED\\] has expired`));
  });
});

it.each([
  ["clickhouseSink", { CLICKHOUSE_URL: "tcp://user:hunter2@127.0.0.1:9000" }, "", "CLICKHOUSE_URL does not start"],
  ["logstashSink", { LOGSTASH_PORT: "tcp://127.0.0.1:5000" }, "", "is no port number"],
  ["journaldSink", {}, 'Object.defineProperty(process, "platform", { value: "darwin" });', "only on Linux"],
])("%s with nowhere to send says why, and counts what it drops", async (sink, env, before, reason) => {
  const result = await runWith(env, { sink, before });
  expect(result).toMatchObject({ dropped: 1, reports: saying(reason, "ends with 1 records undelivered") });
  expect(result.reports.join()).not.toContain("hunter2");
});
