// A receiver of OTLP over HTTP that reads requests with the code generated from the protocol's own definitions.
import { once } from "node:events";
import http from "node:http";
import { createRequire } from "node:module";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { onTestFinished } from "vitest";

const root = createRequire(import.meta.url)("otlp-definitions/build/src/generated/root.js");
const { ExportLogsServiceRequest: Request, ExportLogsServiceResponse: Response } =
  root.opentelemetry.proto.collector.logs.v1;

function plain({ arrayValue, kvlistValue, intValue, ...other }) {
  if (arrayValue) return (arrayValue.values ?? []).map(plain);
  if (kvlistValue) return objectOf(kvlistValue.values);
  return intValue === undefined ? (Object.values(other)[0] ?? null) : Number(intValue);
}

const objectOf = (pairs = []) => Object.fromEntries(pairs.map(({ key = "", value }) => [key, plain(value)]));

/** JSON goes through the binary form, so that a name or a type that the definitions lack is lost. Its ids are hex. */
function decode(body, isJson) {
  const withIds = (key, value) => (/^(?:trace|span)Id$/.test(key) ? Buffer.from(value, "hex") : value);
  const bytes = isJson ? Request.encode(Request.fromObject(JSON.parse(body, withIds))).finish() : body;
  return Request.toObject(Request.decode(bytes), { longs: String });
}

/** `answer` may give a `status`, `headers`, and a `partialSuccess` or a whole `body`. */
export async function otlpReceiver() {
  const far = { records: [], requests: [], answer: () => ({}) };
  const server = http.createServer(async (req, res) => {
    const sent = await buffer(req).catch(() => undefined);
    if (!sent) return;
    const [body, type] = [
      req.headers["content-encoding"] === "gzip" ? gunzipSync(sent) : sent,
      req.headers["content-type"],
    ];
    const [{ resource, scopeLogs }] = decode(body, type === "application/json").resourceLogs;
    far.requests.push({
      url: req.url,
      headers: req.headers,
      body,
      at: Date.now(),
      resource: objectOf(resource.attributes),
    });
    const { status = 200, headers, partialSuccess, body: own } = far.answer();
    if (status === 200)
      for (const record of scopeLogs[0].logRecords)
        far.records.push({ ...record, attributes: objectOf(record.attributes) });
    res.writeHead(status, { "content-type": type, ...headers });
    if (own) return res.end(own);
    res.end(
      type === "application/json" ? JSON.stringify({ partialSuccess }) : Response.encode({ partialSuccess }).finish(),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(far, { port: server.address().port, url: `http://127.0.0.1:${server.address().port}` });
}
