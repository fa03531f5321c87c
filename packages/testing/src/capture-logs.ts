import { badOption, checkInteger, checkNames, type LogRecord } from "@canonlog/core";
import { TestCapture } from "./test-capture.ts";

/** The options of `captureLogs`. */
export interface CaptureOptions {
  /** How long to wait for open units once the function is done. Default 6,000: an aborted request's line can take 5 s. */
  timeoutMs?: number;
}

export function readCaptureOptions(
  where: string,
  fn: unknown,
  options: CaptureOptions,
  moreNames: string[] = [],
): number {
  if (typeof fn !== "function") badOption(where, "fn", "a function", fn);
  checkNames(where, options, [...moreNames, "timeoutMs"]);
  return checkInteger(where, "timeoutMs", options.timeoutMs ?? 6000, 0, 2 ** 31 - 1);
}

/**
 * Resolves to the records that any logger wrote while `fn` ran, and keeps them from the sinks. It
 * waits for the lines of the requests that `fn` made to servers in this process.
 *
 * @example
 * const [line] = await captureLogs(() => request(app).get("/orders/41"));
 */
export async function captureLogs(fn: () => unknown, options: CaptureOptions = {}): Promise<LogRecord[]> {
  const timeoutMs = readCaptureOptions("captureLogs", fn, options);
  const capture = new TestCapture();
  await capture.run("captureLogs", fn, timeoutMs);
  return capture.records;
}
