import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { Failure, reasonOf, UsageError } from "../failure.ts";
import { assets } from "../report/assets.ts";
import type { Answerers } from "./answers.ts";

type Reply = [status: number, type: string, body: string];

const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cross-origin-resource-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
  "cache-control": "no-store",
};
const PAGE = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>canonlog</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/ui.css">
</head>
<body><div id="ui"></div><noscript>This page needs JavaScript. canonlog report writes one that does not.</noscript><script src="/ui.js"></script></body>
</html>
`;
// Any port, so that the page can be reached through a tunnel. A name that another site controls is none of these.
const LOOPBACK = /^(?:127\.0\.0\.1|localhost|\[::1\])(?::\d+)?$/;

const refusal = (status: number, error: string): Reply => [status, "application/json", JSON.stringify({ error })];

/** Listens on loopback, and returns the page's URL. A port that was not asked for yields to any free one. */
export async function serve(answer: Answerers, port: number, isAskedFor: boolean): Promise<string> {
  const token = randomBytes(24).toString("base64url");
  const files = new Map<string, Reply>([
    ["/", [200, "text/html", PAGE]],
    ["/ui.js", [200, "text/javascript", assets("js", "ui.iife.js")]],
    ["/ui.css", [200, "text/css", assets("css", "page.css", "ui.css")]],
  ]);
  async function reply(
    { method, url = "", headers: { host = "", origin, authorization } }: IncomingMessage,
    signal: AbortSignal,
  ): Promise<Reply> {
    if (!LOOPBACK.test(host) || (origin !== undefined && origin !== `http://${host}`))
      return refusal(403, "only this machine's own page is served");
    if (method !== "GET" && method !== "HEAD") return refusal(405, "nothing can be changed here");
    const { pathname, searchParams } = new URL(url, "http://127.0.0.1");
    const name = pathname.replace(/^\/api\//, "");
    if (!Object.hasOwn(answer, name)) return files.get(pathname) ?? refusal(404, "there is no such page");
    const [given, right] = [Buffer.from(authorization ?? ""), Buffer.from(`Bearer ${token}`)];
    if (given.length !== right.length || !timingSafeEqual(given, right))
      return refusal(
        401,
        "This page needs the whole address that canonlog ui printed, with its token. Each run has a new one.",
      );
    return [200, "application/json", JSON.stringify(await answer[name as keyof Answerers](searchParams, signal))];
  }
  const server = createServer({ maxHeaderSize: 1 << 17 }, async (request, response) => {
    const left = new AbortController();
    response.once("close", () => left.abort());
    const [status, type, body] = await reply(request, left.signal).catch((error) =>
      refusal(error instanceof UsageError ? 400 : 500, reasonOf(error).split("\n")[0] as string),
    );
    response.writeHead(status, { ...HEADERS, "content-type": `${type}; charset=utf-8` }).end(body);
  });
  const listen = (on: number): Promise<unknown> => once(server.listen(on, "127.0.0.1"), "listening");
  await listen(port).catch((error) => {
    if (!isAskedFor) return listen(0);
    throw new Failure(
      `cannot listen on port ${port}: ${error.code === "EADDRINUSE" ? "it is in use" : reasonOf(error)}. --port 0 takes any free one`,
    );
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/?token=${token}`;
}
