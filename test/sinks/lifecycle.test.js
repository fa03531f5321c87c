import { once } from "node:events";
import net from "node:net";
import { join } from "node:path";
import { expect, it } from "vitest";
import { runScript, scratch, startScript } from "../support/child.js";
import { freePort } from "../support/services.js";
import { linesOf, tcpReceiver, upTo } from "./support.js";

const PRELUDE = `import fs from "node:fs"; import { setTimeout as sleep } from "node:timers/promises";
  import { configure } from "canonlog"; import { fileSink, logstashSink } from "canonlog/sinks";
  const print = (value) => console.log(JSON.stringify(value));`;
const recordsOf = (path) => linesOf(path).map((line) => JSON.parse(line));

it("a client that leaves during a graceful shutdown has its line", async () => {
  const path = join(scratch(), "app.log");
  const app = startScript(`${PRELUDE} import express from "express"; import { canonicalLogger } from "canonlog/express";
    const log = configure({ sinks: [fileSink({ path: "${path}" })] });
    const server = express().use(canonicalLogger()).get("/slow", () => print({ entered: true }))
      .listen(0, "127.0.0.1", () => print(server.address()));
    process.once("SIGTERM", () => { server.close(() => log.close()); print({ closing: true }); });`);
  const socket = net.connect((await app.findOut((line) => line.port)).port, "127.0.0.1");
  await once(socket, "connect");
  socket.write("GET /slow HTTP/1.1\r\nHost: a\r\n\r\n");
  await app.findOut((line) => line.entered);
  app.child.kill("SIGTERM");
  await app.findOut((line) => line.closing);
  socket.destroy();
  expect([(await app.ended).code, app.err.items]).toEqual([0, []]);
  expect(recordsOf(path)).toMatchObject([{ route: "/slow", outcome: "aborted" }]);
});

it("a record after close() goes to stderr once, without what the format denies", async () => {
  const { out, err } = await runScript(`${PRELUDE} import { json } from "canonlog/formats";
    const format = json({ deny: ["note"] });
    const log = configure({ sinks: [fileSink({ path: "${scratch()}/a.log", format }), fileSink({ path: "${scratch()}/b.log", format })] });
    await log.close();
    log.info("late", { note: "private" });
    print(log.status().sinks);`);
  expect(err.filter(({ msg }) => msg === "late")).toEqual([{ time: expect.any(String), level: "info", msg: "late" }]);
  expect(out).toMatchObject([Array(2).fill({ written: 0, dropped: 1 })]);
});

it("configure() delivers what the sinks that it replaces hold, and frees their descriptors", async () => {
  const [path, port] = [join(scratch(), "app.log"), await freePort()];
  const far = tcpReceiver(port);
  await far.start();
  const { out, err } = await runScript(`${PRELUDE} const open = () => fs.readdirSync("/dev/fd").length;
    const round = (n) => configure({ sinks: [fileSink({ path: "${path}" }), logstashSink({ host: "127.0.0.1", port: ${port} })] }).info("x", { n });
    const settle = async () => { await configure({ sinks: [] }).flush(); await sleep(500); return open(); };
    round(0);
    const before = await settle();
    for (let n = 1; n < 30; n++) round(n);
    print({ leaked: (await settle()) - before });`);
  expect([out, err]).toEqual([[{ leaked: 0 }], []]);
  for (const records of [recordsOf(path), far.items])
    expect(records.map(({ n }) => n).sort((a, b) => a - b)).toEqual(upTo(30));
});

it("what a replaced sink cannot deliver is pending", async () => {
  const { out, err } = await runScript(`${PRELUDE}
    configure({ sinks: [logstashSink({ host: "127.0.0.1", port: ${await freePort()} })] }).info("held");
    const log = configure({ sinks: [] });
    print([await log.flush({ timeoutMs: 100 }), await log.close({ timeoutMs: 100 })]);`);
  expect(out).toEqual([[{ pending: 1 }, { pending: 1 }]]);
  expect(err.filter(({ msg }) => msg === "held")).toHaveLength(1);
});

it("a sink that is passed in again keeps working, at once or later", async () => {
  const [path, port] = [join(scratch(), "app.log"), await freePort()];
  const far = tcpReceiver(port);
  await far.start();
  const { err } = await runScript(`${PRELUDE}
    const sinks = [fileSink({ path: "${path}" }), logstashSink({ host: "127.0.0.1", port: ${port}, connections: 1 })];
    configure({ sinks }).info("x", { n: 0 });
    configure({ sinks }).info("x", { n: 1 });
    await configure({ sinks: [] }).flush();
    await sleep(100);
    configure({ sinks }).info("x", { n: 2 });`);
  await far.until((all) => all.length === 3);
  expect([err, recordsOf(path).map(({ n }) => n), far.items.map(({ n }) => n)]).toEqual([[], upTo(3), upTo(3)]);
});
