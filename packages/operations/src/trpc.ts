import { currentUnit, type OperationType } from "@canonlog/core";

interface Failure {
  code: string;
  cause?: unknown;
}

// The codes that tRPC answers with a status from 500.
const SERVER_FAULT = /^(?:INTERNAL_SERVER_ERROR|NOT_IMPLEMENTED|BAD_GATEWAY|SERVICE_UNAVAILABLE|GATEWAY_TIMEOUT)$/;

/** What tRPC gives a middleware. */
interface Call<Result> {
  path: string;
  type: OperationType;
  next(): Promise<Result>;
}

/**
 * Puts the procedure and its error on the line, for tRPC 10 and 11.
 *
 * @example
 * const procedure = t.procedure.use(trpcMiddleware());
 */
export function trpcMiddleware(): <Result extends { ok: boolean }>(call: Call<Result>) => Promise<Result> {
  return async ({ path, type, next }) => {
    const unit = currentUnit();
    unit?.addOperation(path, type);
    const result = await next();
    const { error } = result as { error?: Failure };
    if (!unit || result.ok || !error) return result;
    // tRPC wraps what a procedure throws, and repeats its message.
    const wraps =
      error.cause !== undefined && (error.cause as Error | null)?.message === (error as Partial<Error>).message;
    if (SERVER_FAULT.test(error.code)) unit.markFailed(wraps ? error.cause : error);
    // A validator's message may quote the input.
    else unit.noteClientError(wraps ? { type: "TRPCError", code: error.code, message: "the input is invalid" } : error);
    return result;
  };
}
