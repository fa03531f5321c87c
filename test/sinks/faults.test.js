// Every sink, through seeded faults: each record has arrived, is counted as dropped, or is reported as pending.
import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "amqplib";
import { fileSink, logstashSink, streamSink, syslogSink } from "canonlog/sinks";
import { amqpSink } from "canonlog/sinks/amqp";
import { journaldSink } from "canonlog/sinks/journald";
import { expect, it, onTestFinished } from "vitest";
import { scratch, startScript } from "../support/child.js";
import { describeWith, freePort } from "../support/services.js";
import { expectAccounting, STEPS, throughProxy } from "./accounting.js";
import { journald, rabbitmq, rsyslog } from "./daemons.js";
import { halfAnswers, httpProxyTo } from "./http-proxy.js";
import { HTTP_SINKS } from "./http-sinks.js";
import { proxyTo } from "./proxy.js";
import { linesOf, tcpReceiver } from "./support.js";

const buffer = { maxRecords: 150 };
/** Over a protocol with no acknowledgement, a break loses what is in flight. There it comes between two sends. */
const between = (fault) => Object.assign(fault, { needsQuiet: true });

const restarting = (far) =>
  between(async (ms, stopped) => {
    await far.stop();
    stopped();
    await sleep(ms);
    await far.start();
  });

const pausing = (far) => async (ms) => {
  far.signal("SIGSTOP");
  await sleep(ms);
  far.signal("SIGCONT");
};

async function onRsyslog(transport) {
  const far = await rsyslog(transport);
  await far.start();
  const read = () => far.messages().map(({ body }) => JSON.parse(body));
  if (transport === "udp")
    return { sink: syslogSink({ ...far.options, buffer }), faults: [restarting(far)], read, mayRepeat: true };
  const proxy = await proxyTo(far.options.port);
  return { sink: syslogSink({ ...far.options, port: proxy.port, buffer }), faults: throughProxy(proxy, between), read };
}

/** Through a TCP proxy, and then one that gives half answers and takes no request over 4 KiB. */
async function overHttp(name) {
  let near, limited;
  const front = async (port) => {
    limited = await httpProxyTo(port, { maxBytes: 4096 });
    near = await proxyTo(limited.port);
    return near.port;
  };
  const { sink, read, answerWith } = await HTTP_SINKS[name](front, { buffer, timeoutMs: 2000 });
  onTestFinished(() => expect(limited.tooLarge).toBeGreaterThan(0));
  const answering = (status) => async (ms) => {
    answerWith(status);
    await sleep(ms);
    answerWith(200);
  };
  const refusals = answerWith ? [answering(400), answering(503)] : [];
  return { sink, read, faults: [...throughProxy(near), ...halfAnswers(limited), ...refusals], mayRepeat: true };
}

const SINKS = {
  async file() {
    const root = scratch();
    const folder = join(root, "logs");
    let moved = 0;
    const takeAway = async (ms) => {
      renameSync(folder, `${folder}${moved++}`);
      writeFileSync(folder, "");
      await sleep(ms);
      rmSync(folder);
      mkdirSync(folder);
    };
    const lock = () => void mkdirSync(join(folder, "app.log.lock"), { recursive: true });
    const files = () => readdirSync(root, { recursive: true }).filter((name) => /app\.log(\.\d+)?$/.test(name));
    return {
      sink: fileSink({ path: join(folder, "app.log"), maxSize: "8KB", keep: 500, buffer }),
      faults: [takeAway, lock],
      read: () => files().flatMap((name) => linesOf(join(root, name)).map((line) => JSON.parse(line))),
    };
  },
  async stream() {
    const lines = [];
    let ready;
    const write = async (chunk, _, done) => {
      await ready;
      lines.push(...String(chunk).split("\n").slice(0, -1));
      done();
    };
    const stall = (ms) => {
      ready = sleep(ms);
      return ready;
    };
    return {
      sink: streamSink(new Writable({ write }), { buffer }),
      faults: [stall],
      read: () => lines.map((line) => JSON.parse(line)),
    };
  },
  "one's own": () => overHttp("one's own"),
  async logstash() {
    const port = await freePort();
    const far = tcpReceiver(port);
    await far.start();
    const proxy = await proxyTo(port);
    return {
      sink: logstashSink({ host: "127.0.0.1", port: proxy.port, buffer }),
      faults: throughProxy(proxy, between),
      read: () => far.items,
    };
  },
  "syslog over UDP": () => onRsyslog("udp"),
  "syslog over TCP": () => onRsyslog("tcp"),
  "syslog over TLS": () => onRsyslog("tls"),
  async journald() {
    const far = journald();
    await far.start();
    const read = async () =>
      (await far.find("SYSLOG_IDENTIFIER=faults")).map(({ N, DROPPED }) => ({
        n: N && Number(N),
        dropped: DROPPED && Number(DROPPED),
      }));
    return {
      sink: journaldSink({ socketPath: far.socketPath, ident: "faults", buffer }),
      faults: [pausing(far), restarting(far)],
      read,
    };
  },
  async amqp() {
    const far = await rabbitmq();
    const connection = await connect(far.url);
    onTestFinished(() => connection.close().finally(far.stop));
    const [channel, records] = [await connection.createChannel(), []];
    await channel.assertExchange("logs", "topic", { durable: true });
    await channel.assertQueue("logs", { durable: true });
    await channel.bindQueue("logs", "logs", "#");
    await channel.consume("logs", ({ content }) => records.push(JSON.parse(content)), { noAck: true });
    const proxy = await proxyTo(Number(new URL(far.url).port));
    const sink = amqpSink({ url: far.url.replace(/\d+$/, proxy.port), exchange: "logs", buffer });
    return { sink, faults: throughProxy(proxy), read: () => records, mayRepeat: true };
  },
  otlp: () => overHttp("otlp"),
  otel: () => overHttp("otel"),
};

const PROGRAMS = ["rsyslogd", "openssl", "systemd-journald", "journalctl", "unshare", "rabbitmq-server", "epmd"];

describeWith(PROGRAMS, "through refusals, stalls, resets and restarts", () => {
  it.each(Object.keys(SINKS))(
    "the sink for %s accounts for each record",
    async (name) => {
      await expectAccounting(await SINKS[name](), name === "file" ? 0 : 1);
    },
    120_000,
  );
});

it("the sink for stdout accounts for each record while its reader stalls", async () => {
  const script =
    startScript(`import { setTimeout as sleep } from "node:timers/promises"; import { configure } from "canonlog";
    import { stdoutSink } from "canonlog/sinks";
    const log = configure({ sinks: [stdoutSink({ buffer: ${JSON.stringify(buffer)} })] });
    let n = 0;
    for (const { ms, burst } of ${JSON.stringify(STEPS)}) {
      for (let left = burst; left > 0; left--) log.info("p".repeat(3000), { n: n++ });
      await sleep(ms / 4);
    }
    console.error(JSON.stringify({ logged: n, ...(await log.flush()), ...log.status().sinks[0] }));`);
  await script.out.next();
  for (const { ms } of STEPS.slice(0, 4)) {
    script.child.stdout.pause();
    await sleep(ms);
    script.child.stdout.resume();
    await sleep(5);
  }
  const { logged, dropped, pending } = await script.findErr((line) => line.logged);
  await script.ended;
  expect(dropped).toBeGreaterThan(0);
  expect(new Set(script.out.items.flatMap(({ n }) => n ?? [])).size + dropped + pending).toBe(logged);
});
