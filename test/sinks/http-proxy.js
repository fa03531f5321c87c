import { once } from "node:events";
import http from "node:http";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished } from "vitest";
import { eventually, loggerOn, upTo } from "./support.js";

/**
 * An HTTP proxy on loopback. It answers 413, or the status and body of `refusal`, to a request that unpacks to more than `maxBytes`, and serves
 * only below `path`. While `half` says "stall" or "cut" of a request, its answer stops after the headers.
 */
export async function httpProxyTo(target, { maxBytes = Infinity, path = "/", refusal = [413] } = {}) {
  const proxy = { isDown: false, half: () => undefined, halves: 0, tooLarge: 0, stalled: new Set() };
  async function forward(req, res) {
    const body = await buffer(req);
    if (proxy.isDown) return res.writeHead(502).end();
    if (!req.url.startsWith(path)) return res.writeHead(404).end();
    if ((req.headers["content-encoding"] === "gzip" ? gunzipSync(body) : body).length > maxBytes) {
      proxy.tooLarge++;
      return res.writeHead(refusal[0]).end(refusal[1]);
    }
    const [{ headers }, rest] = [req, req.url.slice(path.length - 1)];
    const sent = http.request({ host: "127.0.0.1", port: target, method: "POST", path: rest, headers, agent: false });
    const [answer] = await once(sent.end(body), "response");
    const [whole, half] = [await buffer(answer), proxy.half(req)];
    const type = answer.headers["content-type"];
    res.writeHead(answer.statusCode, type && { "content-type": type });
    if (!half) return res.end(whole);
    proxy.halves++;
    res.flushHeaders();
    if (half === "cut") res.socket.end();
    else if (!res.destroyed) proxy.stalled.add(res.on("close", () => proxy.stalled.delete(res)));
  }
  const server = http.createServer((req, res) => forward(req, res).catch(() => res.destroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(proxy, { port: server.address().port });
}

/** The two kinds of half answer, as faults for `expectAccounting`. */
export const halfAnswers = (proxy) =>
  ["stall", "cut"].map((how) => async (ms) => {
    const before = proxy.halves;
    proxy.half = () => how;
    await Promise.all([sleep(ms), eventually(() => expect(proxy.halves).toBeGreaterThan(before))]);
    proxy.half = () => undefined;
  });

export const MAX_BYTES = 16 * 1024;

/** For a proxy that takes `MAX_BYTES`: a backlog arrives whole, and only a record that is too large alone is dropped. */
export async function expectSplitting({ sink, proxy, read }) {
  const log = loggerOn(sink, { limits: { string: 2 * MAX_BYTES } });
  proxy.isDown = true;
  for (const n of upTo(200)) log.info("numbered", { n, text: "p".repeat(n === 77 ? MAX_BYTES + 1 : 500) });
  expect(await log.flush({ timeoutMs: 100 })).toEqual({ pending: 200 });
  proxy.isDown = false;
  expect(await log.flush({ timeoutMs: 60_000 })).toEqual({ pending: 0 });
  const numbers = (await read()).flatMap(({ n }) => n ?? []).sort((a, b) => a - b);
  expect([numbers, sink.status().dropped]).toEqual([upTo(200).filter((n) => n !== 77), 1]);
}

/** After more stalled answers than a pool has sockets, records still arrive, and none of those sockets is left open. */
export async function expectNoWedge({ sink, proxy, read }, isChosen = () => true) {
  const log = loggerOn(sink);
  proxy.half = (req) => (proxy.halves < 12 && isChosen(req) ? "stall" : undefined);
  let logged = 0;
  for (; proxy.halves < 12; await log.flush({ timeoutMs: 200 })) {
    log.info("numbered", { n: logged++ });
    expect(logged).toBeLessThan(300);
  }
  expect(await log.flush({ timeoutMs: 60_000 })).toEqual({ pending: 0 });
  expect(new Set((await read()).flatMap(({ n }) => n ?? []))).toEqual(new Set(upTo(logged)));
  await eventually(() => expect(proxy.stalled.size).toBe(0));
}
