// Requests made to be slow to log, and a server on loopback that takes them.
import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import type { Logger } from "canonlog";
import { canonicalLogger } from "canonlog/express";
import express from "express";

interface Sent {
  path?: string;
  headers?: Record<string, string>;
  body?: string;
}

const fill = (piece: string, length: number): string => piece.repeat(Math.ceil(length / piece.length));
const numbered = (length: number, separator: string): string =>
  Array.from({ length: length / 4 }, (_, i) => (1296 + i).toString(36)).join(separator);
const typed = (type: string, body: string): Sent => ({ headers: { "content-type": type }, body });

/** Each makes a request of about the given length. */
export const REQUESTS: Record<string, (length: number) => Sent> = {
  "escaped slashes in a token": (n) => ({ path: `/share/${fill("b%2F", n / 3)}/${fill("a/", n / 1.5)}a` }),
  "many secrets, all quoted": (n) => ({ path: `/keys/${numbered(n, "/")}` }),
  "a secret that repeats itself": (n) => ({ path: `/keys/${fill("a", n)}` }),
  "one long segment": (n) => ({ path: `/${fill("a", n)}` }),
  "many named tokens": (n) => ({ path: `/${fill("token/Zq7Xv9Kw/", n)}` }),
  "a long mount": (n) => ({ path: `/shops/${fill("shops%2F", n)}/a` }),
  "a repeated query parameter": (n) => ({ path: `/?${fill("q=a&", n)}` }),
  "many proxies": (n) => ({ headers: { "x-forwarded-for": `${fill("10.0.0.1,", n)}10.0.0.1` } }),
  "brackets for a proxy": (n) => ({ headers: { "x-forwarded-for": `[${fill("]:1", n)}` } }),
  "digits for a time": (n) => ({ headers: { "x-request-start": `${fill("1", n)}x` } }),
  "a form of many names": (n) => typed("application/x-www-form-urlencoded", `a=&${numbered(n / 2, "&")}`),
  "nested JSON": (n) => typed("application/json", fill("[", n / 2) + fill("[],", n / 2)),
  "many lines of JSON": (n) => typed("application/x-ndjson", fill("{}\n[\n", n)),
};

export async function startServer(logger: Logger): Promise<{ send(sent: Sent): Promise<void>; close(): void }> {
  const options = { logger, requestBody: true, query: ["q"], trustProxy: ["10.0.0.0/8", "127.0.0.1"] };
  const app = express()
    .use(canonicalLogger(options))
    .use(express.raw({ type: "*/*" }))
    .post("/keys/*secret", (req, _res, next) => {
      req.log.warn(req.url);
      next();
    })
    .post("/share/:token/*file", (_req, _res, next) => next())
    .use("/shops/:shop", (_req, res) => void res.end())
    .use((_req, res) => void res.end());
  const server = http.createServer({ maxHeaderSize: 2 ** 20 }, app).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  const agent = new http.Agent({ keepAlive: true });
  return {
    async send({ path = "/", headers = {}, body }) {
      const request = http.request({ host: "127.0.0.1", port, method: "POST", agent, path, headers }).end(body);
      const [response] = await once(request, "response");
      await once(response.resume(), "end");
    },
    close() {
      agent.destroy();
      server.close();
    },
  };
}
