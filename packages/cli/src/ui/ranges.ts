const MINUTE_MS = 60_000;

/** The time control's usual ranges, by their names in the URL. */
export const RANGES: Map<string, { label: string; ms: number }> = new Map([
  ["5m", { label: "Last 5 minutes", ms: 5 * MINUTE_MS }],
  ["15m", { label: "Last 15 minutes", ms: 15 * MINUTE_MS }],
  ["1h", { label: "Last hour", ms: 60 * MINUTE_MS }],
  ["6h", { label: "Last 6 hours", ms: 360 * MINUTE_MS }],
  ["1d", { label: "Last day", ms: 1440 * MINUTE_MS }],
  ["7d", { label: "Last 7 days", ms: 7 * 1440 * MINUTE_MS }],
]);
