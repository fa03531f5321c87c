// Lines a second to a file, over TCP and over HTTP, beside pino, and memory while the far end is down.
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep, setImmediate as turn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { createLogger } from "canonlog";
import { fileSink, logstashSink, type ManagedSink, syslogSink } from "canonlog/sinks";
import { clickhouseSink } from "canonlog/sinks/clickhouse";
import { otlpSink } from "canonlog/sinks/otlp";
import pino from "pino";
import { Child, heapBytes } from "../child.ts";
import { twentyFields } from "../fields.ts";
import { ratioOf, show, spreadOf } from "../statistics.ts";

const LINES = 100_000;
const host = "127.0.0.1";
setFlagsFromString("--expose-gc");
globalThis.gc = runInNewContext("gc");

const folder = mkdtempSync(join(tmpdir(), "canonlog-bench-"));
const path = join(folder, "app.log");
const receiver = new Child("sinks/receiver", []);
const [port, httpPort] = await receiver.next<[number, number]>();
const url = `http://${host}:${httpPort}`;

interface Writer {
  info(fields: object, msg: string): void;
  finish(): Promise<unknown>;
}

function ours(sink: ManagedSink): Writer {
  const log = createLogger({ sinks: [sink] });
  return { info: (fields, msg) => log.info(fields, msg), finish: () => log.close() };
}

function theirs(stream: NodeJS.EventEmitter & { write(text: string): unknown; end(): unknown }): Writer {
  const log = pino({ base: null }, stream);
  return {
    info: (fields, msg) => log.info(fields, msg),
    finish: () => Promise.all([once(stream, "close"), stream.end()]),
  };
}

async function flood(writer: Writer, lines: number): Promise<void> {
  for (let n = 0; n < lines; n++) {
    writer.info(twentyFields(n), "order placed");
    if (n % 100 === 99) await turn();
  }
}

async function linesPerSecond(open: () => Writer, toFile: boolean): Promise<number> {
  const before = await receiver.ask<number>("lines");
  const start = performance.now();
  const writer = open();
  await flood(writer, LINES);
  await writer.finish();
  const seconds = (performance.now() - start) / 1000;
  await sleep(200);
  const arrived = toFile
    ? readFileSync(path, "latin1").split("\n").length - 1
    : (await receiver.ask<number>("lines")) - before;
  if (arrived !== LINES) throw new Error(`${arrived} of ${LINES} lines arrived`);
  rmSync(path, { force: true });
  return LINES / seconds;
}

const cases: [string, () => ManagedSink][] = [
  ["fileSink", () => fileSink({ path, maxSize: "1GB" })],
  ["logstashSink", () => logstashSink({ host, port })],
  ["syslogSink over TCP", () => syslogSink({ host, port, transport: "tcp", framing: "newline" })],
  ["otlpSink, JSON", () => otlpSink({ url })],
  ["otlpSink, protobuf", () => otlpSink({ url, encoding: "protobuf" })],
  ["clickhouseSink", () => clickhouseSink({ url })],
];
console.log(
  `Node ${process.versions.node}\n| sink | thousand lines a second | ÷ pino to a file or a socket |\n|---|---|---|`,
);
for (const [name, open] of cases) {
  const toFile = name === "fileSink";
  const [own, peer]: [number[], number[]] = [[], []];
  for (let round = 0; round < 5; round++) {
    own.push(await linesPerSecond(() => ours(open()), toFile));
    peer.push(
      await linesPerSecond(
        () => theirs(toFile ? pino.destination({ dest: path, sync: true }) : connect(port, host).resume()),
        toFile,
      ),
    );
  }
  console.log(`| ${name} | ${show(spreadOf(own.map((rate) => rate / 1000)), 0)} | ${show(ratioOf(own, peer))} |`);
}
await receiver.stop();
rmSync(folder, { recursive: true });

// The receiver is gone now, so its port refuses.
const sink = logstashSink({ host, port });
const down = ours(sink);
const heap: string[] = [];
for (const lines of [LINES, 9 * LINES]) {
  await flood(down, lines);
  heap.push(`${(heapBytes() / 2 ** 20).toFixed(1)} MiB`);
}
console.log(
  `With the far end down: heap ${heap[0]} after 100,000 lines and ${heap[1]} after 1,000,000.`,
  sink.status(),
);
// What the sink holds would go to stderr as the process ends.
process.removeAllListeners("exit");
