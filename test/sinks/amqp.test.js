import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "amqplib";
import { amqpSink } from "canonlog/sinks/amqp";
import { expect, it } from "vitest";
import { expectHidden, logPlanted } from "../secrets/planted.js";
import { runScript } from "../support/child.js";
import { daemon, describeWith, freePort, useServer } from "../support/services.js";
import { eventually, loggerOn, upTo } from "./support.js";

/** A RabbitMQ with its own port mapper, all on loopback. */
async function rabbitmq() {
  const folder = mkdtempSync(join(tmpdir(), "canonlog-"));
  const [port, mapperPort, clusterPort] = [await freePort(), await freePort(), await freePort()];
  writeFileSync(
    join(folder, "rabbitmq.conf"),
    `listeners.tcp.default = 127.0.0.1:${port}\ndistribution.listener.interface = 127.0.0.1\n`,
  );
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    ERL_EPMD_PORT: `${mapperPort}`,
    ERL_EPMD_ADDRESS: "127.0.0.1",
    RABBITMQ_NODENAME: "test@localhost",
    RABBITMQ_DIST_PORT: `${clusterPort}`,
    RABBITMQ_CONFIG_FILE: join(folder, "rabbitmq.conf"),
    RABBITMQ_MNESIA_BASE: folder,
    RABBITMQ_LOGS: "-",
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, "plugins"),
    // Makes the start script hand over to the server, so that a signal reaches it.
    RABBITMQ_ALLOW_INPUT: "1",
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: "-noinput",
  };
  const mapper = await daemon("epmd", ["-d"], /epmd running/, { env });
  // Not the wrapper in /usr/sbin, which switches to the system's own user and folders.
  const launch = () =>
    daemon("sh", ["/usr/lib/rabbitmq/bin/rabbitmq-server"], /startup complete/, { env, cwd: folder });
  let broker = await launch();
  return {
    url: `amqp://guest:guest@127.0.0.1:${port}`,
    async killAndRestart() {
      await broker.stop("SIGKILL");
      broker = await launch();
    },
    async stop() {
      await Promise.all([broker.stop("SIGKILL"), mapper.stop()]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

describeWith(["rabbitmq-server", "epmd"], "amqpSink", () => {
  const far = useServer(rabbitmq);

  async function withChannel(work) {
    const connection = await connect(far.url);
    return work(await connection.createChannel()).finally(() => connection.close());
  }

  /** Binds a durable queue to a new exchange of the same name, and returns the function that empties it. */
  async function queue(name, pattern = "#") {
    await withChannel(async (channel) => {
      await channel.assertExchange(name, "topic", { durable: true });
      await channel.assertQueue(name, { durable: true });
      await channel.bindQueue(name, name, pattern);
    });
    return () =>
      withChannel(async (channel) => {
        const messages = [];
        const { messageCount } = await channel.checkQueue(name);
        await channel.consume(
          name,
          ({ fields, content }) => messages.push({ key: fields.routingKey, ...JSON.parse(content) }),
          { noAck: true },
        );
        await eventually(() => expect(messages).toHaveLength(messageCount));
        return messages;
      });
  }

  it("sends no secret", async () => {
    const take = await queue("planted");
    const log = loggerOn(amqpSink({ url: far.url, exchange: "planted" }));
    logPlanted(log);
    await log.flush();
    expectHidden(await take());
  });

  it("routes by the record, and counts what no queue takes as dropped", async () => {
    const take = await queue("routed", "record.*");
    const sink = amqpSink({ url: far.url, exchange: "routed", routingKey: (record) => record.to });
    const log = loggerOn(sink);
    log.error("by default");
    log.info("by choice", { to: "record.mine" });
    log.info("nowhere", { to: "é".repeat(300) });
    await log.flush();
    log.info("recovered");
    await log.flush();
    expect((await take()).map(({ key, msg, dropped }) => [key, dropped ?? msg]).sort()).toEqual([
      ["record.error", "by default"],
      ["record.info", "recovered"],
      ["record.mine", "by choice"],
      ["record.warn", 1],
    ]);
    expect(sink.status().dropped).toBe(1);
  });

  it("loses nothing when the broker is killed while records flow", async () => {
    const take = await queue("numbered");
    const sink = amqpSink({ url: far.url, exchange: "numbered" });
    const log = loggerOn(sink);
    let sent = 0;
    const flow = setInterval(() => sent < 9000 && log.info("numbered", { n: sent++ }), 3);
    await eventually(() => expect(sink.status().written).toBeGreaterThan(100));
    await far.killAndRestart();
    await sleep(100);
    clearInterval(flow);
    expect(await log.flush({ timeoutMs: 30_000 })).toEqual({ pending: 0 });
    expect([...new Set((await take()).map(({ n }) => n))].sort((a, b) => a - b)).toEqual(upTo(sent));
  }, 120_000);

  it("lets a script end once it has delivered, and never shows a password", async () => {
    const take = await queue("script");
    const script = (url) =>
      runScript(`import { configure } from "canonlog"; import { amqpSink } from "canonlog/sinks/amqp";
        configure({ sinks: [amqpSink({ url: "${url}", exchange: "script" })] }).info("last words");`);
    expect(await script(far.url)).toMatchObject({ code: 0, err: [] });
    expect(await take()).toMatchObject([{ msg: "last words" }]);
    const refused = await script(far.url.replace(":guest", ":hunter2"));
    expect(refused).toMatchObject({
      code: 0,
      err: [{ msg: expect.stringContaining("REFUSED") }, { msg: "last words" }, {}],
    });
    expect(JSON.stringify(refused)).not.toContain("hunter2");
  });
});

it("amqpSink rejects a wrong URL without repeating it", () => {
  expect(() => amqpSink({ url: "guest:hunter2@broker", exchange: "logs" })).toThrow(
    /^amqpSink: url must be a URL that starts with amqp:\/\/ or amqps:\/\/$/,
  );
});
