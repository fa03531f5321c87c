import { once } from "node:events";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { logstashSink } from "canonlog/sinks";
import { expect, it, onTestFinished } from "vitest";
import { runScript } from "../support/child.js";
import { describeWith, freePort } from "../support/services.js";
import { proxyTo } from "./proxy.js";
import { certificate, eventually, loggerOn, tcpReceiver, upTo } from "./support.js";

const script = (options, steps) =>
  runScript(`import { configure } from "canonlog"; import { logstashSink } from "canonlog/sinks";
    const log = configure({ sinks: [logstashSink(${JSON.stringify(options)})] }); ${steps}`);

describeWith("openssl", "a sink over TLS", () => {
  it.each(["TLSv1.3", "TLSv1.2"])("closes %s in good order, so a slow receiver gets all", async (maxVersion) => {
    const { key, cert } = certificate();
    const target = await freePort();
    const far = tcpReceiver(target, { key, cert, maxVersion });
    await far.start();
    const { port } = await proxyTo(target, { delayMs: 100 });
    const { out, err } = await script(
      { host: "localhost", port, connections: 1, tls: { ca: String(cert) } },
      `for (let n = 0; n < 200; n++) log.info("p".repeat(2000), { n });
      console.log(JSON.stringify(await log.close())); process.exit();`,
    );
    expect([out, err]).toEqual([[{ pending: 0 }], []]);
    await eventually(() => expect(far.items.map(({ n }) => n)).toEqual(upTo(200)));
  });

  it.each([0, 30])("counts nothing as written when its certificate is refused %i ms away", async (delayMs) => {
    const { key, cert } = certificate();
    const target = await freePort();
    const far = tcpReceiver(target, { key, cert, ca: cert, requestCert: true, rejectUnauthorized: true });
    await far.start();
    const proxy = await proxyTo(target, { delayMs });
    const { out, err } = await script(
      { host: "localhost", port: proxy.port, connections: 1, tls: { ca: String(cert) } },
      `for (let n = 0; n < 100; n++) { log.info("x", { n }); await new Promise((resolve) => setTimeout(resolve, 20)); }
      console.log(JSON.stringify(log.status().sinks[0])); process.exit();`,
    );
    expect([out, far.items]).toMatchObject([[{ written: 0, buffered: 100, dropped: 0 }], []]);
    expect(proxy.connections).toBeLessThan(12);
    expect(err.filter(({ n }) => n === undefined).length).toBeLessThanOrEqual(2);
  });
});

async function stalledReceiver() {
  const sockets = [];
  const server = net.createServer({ pauseOnConnect: true }, (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address();
  return {
    sockets,
    options: { host: "127.0.0.1", port, connections: 1, timeoutMs: 200, buffer: { maxBytes: 2 ** 27 } },
  };
}

it("a receiver that stops reading keeps its one connection, and gets whole lines when it reads on", async () => {
  const { sockets, options } = await stalledReceiver();
  const log = loggerOn(logstashSink(options));
  for (const n of upTo(3000)) log.info("p".repeat(8000), { n });
  await sleep(1500);
  expect([sockets.length, log.status().sinks[0].buffered > 0]).toEqual([1, true]);
  const read = sockets[0].resume().toArray();
  expect(await log.close()).toEqual({ pending: 0 });
  const lines = String(Buffer.concat(await read))
    .split("\n")
    .slice(0, -1);
  expect(lines.map((line) => JSON.parse(line).n)).toEqual(upTo(3000));
});

it("a receiver that stops reading does not keep a finished script alive", async () => {
  const { options } = await stalledReceiver();
  const { code, err } = await script(options, 'for (let n = 0; n < 3000; n++) log.info("p".repeat(8000), { n });');
  expect([code, err.some(({ n }) => n === 2999)]).toEqual([0, true]);
});
