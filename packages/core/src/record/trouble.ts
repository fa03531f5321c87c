import { Buffer } from "node:buffer";
import { writeSync } from "node:fs";
import { isoNow, nap } from "../host/clock.ts";
import { isWorkerd } from "../host/runtime.ts";
import { stringify } from "../values/encode.ts";
import { messageOf } from "../values/read.ts";
import { Redactor } from "../values/redact.ts";

/**
 * Writes to stderr at once, past any stream that could fail later or call back into a logger.
 * With `waits`, as at the end of the process, it waits a while for a reader that is behind.
 */
export function writeStderr(text: string, waits = false): void {
  if (isWorkerd) {
    console.error(text);
    return;
  }
  const data = Buffer.from(`${text}\n`);
  for (let offset = 0, naps = waits ? 3000 : 0; offset < data.length; ) {
    try {
      offset += writeSync(2, data, offset);
    } catch (error) {
      // With stderr gone too, there is nobody left to tell.
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN" || naps-- <= 0) return;
      nap();
    }
  }
}

/** Tells of canonlog's own trouble, as a JSON record on stderr. */
export function report(problem: string, cause?: unknown, waits = false): void {
  const detail =
    cause === undefined
      ? ""
      : `: ${(messageOf(cause) || String((cause as { code?: unknown } | null)?.code)).slice(0, 1000)}`;
  const redactor = new Redactor("report");
  const msg = redactor.text(redactor.quotedInput(`canonlog: ${problem}${detail}`));
  writeStderr(stringify({ time: isoNow(), level: "warn", msg }), waits);
}

const reported = new WeakMap<object, Set<string>>();

/** Reports a problem the first time that its owner has it. */
export function reportOnce(owner: object, problem: string, cause?: unknown): void {
  const seen = reported.get(owner) ?? new Set();
  if (seen.has(problem)) return;
  reported.set(owner, seen.add(problem));
  report(problem, cause);
}

/** Calls a function from the user's options. If it throws, that is reported once and the result is `undefined`. */
export function callOption<Args extends unknown[], T>(
  name: string,
  option: (...args: Args) => T,
  ...args: Args
): T | undefined {
  try {
    return option(...args);
  } catch (error) {
    reportOnce(option, `the ${name} option threw`, error);
    return undefined;
  }
}
