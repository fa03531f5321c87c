import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls, createSecureContext } from "node:tls";
import { domainToASCII } from "node:url";
import { checkObject, now, sleep, withTimeout } from "@canonlog/core";
import type { Link, LinkEvents } from "./link.ts";

export interface Address {
  host: string;
  port: number;
  tls: ConnectionOptions | undefined;
}

const TRIAL_MS = { tcp: 20, tls: 100 };
const GOODBYE_MS = 2000;

/** Checks TLS options now, so that a broken key is not first noticed when a record is waiting. */
export function readTls(where: string, tls: true | ConnectionOptions): ConnectionOptions {
  if (tls === true) return {};
  checkObject(where, "tls", tls);
  try {
    return { secureContext: createSecureContext(tls), ...tls };
  } catch (error) {
    throw new TypeError(`${where}: tls is not usable: ${(error as Error).message}`);
  }
}

/** Sends close_notify and FIN, and reads on until the far end has closed too. Unread bytes would make that a reset. */
async function endInOrder(socket: Socket): Promise<void> {
  if (!socket.destroyed && socket.writableLength === 0)
    await withTimeout(new Promise((resolve) => socket.once("close", resolve).end()), GOODBYE_MS);
  socket.destroy();
}

/** A stream of ready-framed text. TCP has no acknowledgement, so delivered means handed to the operating system. */
export async function openTcp({ host, port, tls }: Address, events: LinkEvents): Promise<Link<string>> {
  const { signal, timeoutMs, lost } = events;
  const began = now();
  const socket: Socket = tls
    ? connectTls({ host, port, servername: isIP(host) ? undefined : domainToASCII(host), ...tls })
    : connect({ host, port });
  signal.addEventListener("abort", () => socket.destroy());
  socket
    .unref()
    .setNoDelay()
    .setKeepAlive(true, 15_000)
    .on("error", () => {});
  await once(socket, tls ? "secureConnect" : "connect", { signal });
  // Reading is how the far end's close is noticed before the next write, and not by losing it.
  socket
    .on("error", lost)
    .on("end", () => lost(new Error("the far end closed it")))
    .resume();
  // A connection can look open and be refused a round trip later: TLS 1.3 judges the client's certificate
  // after the client's handshake has ended, and a load balancer accepts before it finds no back end.
  const trialMs = Math.max(TRIAL_MS[tls ? "tls" : "tcp"], 2 * (now() - began));
  await sleep(Math.min(trialMs, (timeoutMs - (now() - began)) / 2), signal);
  // On a busy event loop the timer fires before a refusal that has already come is read.
  await sleep(undefined, signal);
  return {
    isStream: true,
    send: (texts) =>
      new Promise((resolve, reject) =>
        socket.write(texts.join(""), (error) => (error ? reject(error) : resolve(undefined))),
      ),
    close: () => endInOrder(socket),
  };
}
