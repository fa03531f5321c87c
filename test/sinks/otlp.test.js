import { otlpSink } from "canonlog/sinks/otlp";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { jsonOf, line, traffic } from "../cli/support.js";
import { runScript } from "../support/child.js";
import { otlpReceiver } from "./otlp-receiver.js";
import { loggerOn, upTo } from "./support.js";

const TRACE = { trace_id: "4bf92f3577b34da6a3ce929d0e0e4736", span_id: "00f067aa0ba902b7" };

describe.each(["json", "protobuf"])("in %s", (encoding) => {
  async function open(options) {
    const far = await otlpReceiver();
    const sink = otlpSink({ url: far.url, encoding, ...options });
    return { far, sink, log: loggerOn(sink) };
  }

  it("a line has the protocol's time, severity, ids and names", async () => {
    const { far, sink } = await open({ headers: { "api-key": "k" }, resource: { "service.name": "shop" } });
    sink.write(line({ ...TRACE, status: 500, error: { type: "E", message: "no", stack: "E: no" } }));
    await sink.flush();
    expect(far.requests).toMatchObject([
      {
        url: "/v1/logs",
        headers: { "api-key": "k", "content-encoding": "gzip" },
        resource: { "service.name": "shop" },
      },
    ]);
    expect(far.records).toMatchObject([
      {
        timeUnixNano: `${Date.parse(line().time)}000000`,
        severityNumber: 17,
        severityText: "error",
        body: { stringValue: "a request" },
        traceId: Buffer.from(TRACE.trace_id, "hex"),
        spanId: Buffer.from(TRACE.span_id, "hex"),
        attributes: { "http.response.status_code": 500, "http.route": "/", "exception.type": "E", duration_ms: 1 },
      },
    ]);
  });

  it("any value arrives as it was", async () => {
    const { far, sink } = await open();
    const sized = [0, 125, 126, 127, 128, 16_381, 16_384, 40_000].map(
      (size) => "é".repeat(size % 2) + "x".repeat(size),
    );
    const random = fc.sample(fc.jsonValue({ stringUnit: "grapheme", maxDepth: 3 }), { seed: 4318, numRuns: 300 });
    const values = JSON.parse(JSON.stringify([...sized, -1, -(2 ** 53 - 1), 2 ** 53 - 1, 1e300, ...random]));
    for (const [n, v] of values.entries()) sink.write(line({ n, v }));
    await sink.flush();
    expect(far.records.sort((a, b) => a.attributes.n - b.attributes.n).map(({ attributes }) => attributes.v)).toEqual(
      values,
    );
  });

  it("a partial success counts what was rejected, and is not sent again", async () => {
    const { far, sink, log } = await open();
    far.answer = () =>
      far.requests.length === 1 ? { partialSuccess: { rejectedLogRecords: 3, errorMessage: "too old" } } : {};
    for (const n of upTo(10)) log.info("numbered", { n });
    await log.flush();
    expect([sink.status().dropped, far.records.filter(({ attributes }) => "n" in attributes).length]).toEqual([3, 10]);
  });

  it("no request is over a megabyte", async () => {
    const { far, log } = await open();
    for (const n of upTo(2000)) log.info("p".repeat(1500), { n });
    await log.flush({ timeoutMs: 20_000 });
    expect([far.records.length, Math.max(...far.requests.map(({ body }) => body.length)) < 1e6]).toEqual([2000, true]);
  });
});

it.each([
  ...[429, 502, 503, 504].map((status) => [status, 0]),
  ...[301, 400, 401, 413, 500].map((status) => [status, 1]),
])("after a %i, %i records are dropped", async (status, dropped) => {
  const far = await otlpReceiver();
  far.answer = () => (far.requests.length === 1 ? { status, headers: { location: "/elsewhere" } } : {});
  const sink = otlpSink({ url: far.url });
  loggerOn(sink).info("one");
  await sink.flush();
  expect([sink.status().dropped, far.records.filter(({ body }) => body.stringValue === "one").length]).toEqual([
    dropped,
    1 - dropped,
  ]);
});

it.each([() => "2", () => new Date(Date.now() + 3000).toUTCString()])(
  "waits for Retry-After, also when it is flushed",
  async (after) => {
    const far = await otlpReceiver();
    far.answer = () => (far.requests.length === 1 ? { status: 429, headers: { "retry-after": after() } } : {});
    const log = loggerOn(otlpSink({ url: far.url }));
    log.info("one");
    expect(await log.flush({ timeoutMs: 1000 })).toEqual({ pending: 1 });
    log.info("two");
    expect(await log.flush({ timeoutMs: 10_000 })).toEqual({ pending: 0 });
    expect(far.requests[1].at - far.requests[0].at).toBeGreaterThan(1900);
  },
);

it("reads the standard variables, and a script that just ends has delivered", async () => {
  const far = await otlpReceiver();
  const source = `import { configure } from "canonlog"; import { otlpSink } from "canonlog/sinks/otlp"; configure({ sinks: [otlpSink()] }).info("one");`;
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `${far.url}/base/`,
    OTEL_EXPORTER_OTLP_HEADERS: "a=1,authorization=Basic%20eA==",
    OTEL_EXPORTER_OTLP_LOGS_HEADERS: "a=2",
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/protobuf",
    OTEL_RESOURCE_ATTRIBUTES: "service.name=other,team=a%2Cb",
    OTEL_SERVICE_NAME: "shop",
  };
  await runScript(source, { env });
  await runScript(source, {
    env: { ...env, OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: `${far.url}/own`, OTEL_EXPORTER_OTLP_COMPRESSION: "none" },
  });
  expect(far.requests).toMatchObject([
    {
      url: "/base/v1/logs",
      headers: { a: "2", authorization: "Basic eA==", "content-type": "application/x-protobuf" },
      resource: { "service.name": "shop", team: "a,b" },
    },
    { url: "/own", headers: expect.not.objectContaining({ "content-encoding": "gzip" }) },
  ]);
});

it("the command reads what it sends", async () => {
  const [far, records] = [await otlpReceiver(), traffic(60, 1)];
  const sink = otlpSink({ url: far.url });
  for (const record of records) sink.write(record);
  await sink.close();
  const input = far.requests.map(({ body }) => `${body}\n`).join("");
  expect(await jsonOf(["query", "from logs order by time"], { input })).toMatchObject(records);
});

it.each([
  [{ url: "grpc://key@host" }, /^(?!.*key).*must be a URL/],
  [{ encoding: "xml" }, "encoding must be"],
  [{ headers: { key: "hunter2\nx" } }, /^(?!.*hunter2).*the header "key"/],
  [{ headers: { key: undefined } }, 'the header "key"'],
])("%j is refused at once", (options, message) => {
  expect(() => otlpSink(options)).toThrow(message);
});
