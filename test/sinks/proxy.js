import { once } from "node:events";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { freePort } from "../support/services.js";

/** A TCP proxy on loopback that can refuse, stall, reset and restart. With `delayMs`, it reads that much later. */
export async function proxyTo(target, { delayMs = 0 } = {}) {
  const port = await freePort();
  const pairs = new Set();
  const server = net.createServer({ allowHalfOpen: true }, (near) => {
    const far = net.connect({ port: target, host: "127.0.0.1", allowHalfOpen: true });
    const pair = { near, far };
    pairs.add(pair);
    proxy.connections++;
    const later = (step) => (delayMs ? setTimeout(step, delayMs) : step());
    near.on("data", (data) => {
      far.write(data);
      if (!delayMs) return;
      near.pause();
      later(() => near.resume());
    });
    far.on("data", (data) => later(() => near.writable && near.write(data)));
    near.on("error", () => {}).on("end", () => far.end());
    near.on("close", () => pairs.delete(pair) && far.end());
    far.on("error", () => near.destroy()).on("end", () => later(() => near.end()));
  });
  const listen = () => once(server.listen(port, "127.0.0.1"), "listening");
  const each = (step) => {
    for (const { near } of pairs) step(near);
  };
  const proxy = {
    port,
    connections: 0,
    async stall(ms) {
      each((near) => near.pause());
      await sleep(ms);
      each((near) => near.resume());
    },
    reset: () => each((near) => near.resetAndDestroy()),
    /** Closes in good order, and refuses connections for a while. */
    async restart(ms) {
      server.close();
      each((near) => near.end());
      await sleep(ms);
      await listen();
    },
  };
  onTestFinished(() => {
    server.close();
    for (const { near, far } of pairs) near.destroy() && far.destroy();
  });
  await listen();
  return proxy;
}
