import { ctx, withCanonicalLog } from "canonlog";
import { datadog, ecs, gcp, json, logfmt, pretty, template } from "canonlog/formats";
import { expect } from "vitest";
import { lineOf } from "../support/app.js";

/** What the tests plant. No four characters of it in a row may reach a sink. */
export const SECRET = "Zq7Xv9Kw";
/** The same, with all that a library must escape to quote it. */
export const AWKWARD = `Zq7X'v9Kw" \\ Zq7X`;
export const TRACES = /Zq7X|q7Xv|7Xv9|Xv9K|v9Kw/i;

const FORMATS = [json(), logfmt(), pretty(), ecs(), gcp(), datadog(), template("{msg} {...}")];

/** Writes a line named "planted" with the secret in each kind of place. */
export function logPlanted(logger) {
  const work = () => {
    ctx.log.set({ password: SECRET, text: `{"token":"${SECRET}"}`, pairs: [["cookie", SECRET]] });
    ctx.log.warn(`sent Authorization: Basic ${SECRET}`);
    ctx.log.fail(Object.assign(new Error(`refused ${SECRET}`), { path: "password", value: SECRET }));
  };
  withCanonicalLog("planted", work, { logger });
}

/** Checks what a sink's far end got of `logPlanted`. */
export function expectHidden(received) {
  expect(JSON.stringify(received)).toContain("refused [REDACTED]");
  expect(JSON.stringify(received)).not.toMatch(TRACES);
}

/** The line of a unit that fails with `work`, after doing with the error what apps do. */
export async function failedLine(work) {
  const line = await lineOf(async () => {
    try {
      await work();
    } catch (error) {
      ctx.log.error(`it failed: ${error.message}`, { err: error });
      ctx.log.warn({ wrapped: new Error(`sign-up: ${error.message}`, { cause: error }) });
      throw error;
    }
  });
  expect(line.outcome).toBe("error");
  for (const format of FORMATS) expect(format(line)).not.toMatch(TRACES);
  return line;
}
