// The ids of the app's tracer. Each tracer keeps its state in a global, so that all its copies agree.
// Reading that is what spares apps without it a dependency.
const OPEN_TELEMETRY: unique symbol = Symbol.for("opentelemetry.js.api.1");
const SPAN = Symbol.for("OpenTelemetry Context Key SPAN");
const REQUEST = Symbol.for("OpenTelemetry SDK Context Key RPC_METADATA");
const NO_TRACE = "0".repeat(32);

export interface SpanIds {
  traceId: string;
  /** Sentry has a trace without a span where its tracing is off. */
  spanId: string | undefined;
  traceFlags: number;
}

interface Span {
  spanContext(): SpanIds;
}

interface SentryScope {
  getPropagationContext(): { traceId: string };
  refs?: { span?: { deref(): Span | undefined } };
}

interface Sentry {
  defaultIsolationScope?: object;
  acs?: { getCurrentScope(): SentryScope; getIsolationScope(): object };
}

const host = globalThis as {
  [OPEN_TELEMETRY]?: { context?: { active(): { getValue(key: symbol): unknown } } };
  _ddtrace?: { scope(): { active(): { context(): { toTraceparent(): string } } | null } };
  __SENTRY__?: { version: string } & Record<string, Sentry | undefined>;
};

function idsOf(span: Span | undefined): SpanIds | undefined {
  const ids = span?.spanContext();
  return ids?.traceId === NO_TRACE ? undefined : ids;
}

function datadogSpan(): SpanIds | undefined {
  const [, traceId, spanId, flags] = host._ddtrace?.scope().active()?.context().toTraceparent().split("-") ?? [];
  return traceId && traceId !== NO_TRACE ? { traceId, spanId, traceFlags: Number(flags) } : undefined;
}

/** Sentry 8 to 10 run on OpenTelemetry. Version 11 has scopes of its own. */
function sentrySpan(): SpanIds | undefined {
  const { acs, defaultIsolationScope } = host.__SENTRY__?.[host.__SENTRY__.version] ?? {};
  const scope = acs?.getCurrentScope();
  const ofSpan = idsOf(scope?.refs?.span?.deref());
  // Until Sentry has begun a request, the trace is the whole process's.
  if (ofSpan || !scope || acs?.getIsolationScope() === defaultIsolationScope) return ofSpan;
  return { traceId: scope.getPropagationContext().traceId, spanId: undefined, traceFlags: 0 };
}

function vendorSpan(): SpanIds | undefined {
  if (host._ddtrace === undefined && host.__SENTRY__ === undefined) return undefined;
  try {
    return datadogSpan() ?? sentrySpan();
  } catch {
    // A version with other insides. The line then has the ids of the `traceparent` header.
    return undefined;
  }
}

export function activeSpan(): SpanIds | undefined {
  return idsOf(host[OPEN_TELEMETRY]?.context?.active().getValue(SPAN) as Span | undefined) ?? vendorSpan();
}

/** The span of the request that is being served. With OpenTelemetry, also from inside the span of a middleware. */
export function serverSpan(): SpanIds | undefined {
  const request = host[OPEN_TELEMETRY]?.context?.active().getValue(REQUEST) as { span?: Span } | undefined;
  return idsOf(request?.span) ?? activeSpan();
}
