// The sinks whose far end is a daemon have this test in their own suites.
import { createWriteStream, readFileSync } from "node:fs";
import net from "node:net";
import { join } from "node:path";
import { createSink, fileSink, logstashSink, streamSink, syslogSink } from "canonlog/sinks";
import { it } from "vitest";
import { eventually, loggerOn } from "../sinks/support.js";
import { serve } from "../support/app.js";
import { runScript, scratch } from "../support/child.js";
import { expectHidden, logPlanted, SECRET } from "./planted.js";

it.each([
  ["fileSink", (path) => fileSink({ path })],
  ["streamSink", (path) => streamSink(createWriteStream(path))],
])("%s writes no secret", async (_, open) => {
  const path = join(scratch(), "app.log");
  logPlanted(loggerOn(open(path)));
  await eventually(() => expectHidden(readFileSync(path, "utf8")));
});

it.each([
  ["logstashSink", (port) => logstashSink({ host: "127.0.0.1", port })],
  ["syslogSink", (port) => syslogSink({ host: "127.0.0.1", port, transport: "tcp" })],
])("%s sends no secret", async (_, open) => {
  const chunks = [];
  const { server } = await serve(net.createServer((socket) => socket.on("data", (chunk) => chunks.push(chunk))));
  logPlanted(loggerOn(open(server.address().port)));
  await eventually(() => expectHidden(chunks.join("")));
});

it("createSink is given no secret", async () => {
  expectHidden(await new Promise((send) => logPlanted(loggerOn(createSink({ name: "own", send })))));
});

it("stdout gets no secret, also from a crash", async () => {
  const { out } = await runScript(`import { configure } from "canonlog"; configure();
    throw Object.assign(new Error("refused ${SECRET}"), { password: "${SECRET}" });`);
  expectHidden(out);
});
