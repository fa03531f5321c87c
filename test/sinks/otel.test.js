import { BatchLogRecordProcessor, LoggerProvider, SimpleLogRecordProcessor } from "@opentelemetry/sdk-logs";
import { ctx, withCanonicalLog } from "canonlog";
import { ecs, json as jsonFormat, logfmt, pretty } from "canonlog/formats";
import { otelSink } from "canonlog/sinks/otel";
import { expect, it } from "vitest";
import { expectHidden, logPlanted } from "../secrets/planted.js";
import { startApp } from "../support/app.js";
import { collector } from "./collector.js";
import { expectNoLoss, loggerOn, upTo } from "./support.js";

const batched = (exporter, options) => new BatchLogRecordProcessor({ exporter, ...options });
const providerOf = (...processors) => new LoggerProvider({ processors });

/** The real SDK and OTLP exporter, and a receiver for them. */
async function setUp(options) {
  const far = await collector();
  const exporter = far.exporter();
  return Object.assign(far, {
    sink: otelSink({ loggerProvider: providerOf(batched(exporter)), exporter, ...options }),
  });
}

it("otelSink gives a line semantic-convention attributes, its severity and its trace", async () => {
  const far = await setUp();
  await far.start();
  const app = await startApp("hono", { "GET /orders/:id": () => Promise.reject(new TypeError("boom")) });
  app.logger.addSink(far.sink);
  const [traceId, spanId] = ["4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"];
  const line = await app.line("/orders/1", { headers: { traceparent: `00-${traceId}-${spanId}-01` } });
  expect(await far.next()).toMatchObject({
    timeUnixNano: `${Date.parse(line.time)}000000`,
    severityNumber: 17,
    body: { stringValue: "GET /orders/:id 500" },
    traceId,
    spanId,
    attributes: {
      "http.request.method": "GET",
      "http.route": "/orders/:id",
      "url.path": "/orders/1",
      "http.response.status_code": 500,
      "client.address": "127.0.0.1",
      "exception.type": "TypeError",
      request_id: line.request_id,
    },
  });
});

it("otelSink sends no secret", async () => {
  const far = await setUp();
  await far.start();
  logPlanted(loggerOn(far.sink));
  expectHidden(await far.next());
});

it.each([jsonFormat, logfmt, ecs, pretty])("otelSink sends no field that its format denies (%#)", async (format) => {
  const far = await setUp({ format: format({ deny: ["note", "error.message", "error.stack"] }) });
  await far.start();
  loggerOn(far.sink).error("picked", { n: 7, note: "hunter2", error: new TypeError("hunter2") });
  const record = await far.next();
  expect(record.attributes).toEqual({ n: 7, "exception.type": "TypeError" });
  expect(JSON.stringify(record)).not.toContain("hunter2");
});

it("otelSink loses nothing to a collector that is down at first and restarts later", async () => {
  const far = await setUp();
  await expectNoLoss(far.sink, {
    ...far,
    numbers: () => far.items.map((record) => record.attributes.n),
    mayRepeat: true,
  });
}, 60_000);

it("otelSink does not take the API's stand-in provider for delivery", async () => {
  const log = loggerOn(otelSink());
  log.info("nowhere to go");
  expect(await log.flush({ timeoutMs: 50 })).toEqual({ pending: 1 });
});

it.each([400, 401, 413, 500])(
  "otelSink drops and counts a batch that is answered with %i, and goes on",
  async (status) => {
    const far = await setUp();
    far.statusFor = (records) => (records[0].attributes.n === 0 ? status : 200);
    await far.start();
    const log = loggerOn(far.sink);
    for (const n of upTo(3)) {
      log.info("numbered", { n });
      expect(await log.flush()).toEqual({ pending: 0 });
    }
    expect([far.numbers(), far.sink.status().dropped]).toEqual([[1, 2], 1]);
  },
);

