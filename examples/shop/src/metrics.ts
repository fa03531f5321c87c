import { createServer } from "node:http";
import { prometheusMetrics } from "canonlog/metrics";
import { type OpenMetricsContentType, Registry } from "prom-client";

/** Serves the metrics on a port of their own, so that customers cannot read them. */
export function serveMetrics(port: number): void {
  const register = new Registry<OpenMetricsContentType>();
  // Only this format has exemplars.
  register.setContentType(Registry.OPENMETRICS_CONTENT_TYPE);
  prometheusMetrics({ register });
  createServer(async (_req, res) => {
    res.setHeader("content-type", register.contentType).end(await register.metrics());
  }).listen(port, "127.0.0.1");
}
