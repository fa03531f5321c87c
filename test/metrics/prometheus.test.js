import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { FLAG, projectOf, served } from "../register/apps.js";
import { ROOT, start } from "../support/child.js";
import { daemon, describeWith, findProgram, freePort, inScratch } from "../support/services.js";

/** Starts a Prometheus that scrapes this port. Returns the function that asks its API, until there is an answer. */
async function scrape(target) {
  const server = await inScratch("SIGKILL", (folder, port) => {
    const job = { job_name: "app", scrape_interval: "1s", static_configs: [{ targets: [`127.0.0.1:${target}`] }] };
    writeFileSync(join(folder, "config.yml"), JSON.stringify({ scrape_configs: [job] }));
    const args = [
      `--config.file=${folder}/config.yml`,
      `--storage.tsdb.path=${folder}/data`,
      `--web.listen-address=127.0.0.1:${port}`,
    ];
    return daemon("prometheus", [...args, "--enable-feature=exemplar-storage"], /ready to receive web requests/);
  });
  onTestFinished(server.stop);
  return (api, query) =>
    vi.waitUntil(
      async () => {
        const { data } = await (
          await fetch(`http://127.0.0.1:${server.port}/api/v1/${api}?${new URLSearchParams({ query })}`)
        ).json();
        return (data.result ?? data)[0];
      },
      { timeout: 60_000, interval: 250 },
    );
}

const CLUSTER = `import cluster from "node:cluster"; import { once } from "node:events"; import http from "node:http";
  import { prometheusMetrics } from "canonlog/metrics"; import express from "express"; import { AggregatorRegistry, register } from "prom-client";
  const all = new AggregatorRegistry();
  if (cluster.isPrimary) {
    const [[{ port }]] = await Promise.all([1, 2].map(() => once(cluster.fork(), "listening")));
    const server = http.createServer(async (_, res) => res.setHeader("content-type", all.contentType).end(await all.clusterMetrics()));
    server.listen(0, "127.0.0.1", () => console.error(JSON.stringify({ port, metrics: server.address().port })));
  } else {
    prometheusMetrics({ register });
    express().get("/orders/:id", (_, res) => res.set("connection", "close").send(String(process.pid))).listen(0, "127.0.0.1");
  }`;

describeWith(["prometheus", "promtool"], "a real Prometheus", () => {
  it("scrapes the example shop, and leads from a slow bucket to its line", async () => {
    const METRICS_PORT = await freePort();
    const shop = start(process.execPath, [join(ROOT, "examples/shop/start.mjs")], { env: { PORT: "0", METRICS_PORT } });
    await shop.findOut((line) => line.url);
    const lines = (await shop.out.until((all) => all.filter(({ kind }) => kind).length >= 12)).filter(
      ({ kind }) => kind,
    );
    const ask = await scrape(METRICS_PORT);
    const numberOf = async (query) => Number((await ask("query", query)).value[1]);
    const sumOf = (name) => lines.reduce((sum, line) => sum + (line[name] ?? 0), 0);
    expect(await numberOf("sum(http_server_request_duration_seconds_count)")).toBe(lines.length);
    expect(await numberOf('sum(http_server_request_duration_seconds_count{outcome="error"})')).toBe(1);
    expect(await numberOf("sum(canonlog_db_queries_total)")).toBe(sumOf("db_count"));
    expect(await numberOf("sum(canonlog_db_wait_seconds_total)")).toBeCloseTo(sumOf("db_wait_ms") / 1000, 5);
    const { exemplars } = await ask(
      "query_exemplars",
      'http_server_request_duration_seconds_bucket{http_route="/reports/sales"}',
    );
    expect(lines.find(({ request_id }) => request_id === exemplars[0].labels.request_id).route).toBe("/reports/sales");
  });

  it("gets the sum of a cluster's workers, in a text that promtool accepts", async () => {
    const cwd = projectOf({ "app.mjs": CLUSTER });
    const app = await served(start(process.execPath, [...FLAG.mjs, "app.mjs"], { cwd }));
    const { metrics } = await app.findErr((line) => line.metrics);
    const pids = new Set();
    for (let i = 0; i < 20; i++) pids.add((await app.get(`/orders/${i}`)).body);
    await app.out.until((lines) => lines.length === 20);
    expect(pids.size).toBe(2);
    const input = await (await fetch(`http://127.0.0.1:${metrics}`)).text();
    expect(execFileSync(findProgram("promtool"), ["check", "metrics"], { input, encoding: "utf8" })).toBe("");
    const ask = await scrape(metrics);
    expect((await ask("query", 'http_server_request_duration_seconds_count{http_route="/orders/:id"}')).value[1]).toBe(
      "20",
    );
  });
});
