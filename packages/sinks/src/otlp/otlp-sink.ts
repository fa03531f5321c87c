import { builtIn, checkObject, fitRecord, isNode, type LazyRecord, type ManagedSink, shownBy } from "@canonlog/core";
import { withoutSecrets } from "../network/credentials.ts";
import { type Settle, TooLarge, TryLater } from "../network/link.ts";
import { NetworkSink, type Protocol } from "../network/network-sink.ts";
import { attributesOf, SEVERITIES } from "../otel/attributes.ts";
import { reportOff } from "../otel/variables.ts";
import { readAnswer } from "./answer.ts";
import { WHERE } from "./destination.ts";
import type { Encoding, Entry } from "./encoding.ts";
import { JSON_ENCODING } from "./json.ts";
import { PROTOBUF_ENCODING } from "./protobuf.ts";
import { inheritedTimeoutMs, type OtlpSinkOptions, type Settings, settingsOf } from "./settings.ts";

export type { OtlpSinkOptions };

type Body = Uint8Array<ArrayBuffer>;

/** The specification lets no other status be tried again. */
const RETRYABLE = [429, 502, 503, 504];
const LONGEST_WAIT_MS = 600_000;
const RECORD_BYTES = 256 * 1024;
const ANSWER_WAIT_MS = 2000;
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

async function send(
  settings: Settings,
  encoding: Encoding,
  records: Uint8Array[],
  settle: Settle,
  signal: AbortSignal,
  timeoutMs: number,
): Promise<void> {
  const { url, headers, secrets, compression, resource } = settings;
  const plain = encoding.request(resource, records) as Body;
  const body = compression === "gzip" ? await gzip(plain) : plain;
  // A redirect would take the key in the headers elsewhere.
  const response = await fetch(url, { method: "POST", headers, body, signal, redirect: "manual" }).catch((error) => {
    throw error?.cause ?? error;
  });
  const { count, reason } = await readAnswer(response, Math.min(ANSWER_WAIT_MS, timeoutMs / 2));
  const why = withoutSecrets(String(reason), secrets).replace(/\s+/g, " ").trim().slice(0, 300);
  const said = `${url.host} ${response.ok ? "rejected some" : `answered ${response.status}`}${why && `: ${why}`}`;
  if (response.status === 413) throw new TooLarge(said);
  if (RETRYABLE.includes(response.status)) {
    const after = response.headers.get("retry-after") ?? "";
    const ms = /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now();
    throw ms > 0 ? new TryLater(said, Math.min(ms, LONGEST_WAIT_MS)) : new Error(said);
  }
  // The answer does not say which, and only their number is kept.
  const refused = response.ok ? Math.min(count, records.length) : records.length;
  for (let i = 0; i < refused; i++) settle(i, said);
}

function protocolOf(options: OtlpSinkOptions): Protocol<Uint8Array> {
  const settings = settingsOf(options);
  const encoding = settings.encoding === "json" ? JSON_ENCODING : PROTOBUF_ENCODING;
  settings.headers.set("content-type", encoding.contentType);
  if (settings.compression === "gzip") settings.headers.set("content-encoding", "gzip");
  if (settings.offBy) reportOff(WHERE, settings.offBy);
  return {
    encode: (record, toText) => (settings.offBy ? undefined : encoding.record(entryOf(record, options, toText))),
    open: ({ signal, timeoutMs }) => ({
      async send(records, settle) {
        // `fetch` leaves a listener on its signal, so each request has one of its own.
        const own = new AbortController();
        const abort = (): void => own.abort();
        signal.addEventListener("abort", abort);
        await send(settings, encoding, records, settle, own.signal, timeoutMs).finally(() => {
          signal.removeEventListener("abort", abort);
          // Frees the connection of an answer that never ended.
          abort();
        });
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
  checkObject(WHERE, "options", options);
  const timeoutMs = options.timeoutMs ?? inheritedTimeoutMs();
  const given = timeoutMs === undefined ? options : { ...options, timeoutMs };
  return new NetworkSink(WHERE, given, ["url", "headers", "encoding", "compression", "resource"], () =>
    protocolOf(options),
  );
}
