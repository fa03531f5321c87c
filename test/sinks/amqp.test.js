import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "amqplib";
import { amqpSink } from "canonlog/sinks/amqp";
import { expect, it } from "vitest";
import { expectHidden, logPlanted } from "../secrets/planted.js";
import { runScript } from "../support/child.js";
import { describeWith, useServer } from "../support/services.js";
import { rabbitmq } from "./daemons.js";
import { eventually, loggerOn, upTo } from "./support.js";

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
