import { badOption, type ManagedSink, shownBy, sleep } from "@canonlog/core";
import { type LoggerProvider, logs } from "@opentelemetry/api-logs";
import { type Settle, TooLarge } from "../network/link.ts";
import { NetworkSink, type NetworkSinkOptions, type Protocol } from "../network/network-sink.ts";
import { type OtelRecord, toOtel, withCutCounted } from "./otel-record.ts";
import {
  attributeLimitOf,
  type Export,
  type Exporter,
  type ExportResult,
  exportAgain,
  exportersOf,
  exportsByTime,
  isFlushing,
  mayRetry,
  type Provider,
  roomIn,
  wasTooLarge,
  wasTurnedAway,
  watchExports,
} from "./sdk.ts";
import { isSdkDisabled, logsExporters, reportOff } from "./variables.ts";

/** The options of `otelSink`: the SDK's provider and exporter. */
export interface OtelSinkOptions extends NetworkSinkOptions {
  /** Default: the one that is registered globally. */
  loggerProvider?: LoggerProvider;
  /** The provider's exporter. With it, what it fails to export is sent again, if the protocol allows. */
  exporter?: object;
}

const WHERE = "otelSink";

const isWorthResending = (result: ExportResult): boolean => mayRetry(result) || wasTooLarge(result);

function exportOf(record: OtelRecord, exporter: Exporter): Export | undefined {
  return exportsByTime.get(record.timestamp)?.get(exporter);
}

/** Emits each record once in its life, and waits until the SDK has passed them on. */
async function emitNew(records: OtelRecord[], provider: Provider): Promise<void> {
  const logger = provider.getLogger("canonlog");
  const limit = attributeLimitOf(provider);
  const flush = async (): Promise<void> => {
    while (isFlushing(provider)) await sleep(5);
    await provider.forceFlush?.();
  };
  // What others have emitted takes room in the SDK's queue too.
  await flush();
  for (const record of records) {
    if (exportsByTime.has(record.timestamp)) continue;
    exportsByTime.set(record.timestamp, new Map());
    logger.emit(withCutCounted(record, limit));
  }
  // Waiting for each batch keeps records in this sink's buffer, which counts what it drops. The SDK's does not.
  await flush();
}

async function exportAgainIf(
  isDue: (result: ExportResult) => boolean,
  records: OtelRecord[],
  exporter: Exporter,
): Promise<void> {
  const due: object[] = [];
  for (const record of records) {
    const latest = exportOf(record, exporter);
    const result = await latest?.result;
    if (latest && result && result.code !== 0 && isDue(result)) due.push(latest.record);
  }
  exportAgain(exporter, due);
}

async function send(records: OtelRecord[], settle: Settle, provider: Provider, given?: Exporter): Promise<void> {
  // The API's stand-in takes every record and does nothing with it.
  if (!provider.forceFlush) throw new Error("no LoggerProvider of the SDK is registered");
  const exporters = [...new Set([...exportersOf(provider), ...(given ? [given] : [])])];
  const undo = exporters.map(watchExports);
  try {
    if (given) await exportAgainIf(isWorthResending, records, given);
    await emitNew(records, provider);
    await Promise.all(exporters.map((exporter) => exportAgainIf(wasTurnedAway, records, exporter)));
    let failure: ExportResult | undefined;
    for (const [i, record] of records.entries()) {
      const exports = (given ? [given] : exporters).flatMap((exporter) => exportOf(record, exporter) ?? []);
      const failed = (await Promise.all(exports.map(({ result }) => result))).find(({ code }) => code !== 0);
      if (failed && given && isWorthResending(failed)) failure = failed;
      else if (failed)
        settle(i, `their export failed for good: ${[failed.error?.code, failed.error?.message].join(" ").trim()}`);
      else
        settle(
          i,
          exports.length === 0 && exporters.length > 0 ? "the SDK did not give them to the exporter" : undefined,
        );
    }
    if (failure && wasTooLarge(failure)) throw new TooLarge("the collector answered 413");
    if (failure) throw failure.error ?? new Error("the export failed");
  } finally {
    for (const step of undo) step();
  }
}

function protocolOf(options: OtelSinkOptions): Protocol<OtelRecord> {
  const { loggerProvider, exporter, format } = options;
  if (loggerProvider !== undefined && typeof loggerProvider?.getLogger !== "function")
    badOption(WHERE, "loggerProvider", "a LoggerProvider", loggerProvider);
  if (exporter !== undefined && typeof (exporter as { export?: unknown })?.export !== "function")
    badOption(WHERE, "exporter", "a LogRecordExporter", exporter);
  const provider = (): Provider => loggerProvider ?? logs.getLoggerProvider();
  const isDisabled = isSdkDisabled();
  const hasNoExporter = !loggerProvider && logsExporters().includes("none");
  return {
    encode(record, toText) {
      // With no exporter chosen, the SDK registers no provider. The app may still register its own.
      if (!isDisabled && !(hasNoExporter && !provider().forceFlush))
        return toOtel(record, shownBy(format, record.toObject()), format ? toText(record) : record.msg);
      reportOff(WHERE, isDisabled ? "OTEL_SDK_DISABLED" : "OTEL_LOGS_EXPORTER");
      return undefined;
    },
    open: () => ({
      send: (records, settle) => send(records, settle, provider(), exporter as Exporter | undefined),
      room: () => roomIn(provider()),
      close() {},
    }),
    // The exporter has its own time-out and retries.
    hasNoTimeout: options.timeoutMs === undefined,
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
