// W3C Trace Context: version ff and all-zero ids are invalid, and only later versions may add parts.
const TRACEPARENT = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(-.*)?$/;

export function parseTraceparent(header: string): { traceId: string; spanId: string; flags: number } | undefined {
  const [, version, traceId, spanId, flags = "", more] = TRACEPARENT.exec(header) ?? [];
  return traceId && spanId && !(version === "00" && more)
    ? { traceId, spanId, flags: Number.parseInt(flags, 16) }
    : undefined;
}
