import { builtIn, fitRecord, isNode, type LazyRecord, type ManagedSink, shownBy } from "@canonlog/core";
import { type Settle, TryLater } from "../network/link.ts";
import { NetworkSink, type Protocol } from "../network/network-sink.ts";
import { attributesOf, SEVERITIES } from "../otel/attributes.ts";
import type { Encoding, Entry } from "./encoding.ts";
import { JSON_ENCODING } from "./json.ts";
import { PROTOBUF_ENCODING } from "./protobuf.ts";
import { type OtlpSinkOptions, type Settings, settingsOf, variable, WHERE } from "./settings.ts";

export type { OtlpSinkOptions };

type Body = Uint8Array<ArrayBuffer>;

/** The specification lets no other status be tried again. */
const RETRYABLE = [429, 502, 503, 504];
const LONGEST_WAIT_MS = 600_000;
const RECORD_BYTES = 256 * 1024;
const ANSWER_BYTES = 64 * 1024;
const LINKS = 6;
const [TRACE_ID, SPAN_ID] = [/^[\da-f]{32}$/i, /^[\da-f]{16}$/i];

const last = { time: "", ms: 0 };

/** Under load, many records in a row have the same time. */
function msOf(time: string): number {
  if (time !== last.time) [last.time, last.ms] = [time, Math.max(Date.parse(time) || 0, 0)];
  return last.ms;
}

function entryOf(given: LazyRecord, { format }: OtlpSinkOptions, toText: (record: LazyRecord) => string): Entry {
  const record = given.json().length > RECORD_BYTES / 3 ? given.copy() : given;
  if (record !== given) fitRecord(record, RECORD_BYTES);
  const shown = shownBy(format, record.toObject());
  const [traceId, spanId] = [String(shown.trace_id), String(shown.span_id)];
  const trace =
    TRACE_ID.test(traceId) && SPAN_ID.test(spanId) ? { traceId, spanId, flags: record.traceFlags } : undefined;
  return {
    ms: msOf(record.time),
    severityNumber: SEVERITIES[record.level],
    severityText: record.level,
    body: format ? toText(record) : record.msg,
    attributes: attributesOf(shown, record.toObject().kind, trace !== undefined),
    trace,
  };
}

async function gzip(body: Body): Promise<Body> {
  if (!isNode)
    return new Uint8Array(
      await new Response(new Blob([body]).stream().pipeThrough(new CompressionStream("gzip"))).arrayBuffer(),
    );
  // In one step on another thread, however long the app's turns are.
  return new Promise((resolve, reject) =>
    builtIn("zlib").gzip(body, { level: 1, chunkSize: 1 << 18 }, (error, packed) =>
      error ? reject(error) : resolve(packed as Body),
    ),
  );
}

async function answerOf({ body }: Response): Promise<Uint8Array> {
  const answer = new Uint8Array(ANSWER_BYTES);
  let size = 0;
  try {
    for await (const chunk of body ?? []) {
      answer.set(chunk.subarray(0, ANSWER_BYTES - size), size);
      size = Math.min(size + chunk.length, ANSWER_BYTES);
      if (size === ANSWER_BYTES) break;
    }
  } catch {
    // The status has said what became of the records.
  }
  return answer.subarray(0, size);
}

function rejectedIn(answer: Uint8Array, contentType: string | null): { count: number; reason: string } {
  try {
    return (contentType?.includes("protobuf") ? PROTOBUF_ENCODING : JSON_ENCODING).rejected(answer);
  } catch {
    // Some services answer with nothing, or with a word.
    return { count: 0, reason: "" };
  }
}

async function send(
  settings: Settings,
  encoding: Encoding,
  records: Uint8Array[],
  settle: Settle,
  signal: AbortSignal,
): Promise<void> {
  const { url, headers, compression, resource } = settings;
  const plain = encoding.request(resource, records) as Body;
  const body = compression === "gzip" ? await gzip(plain) : plain;
  // A redirect would take the key in the headers elsewhere.
  const response = await fetch(url, { method: "POST", headers, body, signal, redirect: "manual" }).catch((error) => {
    throw error?.cause ?? error;
  });
  const [answer, said] = [await answerOf(response), `${url.host} answered ${response.status}`];
  if (RETRYABLE.includes(response.status)) {
    const after = response.headers.get("retry-after") ?? "";
    const ms = /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now();
    throw ms > 0 ? new TryLater(said, Math.min(ms, LONGEST_WAIT_MS)) : new Error(said);
  }
  const { count, reason } = response.ok
    ? rejectedIn(answer, response.headers.get("content-type"))
    : { count: records.length, reason: "" };
  const refusal = response.ok ? `${url.host} rejected some: ${String(reason).slice(0, 200)}` : said;
  // The answer does not say which, and only their number is kept.
  for (let i = 0; i < Math.min(count, records.length); i++) settle(i, refusal);
}

function protocolOf(options: OtlpSinkOptions): Protocol<Uint8Array> {
  const settings = settingsOf(options);
  const encoding = settings.encoding === "json" ? JSON_ENCODING : PROTOBUF_ENCODING;
  settings.headers.set("content-type", encoding.contentType);
  if (settings.compression === "gzip") settings.headers.set("content-encoding", "gzip");
  return {
    encode: (record, toText) => encoding.record(entryOf(record, options, toText)),
    open: ({ signal }) => ({
      async send(records, settle) {
        // `fetch` leaves a listener on its signal, so each request has one of its own.
        const own = new AbortController();
        const abort = (): void => own.abort();
        signal.addEventListener("abort", abort);
        await send(settings, encoding, records, settle, own.signal).finally(() =>
          signal.removeEventListener("abort", abort),
        );
      },
      close() {},
    }),
    links: LINKS,
    costly: true,
  };
}

/**
 * Sends records to an OpenTelemetry Collector, or to any service that takes OTLP over HTTP. It needs no SDK.
 *
 * @example
 * otlpSink({ url: "https://otlp.example.com", headers: { "api-key": key } });
 */
export function otlpSink(options: OtlpSinkOptions = {}): ManagedSink {
  const timeoutMs = Number(variable("TIMEOUT"));
  const given = timeoutMs > 0 ? { timeoutMs, ...options } : options;
  return new NetworkSink(WHERE, given, ["url", "headers", "encoding", "compression", "resource"], () =>
    protocolOf(options),
  );
}
