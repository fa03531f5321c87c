import { once } from "node:events";
import http from "node:http";
import { json } from "node:stream/consumers";
import { OTLPLogExporter } from "@opentelemetry/exporter-logs-otlp-http";
import { BatchLogRecordProcessor, LoggerProvider } from "@opentelemetry/sdk-logs";
import { ecs, json as jsonFormat, logfmt, pretty } from "canonlog/formats";
import { otelSink } from "canonlog/sinks/otel";
import { expect, it, onTestFinished } from "vitest";
import { expectHidden, logPlanted } from "../secrets/planted.js";
import { inbox, startApp } from "../support/app.js";
import { freePort } from "../support/services.js";
import { expectNoLoss, loggerOn } from "./support.js";

/** The real SDK and OTLP exporter, and a receiver for them. */
async function setUp(options) {
  const port = await freePort();
  const box = inbox();
  const server = http.createServer(async (req, res) => {
    for (const record of (await json(req)).resourceLogs
      .flatMap((each) => each.scopeLogs)
      .flatMap((each) => each.logRecords)) {
      box.add({
        ...record,
        attributes: Object.fromEntries(record.attributes.map(({ key, value }) => [key, Object.values(value)[0]])),
      });
    }
    res.end("{}");
  });
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  const exporter = new OTLPLogExporter({ url: `http://127.0.0.1:${port}/v1/logs`, timeoutMillis: 500 });
  const loggerProvider = new LoggerProvider({ processors: [new BatchLogRecordProcessor({ exporter })] });
  return {
    ...box,
    sink: otelSink({ loggerProvider, exporter, ...options }),
    stop,
    start: () => once(server.listen(port, "127.0.0.1"), "listening"),
  };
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
