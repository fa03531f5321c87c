// @opentelemetry/api keeps its state under these registered symbols, so that all its copies agree.
// Reading them is what spares apps without it a dependency.
const API: unique symbol = Symbol.for("opentelemetry.js.api.1");
const SPAN = Symbol.for("OpenTelemetry Context Key SPAN");
const REQUEST = Symbol.for("OpenTelemetry SDK Context Key RPC_METADATA");
const NO_TRACE = "0".repeat(32);

export interface SpanIds {
  traceId: string;
  spanId: string;
  traceFlags: number;
}

interface Span {
  spanContext(): SpanIds;
}

const host = globalThis as { [API]?: { context?: { active(): { getValue(key: symbol): unknown } } } };

function idsOf(span: Span | undefined): SpanIds | undefined {
  const ids = span?.spanContext();
  return ids?.traceId === NO_TRACE ? undefined : ids;
}

export function activeSpan(): SpanIds | undefined {
  return idsOf(host[API]?.context?.active().getValue(SPAN) as Span | undefined);
}

/** The span of the request that is being served, also from inside the span of one of its middlewares. */
export function serverSpan(): SpanIds | undefined {
  const context = host[API]?.context?.active();
  return context && (idsOf((context.getValue(REQUEST) as { span?: Span } | undefined)?.span) ?? activeSpan());
}
