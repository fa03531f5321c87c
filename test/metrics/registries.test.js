import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { withCanonicalLog } from "canonlog";
import { trackQuery } from "canonlog/db";
import { otelMetrics, prometheusMetrics } from "canonlog/metrics";
import { trpcMiddleware } from "canonlog/trpc";
import client15 from "prom-client";
import client14 from "prom-client14";
import { describe, expect, it, onTestFinished } from "vitest";
import { deferred, recorder, startApp } from "../support/app.js";

const ROUTES = {
  "GET /orders/:id": async ({ params }) => {
    await trackQuery("select 1", () => 1);
    return { status: params.id === "bad" ? 500 : 200 };
  },
};

function registryOf({ Registry }, contentType) {
  const register = new Registry(contentType);
  onTestFinished(prometheusMetrics({ register }));
  return register;
}

async function sendTraffic() {
  const app = await startApp("fastify 5", ROUTES, { logger: { sample: { rate: 0 } } });
  for (const path of ["/orders/1", "/orders/2", "/nope"]) await app.request(path);
  await app.request("/nope", { method: "PURGE" });
  const failed = await app.line("/orders/bad");
  await withCanonicalLog("nightly", async () => {}, { logger: app.logger });
  return failed;
}

describe.each([
  [14, client14],
  [15, client15],
])("prom-client %i", (_, client) => {
  it("has each line, though sampling has left it out", async () => {
    const register = registryOf(client);
    await sendTraffic();
    const rows = (await register.metrics()).split("\n");
    const requests = 'http_server_request_duration_seconds_count{http_request_method="';
    expect(rows.filter((row) => /_count\{|^canonlog_db_queries.*orders/.test(row))).toEqual([
      `${requests}GET",http_route="/orders/:id",http_response_status_code="200",outcome="ok"} 2`,
      `${requests}GET",http_response_status_code="404",outcome="ok"} 1`,
      `${requests}_OTHER",http_response_status_code="404",outcome="ok"} 1`,
      `${requests}GET",http_route="/orders/:id",http_response_status_code="500",outcome="error"} 1`,
      'canonlog_unit_duration_seconds_count{kind="task",name="nightly",outcome="ok"} 1',
      'canonlog_db_queries_total{http_route="/orders/:id"} 3',
    ]);
  });

  it("is taken out of the registry again, and refuses to be in it twice", () => {
    const register = new client.Registry();
    const undo = prometheusMetrics({ register });
    expect(() => prometheusMetrics({ register })).toThrow(
      /has a metric named http_server_request_duration_seconds already/,
    );
    undo();
    expect(register.getMetricsAsArray()).toEqual([]);
  });
});

it("an exemplar is only of a line that was kept", async () => {
  const register = registryOf(client15, client15.Registry.OPENMETRICS_CONTENT_TYPE);
  const { request_id } = await sendTraffic();
  expect((await register.metrics()).match(/# \{.*\}/g)).toEqual([`# {request_id="${request_id}"}`]);
});

it("names that clients invent do not grow the labels without bound, and are still counted", async () => {
  const [register, { logger }, middleware] = [registryOf(client15), recorder({ level: "silent" }), trpcMiddleware()];
  for (let i = 0; i < 6000; i++)
    await withCanonicalLog(
      `task ${i % 701}`,
      () => middleware({ path: `op${i % 307}`, type: "query", next: async () => ({ ok: true }) }),
      { logger },
    );
  const { values } = await register.getSingleMetric("canonlog_unit_duration_seconds").get();
  const counts = values.filter(({ metricName }) => metricName.endsWith("_count"));
  expect(counts.length).toBeLessThanOrEqual(2001);
  expect(new Set(counts.map(({ labels }) => labels.operation)).size).toBe(201);
  expect(counts.reduce((sum, { value }) => sum + value, 0)).toBe(6000);
});

it("has the open units, and the records that a sink has given up", async () => {
  const register = registryOf(client15);
  const { logger } = recorder({ sinks: [{ name: "pager", write: () => Promise.reject(new Error("down")) }] });
  await withCanonicalLog("lost", async () => {}, { logger });
  const end = deferred();
  const open = withCanonicalLog("open", () => end.promise, { logger });
  await logger.flush();
  const text = await register.metrics().finally(end.resolve);
  expect(text).toContain('canonlog_open_units{kind="task"} 1\n');
  expect(text).toContain('canonlog_sink_dropped_records_total{sink="pager"} 1\n');
  await open;
});

it("OpenTelemetry gets the same, by its own names, until it is undone", async () => {
  const reader = new (class extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  })();
  const undo = otelMetrics({ meter: new MeterProvider({ readers: [reader] }).getMeter("canonlog") });
  await sendTraffic();
  const collect = async () => (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics;
  const metrics = await collect();
  const pointsOf = (all, name) => all.find(({ descriptor }) => descriptor.name === name).dataPoints;
  expect(pointsOf(metrics, "http.server.request.duration")[0]).toMatchObject({
    attributes: {
      "http.request.method": "GET",
      "http.route": "/orders/:id",
      "http.response.status_code": 200,
      outcome: "ok",
    },
    value: { count: 2, buckets: { boundaries: expect.arrayContaining([0.005, 10]) } },
  });
  expect(pointsOf(metrics, "canonlog.db.queries")[0]).toMatchObject({
    attributes: { "http.route": "/orders/:id" },
    value: 3,
  });
  expect(pointsOf(metrics, "canonlog.open_units")).toHaveLength(4);
  undo();
  await sendTraffic();
  expect(pointsOf(await collect(), "http.server.request.duration")[0].value.count).toBe(2);
});

it.each([
  [() => prometheusMetrics({}), /register must be a Registry/],
  [() => otelMetrics({ meter: {} }), /meter must be a Meter/],
])("a wrong option throws at once", (call, message) => {
  expect(call).toThrow(message);
});
