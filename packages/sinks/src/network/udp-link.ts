import { createSocket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { nap, now, sleep } from "@canonlog/core";
import type { Link, LinkEvents } from "./link.ts";

/** This pace keeps a burst from overrunning the receiver's socket buffer. */
const DATAGRAMS_PER_MS = 32;
// A timer is this late on an idle event loop too.
const LATE_MS = 2;
const FIRST_REFUSAL_MS = 100;
const MAX_NAPS = 10;

/**
 * A datagram a record. The only word from the far end is the refusal that a closed port sends back,
 * so a batch counts as delivered once it has had a moment to be refused.
 */
export async function openUdp(host: string, port: number, { signal, lost }: LinkEvents): Promise<Link<string>> {
  // Daemons often listen on IPv4 only, and UDP would not tell us to try the other address.
  const found = await lookup(host, { all: true });
  const { address, family } = found.find((each) => each.family === 4) ?? (found[0] as (typeof found)[0]);
  signal.throwIfAborted();
  const socket = createSocket({ type: family === 6 ? "udp6" : "udp4", signal })
    .unref()
    .on("error", lost);
  socket.connect(port, address);
  await once(socket, "connect", { signal });
  const sendOne = (text: string): Promise<void> =>
    new Promise((resolve, reject) => socket.send(text, (error) => (error ? reject(error) : resolve())));
  let waitMs = FIRST_REFUSAL_MS;
  let lateMs = 0;
  return {
    // A busy app makes the pause longer than it was meant to be, and the receiver has had that time too.
    room: () => DATAGRAMS_PER_MS * Math.max(1, Math.floor(lateMs / LATE_MS)),
    async send(texts) {
      // Such a batch is larger than a receiver's buffer. It is spread over naps, which add at most a tenth to the turn.
      const naps = Math.min(MAX_NAPS, Math.floor(lateMs / 10));
      const group = Math.max(DATAGRAMS_PER_MS, Math.ceil(texts.length / (naps + 1)));
      await Promise.all(
        texts.map((text, i) => {
          if (i > 0 && i % group === 0) nap();
          return sendOne(text);
        }),
      );
      const due = now() + waitMs;
      await sleep(waitMs, signal);
      // On a busy event loop the timer fires before a refusal that has already come is read.
      await sleep(undefined, signal);
      lateMs = now() - due;
      waitMs = 1;
    },
    // The signal closes the socket.
    close() {},
  };
}
