const MAX_QUEUE_MS = 3_600_000;

/**
 * From a proxy's `x-request-start` to the arrival. Proxies write seconds, milliseconds, microseconds or nanoseconds
 * since the epoch, which their size tells apart. A time in the future or long ago is a wrong clock's.
 */
export function queueMs(header: string, arrived: number): number | undefined {
  const stamp = Number(/^\s*(?:t=)?(\d+(?:\.\d+)?)\s*(?:,|$)/.exec(header)?.[1]);
  const ms = arrived - stamp * (stamp > 1e17 ? 1e-6 : stamp > 1e14 ? 1e-3 : stamp > 1e11 ? 1 : 1e3);
  // `Date.now` drops the fraction of a millisecond.
  return ms > -2 && ms < MAX_QUEUE_MS ? Math.max(ms, 0) : undefined;
}
