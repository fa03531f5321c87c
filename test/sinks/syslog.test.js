import { createSocket } from "node:dgram";
import { once } from "node:events";
import { withCanonicalLog } from "canonlog";
import { pretty } from "canonlog/formats";
import { syslogSink } from "canonlog/sinks";
import { expect, it } from "vitest";
import { describeWith } from "../support/services.js";
import { rsyslog } from "./daemons.js";
import { expectNoLoss, loggerOn, logInLongTurns } from "./support.js";

describeWith(["rsyslogd", "openssl"], "syslogSink", () => {
  const each = ["udp", "tcp", "tls"].flatMap((transport) => [5424, 3164].map((rfc) => [transport, rfc]));

  it.each(each)("over %s by RFC %i, rsyslog reads the header and a body that is still JSON", async (transport, rfc) => {
    const far = await rsyslog(transport);
    await far.start();
    const log = loggerOn(
      syslogSink({ ...far.options, rfc, facility: "local3", ident: "shop", pid: 41, hostname: "web1" }),
    );
    log.notice("héllo\nthere");
    const big = Object.fromEntries(Array.from({ length: 9 }, (_, i) => [`f${i}`, "é".repeat(3000)]));
    withCanonicalLog("large", () => log.critical("large", big), { logger: log });
    const [small, large, line] = await far.take(3);
    expect([small.head, large.head]).toEqual(
      ["notice", "crit"].map((severity) => `${Number(rfc === 5424)} local3 ${severity} web1 shop 41`),
    );
    expect(JSON.parse(small.body).msg).toBe("héllo\nthere");
    expect(small.at).toBe(Math.floor(Date.parse(JSON.parse(small.body).time) / 1000));
    expect(JSON.parse(large.body)).toMatchObject({
      f8: expect.stringContaining("[truncated"),
      request_id: JSON.parse(line.body).request_id,
    });
    expect(Buffer.byteLength(large.body)).toBeLessThan(transport !== "udp" ? 8096 : rfc === 5424 ? 2048 : 1024);
  });

  it.each(["udp", "tcp", "tls"])("over %s, keeps up with an app whose turns are long", async (transport) => {
    const far = await rsyslog(transport);
    await far.start();
    const sink = syslogSink({ ...far.options, buffer: { maxRecords: 1500 } });
    const log = loggerOn(sink);
    log.info("connected");
    await far.take(1);
    await logInLongTurns(log);
    await log.flush();
    expect(sink.status()).toMatchObject({ written: 4001, dropped: 0 });
    await far.take(4001);
  });

  it("gives rsyslog a host name in ASCII, and a BOM only when asked, since rsyslog leaves it in the text", async () => {
    const far = await rsyslog("tcp");
    await far.start();
    loggerOn(syslogSink({ ...far.options, hostname: "büro-1" })).info("é");
    await far.take(1);
    loggerOn(syslogSink({ ...far.options, bom: true })).info("é");
    const [plain, marked] = await far.take(2);
    expect([plain.head.split(" ")[3], plain.body[0], marked.body.slice(0, 2)]).toEqual([
      "xn--bro-1-kva",
      "{",
      "\ufeff{",
    ]);
  });

  it("keeps a format of several rows in one message", async () => {
    const far = await rsyslog("tcp");
    await far.start();
    loggerOn(syslogSink({ ...far.options, framing: "newline", format: pretty({ color: false }) })).error(
      new Error("boom"),
    );
    expect((await far.take(1))[0].body).toMatch(/ERROR boom\\n +Error: boom\\n/);
  });

  it.each(["udp", "tcp", "tls"])(
    "over %s, loses nothing to a daemon that is down at first and restarts later",
    async (transport) => {
      const far = await rsyslog(transport);
      const numbers = () => far.messages().map(({ body }) => JSON.parse(body).n);
      await expectNoLoss(syslogSink(far.options), { ...far, numbers, mayRepeat: transport === "udp" });
    },
    60_000,
  );
});

it("syslogSink keeps a refused datagram although the app is too busy to hear the refusal at once", async () => {
  const receiver = createSocket("udp4");
  await once(receiver.bind(0, "127.0.0.1"), "listening");
  const sink = syslogSink({ host: "127.0.0.1", port: receiver.address().port });
  const log = loggerOn(sink);
  log.info("taken");
  expect(await log.flush()).toEqual({ pending: 0 });
  await once(receiver.close(), "close");

  await new Promise((resolve) =>
    setImmediate(() => {
      log.info("refused");
      setImmediate(() => resolve(Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)));
    }),
  );
  expect(await log.flush({ timeoutMs: 150 })).toEqual({ pending: 1 });
  expect(sink.status()).toMatchObject({ written: 1, dropped: 0 });
});

it.each([
  [{ facility: "local9" }, "facility must be"],
  [{ rfc: 1 }, "rfc must be"],
  [{ ident: "a b" }, "ident must be"],
  [{ transport: "tcp", tls: {} }, 'transport must be "tls"'],
])("syslogSink rejects %j", (options, message) =>
  expect(() => syslogSink({ host: "127.0.0.1", ...options })).toThrow(message),
);
