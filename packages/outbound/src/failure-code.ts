import { chainOf } from "@canonlog/core";

const TIMEOUT = /time[d -]*out|deadline/i;
const CANCELLED =
  /^(?:ABORT_ERR|ERR_CANCELED|ERR_ABORTED|ERR_STREAM_\w+|ERR_INVALID_STATE|UND_ERR_(?:ABORT|ABORTED|DESTROYED|CLOSED))$/;
const CODE = /^[A-Z][A-Z\d_]{2,63}$/;

type Parts = { name?: unknown; code?: unknown; message?: unknown; config?: { signal?: AbortSignal } };

/**
 * The code of the error that ended a request, or `undefined` if the app only cancelled it. An app gives up with any
 * reason that it likes, so a failure is a time-out, or has a code of the network's or the parser's.
 */
export function failureCode(error: unknown, isByApp = false): string | undefined {
  try {
    const chain: Parts[] = typeof error === "string" ? [{ message: error }] : chainOf(error);
    // axios keeps the reason of the app's signal only there.
    chain.push(...chainOf(chain[0]?.config?.signal?.reason));
    const codeOf = ({ code }: Parts): string | undefined =>
      typeof code === "string" && CODE.test(code) && !CANCELLED.test(code) ? code : undefined;
    const timeout = chain.find(({ name, code, message }) => TIMEOUT.test(`${name} ${code} ${message}`));
    if (timeout) return TIMEOUT.test(codeOf(timeout) ?? "") ? codeOf(timeout) : "ETIMEDOUT";
    if (isByApp) return undefined;
    return chain.map(codeOf).find(Boolean) ?? (chain[0]?.name === "HTTPParserError" ? "HPE_INVALID" : undefined);
  } catch {
    // The app's reason has a part that cannot be read.
    return undefined;
  }
}
