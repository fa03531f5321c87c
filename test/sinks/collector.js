import { once } from "node:events";
import http from "node:http";
import { json } from "node:stream/consumers";
import { OTLPLogExporter } from "@opentelemetry/exporter-logs-otlp-http";
import { onTestFinished } from "vitest";
import { inbox } from "../support/app.js";
import { freePort } from "../support/services.js";

/** A receiver of OTLP over HTTP. `statusFor(records)` decides its answer, and it keeps only what it answers with 200. */
export async function collector() {
  const port = await freePort();
  const server = http.createServer(async (req, res) => {
    const { resourceLogs = [] } = await json(req).catch(() => ({}));
    const records = resourceLogs
      .flatMap((each) => each.scopeLogs)
      .flatMap((each) => each.logRecords)
      .map((record) => ({
        ...record,
        attributes: Object.fromEntries(record.attributes.map(({ key, value }) => [key, Object.values(value)[0]])),
      }));
    res.statusCode = far.statusFor(records);
    if (res.statusCode === 200) for (const record of records) far.add(record);
    res.end("{}");
  });
  const far = {
    ...inbox(),
    port,
    statusFor: () => 200,
    numbers: () => far.items.flatMap(({ attributes }) => attributes.n ?? []).sort((a, b) => a - b),
    exporter: (to = port) => new OTLPLogExporter({ url: `http://127.0.0.1:${to}/v1/logs`, timeoutMillis: 2000 }),
    start: () => once(server.listen(port, "127.0.0.1"), "listening"),
    stop: () => server.close().closeAllConnections(),
  };
  onTestFinished(far.stop);
  return far;
}