it.each([
  ["a batch processor", (a) => [{ loggerProvider: providerOf(batched(a)), exporter: a }]],
  ["no exporter named", (a) => [{ loggerProvider: providerOf(batched(a)) }]],
  [
    "a simple processor",
    (a) => [{ loggerProvider: providerOf(new SimpleLogRecordProcessor({ exporter: a })), exporter: a }],
  ],
  [
    "a simple processor and no exporter named",
    (a) => [{ loggerProvider: providerOf(new SimpleLogRecordProcessor({ exporter: a })) }],
  ],
  ["small batches", (a) => [{ loggerProvider: providerOf(batched(a, { maxExportBatchSize: 7 })), exporter: a }]],
  [
    "a small queue",
    (a) => [{ loggerProvider: providerOf(batched(a, { maxQueueSize: 50, maxExportBatchSize: 50 })), exporter: a }],
  ],
  ["a short delay", (a) => [{ loggerProvider: providerOf(batched(a, { scheduledDelayMillis: 1 })), exporter: a }]],
  ["a second exporter that fails", (a, b) => [{ loggerProvider: providerOf(batched(a), batched(b)), exporter: a }]],
  [
    "two sinks on one provider",
    (a) => {
      const both = { loggerProvider: providerOf(batched(a)), exporter: a };
      return [both, both];
    },
  ],
])("otelSink delivers each record once with %s", async (_, optionsOf) => {
  const [far, other] = [await collector(), await collector()];
  other.statusFor = () => 400;
  await Promise.all([far.start(), other.start()]);
  const logs = optionsOf(far.exporter(), other.exporter()).map((options) => loggerOn(otelSink(options)));
  for (const n of upTo(1200)) logs[n % logs.length].info("numbered", { n });
  for (const log of logs) {
    expect(await log.flush({ timeoutMs: 20_000 })).toEqual({ pending: 0 });
    expect(log.status().sinks).toMatchObject([{ written: 1200 / logs.length, dropped: 0 }]);
  }
  expect(far.numbers()).toEqual(upTo(1200));
});

it("otelSink sends again only to the exporter that failed", async () => {
  const [far, healthy] = [await collector(), await collector()];
  await healthy.start();
  const exporter = far.exporter();
  const log = loggerOn(
    otelSink({ loggerProvider: providerOf(batched(exporter), batched(healthy.exporter())), exporter }),
  );
  log.info("numbered", { n: 0 });
  expect(await log.flush({ timeoutMs: 2500 })).toEqual({ pending: 1 });
  await far.start();
  expect(await log.flush({ timeoutMs: 20_000 })).toEqual({ pending: 0 });
  expect([far.numbers(), healthy.numbers()]).toEqual([[0], [0]]);
});

it("otelSink repeats nothing, and claims nothing, when it is given an exporter of another provider", async () => {
  const far = await collector();
  await far.start();
  const log = loggerOn(otelSink({ loggerProvider: providerOf(batched(far.exporter())), exporter: far.exporter() }));
  log.info("numbered", { n: 0 });
  expect(await log.flush()).toEqual({ pending: 0 });
  expect([far.numbers(), log.status().sinks[0].written]).toEqual([[0], 0]);
});

it("otelSink puts the error and built-in fields before the SDK's attribute limit, and counts the rest", async () => {
  const far = await setUp();
  await far.start();
  const app = await startApp("hono", {
    "GET /wide": () => {
      ctx.log.set(Object.fromEntries(upTo(125).map((n) => [`f${n}`, n])));
      throw new TypeError("boom");
    },
  });
  app.logger.addSink(far.sink);
  const line = await app.line("/wide");
  const { attributes, droppedAttributesCount } = await far.next();
  const own = (fields) => Object.keys(fields).filter((name) => /^f\d/.test(name)).length;
  expect(attributes).toMatchObject({
    "exception.type": "TypeError",
    "exception.message": "boom",
    "exception.stacktrace": line.error.stack,
    "http.response.status_code": 500,
    truncated_fields: 125 - own(attributes),
  });
  expect([own(line), droppedAttributesCount > 0]).toEqual([125, true]);
});

it.each([0, 1])("otelSink passes on the trace flags 0%i", async (flags) => {
  const far = await setUp();
  await far.start();
  const app = await startApp("hono", { "GET /": () => "ok" });
  app.logger.addSink(far.sink);
  await app.line("/", { headers: { traceparent: `00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-0${flags}` } });
  expect((await far.next()).flags ?? 0).toBe(flags);
});

it("otelSink gives a sampled line Honeycomb's SampleRate", async () => {
  const far = await setUp();
  await far.start();
  const logger = loggerOn(far.sink, { sample: { rate: 0.25 } });
  for (const _ of upTo(200)) withCanonicalLog("job", () => {}, { logger });
  expect((await far.next()).attributes).toMatchObject({ SampleRate: 4, sample_rate: 4 });
});
