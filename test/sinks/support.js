import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import net from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setImmediate as turn } from "node:timers/promises";
import tls from "node:tls";
import { createLogger } from "canonlog";
import { expect, onTestFinished, vi } from "vitest";
import { inbox } from "../support/app.js";
import { scratch } from "../support/child.js";

export const upTo = (count) => [...Array(count).keys()];
export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 25 });
export const linesOf = (path) => (existsSync(path) ? readFileSync(path, "utf8").split("\n").slice(0, -1) : []);

export function loggerOn(sink, options) {
  onTestFinished(() => sink.close({ timeoutMs: 0 }));
  return createLogger({ sinks: [sink], ...options });
}

/** A self-signed certificate for localhost. */
export function certificate() {
  const [keyFile, certFile] = ["key.pem", "cert.pem"].map((name) => join(scratch(), name));
  const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"];
  execFileSync(
    "openssl",
    ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-keyout", keyFile, "-out", certFile, ...subject],
    { stdio: "ignore" },
  );
  return { keyFile, certFile, key: readFileSync(keyFile), cert: readFileSync(certFile) };
}

/** A receiver of JSON lines that can be stopped and started again on its port. */
export function tcpReceiver(port, secure) {
  const box = inbox();
  const sockets = new Set();
  const onSocket = (socket) => {
    sockets.add(socket.on("error", () => {}));
    // A line that a kill cuts short is no event.
    createInterface({ input: socket })
      .on("error", () => {})
      .on("line", (line) => line.endsWith("}") && box.add(JSON.parse(line)));
    receiver.onSocket?.(socket);
  };
  const server = secure ? tls.createServer(secure, onSocket) : net.createServer(onSocket);
  const receiver = {
    ...box,
    sockets,
    start: () => once(server.listen(port, "127.0.0.1"), "listening"),
    async stop(how = "destroy") {
      server.close();
      await Promise.all([...sockets].filter((socket) => !socket.closed).map((socket) => once(socket[how](), "close")));
    },
  };
  onTestFinished(() => receiver.stop());
  return receiver;
}

/**
 * Numbered records flow while the far end is down at the start, then up, stopped, and up again.
 * Every number must arrive, and only once unless `mayRepeat`.
 */
export async function expectNoLoss(sink, { start, stop, numbers, mayRepeat }) {
  const log = loggerOn(sink);
  let sent = 0;
  const flow = async () => {
    for (let i = 0; i < 200; i++) {
      log.info("numbered", { n: sent++ });
      if (i % 20 === 0) await turn();
    }
  };
  const arrived = async () => {
    const all = (await numbers()).filter((n) => n !== undefined).sort((a, b) => a - b);
    expect(mayRepeat ? [...new Set(all)] : all).toEqual(upTo(sent));
  };
  for (let round = 0; round < 2; round++) {
    await flow();
    expect(await log.flush({ timeoutMs: 150 })).toEqual({ pending: 200 });
    await Promise.all([start(), flow()]);
    expect(await log.flush({ timeoutMs: 30_000 })).toEqual({ pending: 0 });
    await eventually(arrived);
    expect(sink.status()).toMatchObject({ written: sent, buffered: 0, dropped: 0 });
    await stop();
  }
}

/** Keeps the event loop busy for 40 turns of 50 ms, and logs 100 lines in each. Returns how many wait at the end. */
export async function logInLongTurns(log) {
  for (let n = 0; n < 4000; await turn()) {
    for (const _ of upTo(100)) log.info("p".repeat(700), { n: n++ });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
  }
  return log.status().sinks[0].buffered;
}
