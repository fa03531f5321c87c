// Which of the app's lines runs a statement, read from a stack.
import { type CallSite, framesOf, isAppFrame, isOwnFrame, ownFolder, siteOf, takeStack } from "@canonlog/core";

const FRAMES = 60;
// These call the app, so a frame of the app below one of theirs has only passed the request on.
const DISPATCHER =
  /[\\/]node_modules[\\/](?:express|router|connect|fastify|hono|h3|koa[\w-]*|next|graphql[\w-]*|mercurius|dataloader|@(?:koa|hono|apollo|envelop|graphql-tools|trpc)|@nestjs[\\/](?:core|graphql))[\\/]/;

/** The line that is asking now. With `awaitingOnly`, the one that waits for the promise which is settling now. */
export function callerNow(awaitingOnly: boolean): CallSite | undefined {
  if (ownFolder() === null) return undefined;
  for (const frame of framesOf(takeStack(FRAMES))) {
    // Below the entry into a scope is whoever happened to call back, such as the request that freed a connection.
    if ((isOwnFrame(frame) && frame.function?.endsWith("runInScope")) || DISPATCHER.test(frame.file)) break;
    // A copy, since a part of the stack's text keeps all of it in memory.
    if (isAppFrame(frame)) return frame.awaits || !awaitingOnly ? structuredClone(siteOf(frame)) : undefined;
  }
  return undefined;
}
