// Counts the lines that it is sent over TCP. Over HTTP it only reads, and keeps the bodies until it is asked.
import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { type AddressInfo, createServer, type Server } from "node:net";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { answer } from "../child.ts";

function timesIn(bytes: Buffer, mark: string | number): number {
  let times = 0;
  for (let at = bytes.indexOf(mark); at >= 0; at = bytes.indexOf(mark, at + 1)) times++;
  return times;
}

async function portOf(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

let lines = 0;
const bodies: Buffer[] = [];
const tcp = createServer((socket) => socket.on("data", (chunk) => (lines += timesIn(chunk, 10))));
const http = createHttpServer(async (request, response) => {
  const body = await buffer(request);
  if (request.headers["content-encoding"] === "gzip") bodies.push(body);
  response.end();
});
answer([await portOf(tcp), await portOf(http)], () => {
  for (const body of bodies.splice(0)) lines += timesIn(gunzipSync(body), "order placed");
  return lines;
});
