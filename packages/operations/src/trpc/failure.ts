import { framesOf, isAppFrame, packageOf, type Unit } from "@canonlog/core";
import { isAbort } from "../observe.ts";

export interface Failure extends Error {
  code: string;
}

// The codes that tRPC answers with a status from 500.
const SERVER_FAULT = /^(?:INTERNAL_SERVER_ERROR|NOT_IMPLEMENTED|BAD_GATEWAY|SERVICE_UNAVAILABLE|GATEWAY_TIMEOUT)$/;
// The codes that it puts around the error of a validator or a parser, whose message may quote the input.
const OF_INPUT = /^(?:BAD_REQUEST|PARSE_ERROR)$/;

/** In a bundle with no source map, tRPC's frames look like the app's, so a frame of a package must be there too. */
function isMadeByApp({ stack }: Failure): boolean {
  const [top, ...others] = framesOf(String(stack));
  return top !== undefined && isAppFrame(top) && others.some((frame) => packageOf(frame) === "@trpc/server");
}

export function noteFailure(unit: Unit, error: Failure): void {
  // tRPC wraps what a procedure throws, and repeats its message.
  const wraps = error.cause !== undefined && (error.cause as Error | null)?.message === error.message;
  if (SERVER_FAULT.test(error.code)) {
    // A stream is told to stop when its client has left.
    if (!isAbort(error.cause) || unit.end === undefined) unit.markFailed(wraps ? error.cause : error);
  } else if (wraps && OF_INPUT.test(error.code) && !isMadeByApp(error))
    unit.noteClientError({ type: "TRPCError", code: error.code, message: "the input is invalid" });
  else unit.noteClientError(error);
}

/** What a procedure's stream has thrown, which tRPC has yet to wrap. */
export function noteStreamFailure(unit: Unit, error: unknown): void {
  if ((error as Error | null | undefined)?.name === "TRPCError") noteFailure(unit, error as Failure);
  else if (!isAbort(error)) unit.markFailed(error);
}
