// The SDK has no public way to tell how it is set up, or how an export went. These are the private
// parts that are read. Where one is missing, the SDK's default is assumed.

import { installOnce, patch, shared, type Undo } from "@canonlog/core";
import { type Integration, install } from "@canonlog/integrations";
import { context, createContextKey, ROOT_CONTEXT } from "@opentelemetry/api";
import type { LoggerProvider } from "@opentelemetry/api-logs";

export interface ExportResult {
  code: number;
  error?: Error & { code?: unknown };
}

export interface Exporter {
  export(records: object[], done: (result: ExportResult) => void): void;
}

interface Processor {
  _exporter?: Exporter;
  _maxQueueSize?: number;
  _flushing?: boolean;
}

export type Provider = LoggerProvider & {
  forceFlush?(): Promise<unknown>;
  _sharedState?: {
    processors?: Processor[];
    registeredLogRecordProcessors?: Processor[];
    logRecordLimits?: { attributeCountLimit?: number };
  };
};

function processorsOf({ _sharedState: state }: Provider): Processor[] {
  return state?.processors ?? state?.registeredLogRecordProcessors ?? [];
}

export const otelSdk: Integration<"provider" | "exporter"> = {
  name: "@opentelemetry/sdk-logs",
  versions: { from: "0.203", to: "0.223" },
  hooks: {
    provider: {
      touches: "Reads the provider's `_sharedState`, and its processors' `_exporter`, `_maxQueueSize` and `_flushing`",
      lacks: "a second try when their export fails, and the sink cannot count that loss",
      cure: "Give otelSink the exporter option, or use otlpSink.",
      optional: true,
      check: ({ _sharedState: state }: Provider) =>
        (state?.processors ?? state?.registeredLogRecordProcessors)
          ? undefined
          : "its provider does not show its processors",
    },
    exporter: {
      touches: "Patches an exporter's `export` while `otelSink` sends",
      lacks: "a second try when their export fails, and the sink cannot count that loss",
      cure: "Use otlpSink.",
      optional: true,
      install: (exporter: Exporter) => [hookExporter(exporter)],
    },
  },
};

const checked = new WeakSet<Provider>();

export function exportersOf(provider: Provider): Exporter[] {
  if (!checked.has(provider)) install(otelSdk, { provider });
  checked.add(provider);
  return processorsOf(provider).flatMap(({ _exporter }) =>
    typeof _exporter?.export === "function" ? [_exporter] : [],
  );
}

/** How many records can be emitted at once. Past its queue's size, a processor drops them without a word. */
export function roomIn(provider: Provider): number {
  return Math.min(512, ...processorsOf(provider).map((processor) => processor._maxQueueSize ?? Infinity));
}

/** While one flush is under way, another returns at once and does nothing. */
export function isFlushing(provider: Provider): boolean {
  return processorsOf(provider).some((processor) => processor._flushing);
}

export function attributeLimitOf(provider: Provider): number {
  return provider._sharedState?.logRecordLimits?.attributeCountLimit ?? 128;
}

/** One record's latest way through one exporter. */
export interface Export {
  /** The SDK's own record, to give to the exporter again. */
  record: object;
  result: Promise<ExportResult>;
}

/** For each record that a sink has emitted, by its timestamp: the SDK keeps that very array. */
export const exportsByTime: WeakMap<object, Map<Exporter, Export>> = shared("otel.exports", () => new WeakMap());

/** Notes each export of such a record, until it is undone. */
export function watchExports(exporter: Exporter): Undo {
  return install(otelSdk, { exporter });
}

function hookExporter(exporter: Exporter): Undo {
  return installOnce(exporter, () => [
    patch(exporter, "export", (original, self, [records, done, ...rest]) => {
      let resolve: (result: ExportResult) => void;
      const result = new Promise<ExportResult>((settle) => {
        resolve = settle;
      });
      for (const record of records as { hrTime: object }[])
        exportsByTime.get(record.hrTime)?.set(exporter, { record, result });
      const onDone = (outcome: ExportResult): void => {
        resolve(outcome);
        (done as typeof resolve)(outcome);
      };
      try {
        return original.call(self, records, onDone, ...rest);
      } catch (error) {
        queueMicrotask(() => resolve({ code: 1, error: error as Error }));
        throw error;
      }
    }),
  ]);
}

const UNTRACED = ROOT_CONTEXT.setValue(createContextKey("OpenTelemetry SDK Context Key SUPPRESS_TRACING"), true);

/** Gives records to an exporter past the processors, which would hand them to every other exporter again. */
export function exportAgain(exporter: Exporter, records: object[]): void {
  if (records.length > 0) context.with(UNTRACED, () => exporter.export(records, () => {}));
}

// OTLP's lists, for HTTP and for gRPC. An error with no number is one of the network.
const RETRYABLE = new Set([429, 502, 503, 504, 1, 4, 8, 10, 11, 14, 15]);

export function mayRetry({ error }: ExportResult): boolean {
  return typeof error?.code === "number" ? RETRYABLE.has(error.code) : error?.message !== "Nothing to send";
}

export function wasTooLarge({ error }: ExportResult): boolean {
  return error?.code === 413;
}

/** The exporter had too many requests open, as when a simple processor makes one for each record. Nothing was sent. */
export function wasTurnedAway({ error }: ExportResult): boolean {
  return error?.message === "Concurrent export limit reached";
}
