import { once } from "node:events";
import http from "node:http";
import { ctx } from "canonlog";
import { instrumentOutbound } from "canonlog/http";
import * as undici6 from "undici";
import * as undici7 from "undici7";
import { expect, it, onTestFinished } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { lineOf, serve } from "../support/app.js";

// undici 8 needs Node 22.
const undici8 = Number.parseInt(process.versions.node, 10) >= 22 && (await import("../runtimes/undici.js"));
const UNDICI = Object.entries({ 6: undici6, 7: undici7, 8: undici8 }).filter(([, undici]) => undici);

it.each([["ws", WebSocket], ...UNDICI.map(([version, undici]) => [`undici ${version}`, undici.WebSocket])])(
  "a WebSocket of %s that opens is no failure",
  async (_, Socket) => {
    onTestFinished(instrumentOutbound());
    const { server, url } = await serve(http.createServer());
    new WebSocketServer({ server });
    const line = await lineOf(async () => {
      const socket = new Socket(url.replace("http", "ws"));
      await once(socket, "open");
      socket.close();
      await once(socket, "close");
    });
    expect([line.outcome, line.http_out_count, line.http_out_errors]).toEqual(["ok", 1, undefined]);
  },
);

it.each(UNDICI)("a retry of undici %s belongs to the request that asked", async (_, { Agent, RetryAgent, request }) => {
  onTestFinished(instrumentOutbound({ propagateTo: ["127.0.0.1"] }));
  const seen = [];
  const answer = (req, res) => res.writeHead(seen.push(req.headers["x-request-id"]) % 2 ? 503 : 200).end();
  const { url } = await serve(http.createServer(answer));
  const dispatcher = new RetryAgent(new Agent({ connections: 1 }), { minTimeout: 5, throwOnError: true });
  onTestFinished(() => dispatcher.close());
  for (let i = 0; i < 3; i++) {
    const line = await lineOf(async () => ctx.log.set({ got: await (await request(url, { dispatcher })).body.text() }));
    expect(line).toMatchObject({ outcome: "ok", http_out_count: 2, http_out_errors: 1 });
    expect(seen.slice(-2)).toEqual([line.request_id, line.request_id]);
  }
});
