import { badOption, type Format, type Level, type LogRecord, type ManagedSink, patch, shownBy } from "@canonlog/core";
import { ROOT_CONTEXT, trace } from "@opentelemetry/api";
import { type LogAttributes, type LoggerProvider, logs, type LogRecord as OtelRecord } from "@opentelemetry/api-logs";
import { NetworkSink, type NetworkSinkOptions, type Protocol } from "./network/network-sink.ts";

export interface OtelSinkOptions extends NetworkSinkOptions {
  /** Default: the one that is registered globally. */
  loggerProvider?: LoggerProvider;
  /** The provider's exporter. With it, a batch counts as delivered only once it is exported, and is sent again if not. */
  exporter?: object;
}

type Provider = LoggerProvider & { forceFlush?(): Promise<unknown> };
type ExportResult = { code: number; error?: Error };

const WHERE = "otelSink";
// The Logs Data Model's numbers, as its appendix maps syslog's levels.
const SEVERITIES: Record<Level, number> = {
  trace: 1,
  debug: 5,
  info: 9,
  notice: 10,
  warn: 13,
  error: 17,
  critical: 18,
  alert: 19,
  emergency: 21,
};
const HTTP_NAMES: Record<string, string> = {
  method: "http.request.method",
  path: "url.path",
  route: "http.route",
  status: "http.response.status_code",
  ip: "client.address",
  user_agent: "user_agent.original",
  res_bytes: "http.response.body.size",
};

function toOtel(record: LogRecord, body: string | undefined, format: Format | undefined): OtelRecord {
  const { time, level } = record;
  const { time: _time, level: _level, msg: _msg, error, ...fields } = shownBy(format, record);
  const { trace_id: traceId, span_id: spanId } = fields;
  const traced = typeof traceId === "string" && typeof spanId === "string";
  const named = Object.entries(fields)
    .filter(([name]) => !traced || (name !== "trace_id" && name !== "span_id"))
    .map(([name, value]) => [
      record.kind === "http" && Object.hasOwn(HTTP_NAMES, name) ? HTTP_NAMES[name] : name,
      value,
    ]);
  if (error) {
    const { type, message, stack, ...more } = error;
    named.push(["exception.type", type], ["exception.message", message], ["exception.stacktrace", stack]);
    if (Object.keys(more).length > 0) named.push(["exception.details", more]);
  }
  return {
    timestamp: new Date(time),
    severityNumber: SEVERITIES[level],
    severityText: level,
    body,
    attributes: Object.fromEntries(named.filter(([, value]) => value !== undefined)) as LogAttributes,
    // Never the active context: that would be the one of whichever request caused the batch.
    context: traced ? trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId, traceFlags: 0 }) : ROOT_CONTEXT,
  };
}

/** The SDK tells nobody how an export went, so the exporter is watched. */
function watchExports(exporter: object): { outcome(): Promise<void>; stop(): void } {
  const exports: Promise<ExportResult>[] = [];
  const stop = patch(exporter, "export", (original, self, [records, done]) => {
    const result = new Promise<ExportResult>((resolve) => {
      original.call(self, records, (outcome: ExportResult) => {
        resolve(outcome);
        (done as (outcome: ExportResult) => void)(outcome);
      });
    });
    exports.push(result);
  });
  const outcome = async (): Promise<void> => {
    const results = await Promise.all(exports);
    const failure =
      results.length === 0
        ? { error: new Error("the provider does not use this exporter") }
        : results.find(({ code }) => code !== 0);
    if (failure) throw failure.error ?? new Error("the export failed");
  };
  return { outcome, stop };
}

async function emit(records: OtelRecord[], { loggerProvider, exporter }: OtelSinkOptions): Promise<void> {
  const provider: Provider = loggerProvider ?? logs.getLoggerProvider();
  // The API's stand-in takes every record and does nothing with it.
  if (!provider.forceFlush) throw new Error("no LoggerProvider of the SDK is registered");
  const watch = exporter && watchExports(exporter);
  try {
    const logger = provider.getLogger("canonlog");
    for (const record of records) logger.emit(record);
    // Waiting for each batch keeps records in this sink's buffer, which counts what it drops. The SDK's does not.
    await provider.forceFlush();
    await watch?.outcome();
  } finally {
    watch?.stop();
  }
}

function protocolOf(options: OtelSinkOptions): Protocol<OtelRecord> {
  const { loggerProvider, exporter, format } = options;
  if (loggerProvider !== undefined && typeof loggerProvider?.getLogger !== "function")
    badOption(WHERE, "loggerProvider", "a LoggerProvider", loggerProvider);
  if (exporter !== undefined && typeof (exporter as { export?: unknown })?.export !== "function")
    badOption(WHERE, "exporter", "a LogRecordExporter", exporter);
  return {
    encode: (line, toText) => toOtel(line.record(), format ? toText(line) : line.msg, format),
    open: () => ({ send: (records) => emit(records, options), close() {} }),
    // Under the SDK's own batch size of 512, so that one of ours is one export.
    batchRecords: 256,
    // The exporter has its own time-out and retries.
    patient: options.timeoutMs === undefined,
  };
}

/**
 * Emits records through the OpenTelemetry Logs API, for the SDK's exporters to send. Needs the
 * packages `@opentelemetry/api` and `@opentelemetry/api-logs`.
 *
 * @example
 * otelSink({ loggerProvider, exporter });
 */
export function otelSink(options: OtelSinkOptions = {}): ManagedSink {
  return new NetworkSink(WHERE, options, ["loggerProvider", "exporter"], () => protocolOf(options));
}
