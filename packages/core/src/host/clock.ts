const monotonic = performance;

/** Milliseconds on the monotonic clock. */
export function now(): number {
  return monotonic.now();
}

/** Rounds milliseconds to whole microseconds. */
export function roundMs(ms: number): number {
  return Math.round(ms * 1000) / 1000;
}

const ENDINGS: string[] = new Array(1000);
let [lastMs, lastText, secondAt, secondText] = [Number.NaN, "", Number.NaN, ""];

/** The present as ISO 8601. `toISOString` costs as much as a dozen fields, so it is called once a second. */
export function isoNow(): string {
  const ms = Date.now();
  if (ms === lastMs) return lastText;
  if (!(ms >= secondAt && ms < secondAt + 1000)) {
    secondAt = Math.floor(ms / 1000) * 1000;
    secondText = new Date(ms).toISOString().slice(0, -4);
  }
  const part = (ms - secondAt) | 0;
  ENDINGS[part] ??= `${String(part).padStart(3, "0")}Z`;
  [lastMs, lastText] = [ms, secondText + ENDINGS[part]];
  return lastText;
}

/** Blocks. Only for when there is no turn of the event loop to wait for, as at the end of the process. */
export function nap(ms = 1): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}
