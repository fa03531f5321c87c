import { once } from "node:events";
import http from "node:http";
import { Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import axios from "axios";
import { instrumentAll } from "canonlog/db";
import got from "got";
import { request } from "undici";
import { beforeAll, describe, expect, it } from "vitest";
import { lineOf, serve } from "../support/app.js";
import { freePort } from "../support/services.js";
import { atLeast, lineOfLeft, WAIT_MS } from "./support.js";

beforeAll(() => instrumentAll());

const CLIENTS = {
  fetch: async (url, signal) => (await fetch(url, { signal })).text(),
  undici: async (url, signal) => (await request(url, { signal })).body.text(),
  "node:http": async (url, signal) => {
    const [response] = await once(
      http.get(url, { signal }).on("error", () => {}),
      "response",
    );
    return text(response);
  },
  axios: async (url, signal) => (await axios.get(url, { signal, proxy: false })).data,
  got: async (url, signal) => await got(url, { signal, retry: { limit: 0 } }).text(),
};

async function upstream() {
  const server = http.createServer((req, res) => {
    const [, what] = req.url.split("/");
    if (what === "hang") return;
    if (what === "reset") return req.socket.destroy();
    res.statusCode = Number(what) || 200;
    if (what === "half") res.write("half");
    else if (what === "cut") res.write("half", () => setTimeout(() => req.socket.destroy(), 20));
    else if (what === "huge") res.end(Buffer.alloc(2e7));
    else setTimeout(() => res.end("ok"), what === "slow" ? 150 : 0);
  });
  const { url } = await serve(server);
  return { url, host: new URL(url).host };
}

const SECRET = "/hunter2?token=hunter2";

describe.each(Object.entries(CLIENTS))("%s", (name, get) => {
  it.each(["hang", "half"])("a call that is left at /%s names its host, and counts its time so far", async (path) => {
    const { url, host } = await upstream();
    const line = await lineOfLeft(() => get(`${url}/${path}${SECRET}`));
    expect(line).toMatchObject({
      waiting_on: { type: "http_out", host, ms: atLeast(WAIT_MS - 100), others: 0 },
      http_out_ms: atLeast(WAIT_MS - 100),
      http_out_slowest: { method: "GET", host },
    });
    expect(JSON.stringify(line)).not.toContain("hunter2");
  });

  it("says which of two upstreams is slow, and which refuses", async () => {
    const [slow, busy] = [await upstream(), await upstream()];
    const line = await lineOf(() => Promise.allSettled([get(`${slow.url}/slow`), get(`${busy.url}/429${SECRET}`)]));
    expect(line.http_out_slowest).toEqual({ method: "GET", host: slow.host, status: 200, ms: atLeast(140) });
    expect(line.http_out_error).toEqual({ method: "GET", host: busy.host, status: 429 });
    expect(line).not.toHaveProperty("http_out_errors");
  });

  it("a call with no answer, or half of one, has a code", async () => {
    const { url, host } = await upstream();
    const closed = `127.0.0.1:${await freePort()}`;
    expect((await lineOf(() => get(`http://${closed}`))).http_out_error).toEqual({
      method: "GET",
      host: closed,
      code: "ECONNREFUSED",
    });
    for (const path of ["reset", "cut"])
      expect(await lineOf(() => get(`${url}/${path}`))).toMatchObject({
        http_out_errors: 1,
        http_out_error: { host, code: expect.stringMatching(/^(?:ECONNRESET|UND_ERR_SOCKET)$/) },
      });
  });

  it.each(["hang", "half"])("at /%s, a cancelled call is no error, and one that times out is", async (path) => {
    const { url, host } = await upstream();
    for (const reason of [undefined, new Error("the user left")]) {
      const controller = new AbortController();
      setTimeout(() => controller.abort(reason), 100);
      const line = await lineOf(() => get(`${url}/${path}`, controller.signal));
      expect([line.outcome, line.http_out_errors, line.http_out_error, line.waiting_on]).toEqual([
        "error",
        undefined,
        undefined,
        undefined,
      ]);
    }
    const timed = {
      axios: (to) => axios.get(to, { timeout: 100, proxy: false }),
      undici: async (to) => (await request(to, { headersTimeout: 100, bodyTimeout: 100 })).body.text(),
      got: (to) => got(to, { timeout: { request: 100 }, retry: { limit: 0 } }),
    };
    // got does not pass a signal's reason on, and neither does undici's own `request` once the body has begun.
    const bySignal =
      name === "got" || (name === "undici" && path === "half") ? undefined : (to) => get(to, AbortSignal.timeout(100));
    const ways = [bySignal, timed[name]].filter(Boolean);
    for (const way of ways) {
      const line = await lineOf(() => way(`${url}/${path}`));
      expect([String(way), line.http_out_error]).toEqual([
        String(way),
        { method: "GET", host, code: expect.stringMatching(/TIME/) },
      ]);
    }
  });

  it("five calls to one host are repeated, with the app's line", async () => {
    const { url, host } = await upstream();
    const loop = async (times) => {
      for (let i = 0; i < times; i++) await get(`${url}/200/${i}`);
    };
    expect(await lineOf(() => loop(4))).not.toHaveProperty("http_out_repeated");
    const { caller, ...repeated } = (await lineOf(() => loop(7))).http_out_repeated;
    expect(repeated).toEqual({ method: "GET", host, count: 7 });
    // got sends from a job of its own, which nothing awaits.
    expect(caller?.file).toBe(name === "got" ? undefined : import.meta.filename);
  });
});

it("a request that is destroyed on its time-out has timed out, and one that is only destroyed has not", async () => {
  const { url } = await upstream();
  const lineFor = (options, event) =>
    lineOf(() => {
      const sent = http.get(`${url}/hang`, options);
      sent.once(event, () => sent.destroy());
      return once(sent, "response");
    });
  expect((await lineFor({ timeout: 50 }, "timeout")).http_out_error).toMatchObject({ code: "ETIMEDOUT" });
  expect(await lineFor({}, "finish")).not.toHaveProperty("http_out_error");
});

it("the host is the one that was called, whatever the header says", async () => {
  const { url, host } = await upstream();
  const line = await lineOf(() => axios.get(`${url}/503`, { headers: { host: "127.0.0.1:1" }, proxy: false }));
  expect(line.http_out_error).toEqual({ method: "GET", host, status: 503 });
});

it("a body that the app stops piping is no failure of the upstream's", async () => {
  const { url } = await upstream();
  const bodies = [
    async (to) => (await fetch(to)).body,
    async (to) => (await request(to)).body,
    async (to) =>
      (
        await once(
          http.get(to).on("error", () => {}),
          "response",
        )
      )[0],
  ];
  for (const bodyOf of bodies) {
    const line = await lineOf(async () => {
      const gone = new Writable({ write: () => gone.destroy() });
      await pipeline(await bodyOf(`${url}/huge`), gone).catch(() => sleep(50));
    });
    expect([line.http_out_count, line.http_out_error]).toEqual([1, undefined]);
  }
});

it("a body that the app leaves unread is not waited on", async () => {
  const { url } = await upstream();
  for (const get of [(to) => fetch(to), (to) => once(http.get(to), "response")]) {
    const line = await lineOf(async () => {
      const response = await get(`${url}/huge`);
      await sleep(400);
      throw new Error(`not read: ${typeof response}`);
    });
    expect(line).not.toHaveProperty("waiting_on");
    expect(line.http_out_ms).toBeLessThan(line.duration_ms - 390);
  }
});

it.each([50_000, 500_000])(
  "a time-out of a body of %i bytes that the app never asked for is no failure",
  async (size) => {
    const { url } = await serve(http.createServer((_, res) => res.end(Buffer.alloc(size))));
    await (await fetch(url)).arrayBuffer();
    const line = await lineOf(async () => {
      const signal = AbortSignal.timeout(1000);
      const response = await fetch(url, { signal });
      await once(signal, "abort").then(() => sleep(20));
      return response;
    });
    expect([line.http_out_error, line.http_out_slowest.status]).toEqual([undefined, 200]);
    expect(line.http_out_ms).toBeLessThan(line.duration_ms - 20);
  },
);
