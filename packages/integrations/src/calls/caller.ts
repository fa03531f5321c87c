// Which of the app's lines makes a call, read from a stack.
import {
  type CallSite,
  type Frame,
  isAppFrame,
  isMinified,
  isOwnFrame,
  ownFolder,
  packageOf,
  siteOf,
} from "@canonlog/core";
import { isUnmappedBundle } from "../loader/bundled.ts";
import { framesNow } from "./caller-frames.ts";

// These call the app, so a frame of the app below one of theirs has only passed the request on.
const DISPATCHER =
  /^(?:express|router|connect|fastify|hono|h3|koa[\w-]*|next|graphql[\w-]*|mercurius|dataloader|@(?:koa|hono|apollo|envelop|graphql-tools|trpc)\/.*|@nestjs\/(?:core|graphql))$/;
// Drivers, HTTP clients, ORMs, their pools and helpers, and tracers. The app calls these.
const BELOW_THE_APP =
  /^(?:pg(?:-.*)?|postgres\d*|mysql2?(?:-.*)?|mongodb\d*|mongoose|kareem|(?:better-)?sqlite3|libsql|knex\d*|tarn|objection|bookshelf|kysely(?:-.*)?|sequelize(?:-.*)?|retry-as-promised|typeorm\d*|drizzle-orm|slonik|(?:io)?redis\d*|undici\d*|axios|follow-redirects|got|cacheable-request|p-cancelable|ky|node-fetch|superagent|\.?prisma|bluebird|lodash|tslib|dd-trace|newrelic|@(?:redis|prisma|mikro-orm|libsql|electric-sql|neondatabase|sequelize|opentelemetry|sentry)\/.*)$/;
const ASYNC_CONTEXT = /^node:(?:async_hooks|internal\/async_local_storage)/;

export interface Caller {
  site: CallSite;
  /** True if it is under `node_modules`, where an app that was installed as a package has all its frames. */
  isInPackage: boolean;
}

function callerAt(frame: Frame, isInPackage: boolean, awaitingOnly: boolean): Caller | undefined {
  // A copy, since a part of the stack's text keeps all of it in memory.
  return frame.awaits || !awaitingOnly ? { site: structuredClone(siteOf(frame)), isInPackage } : undefined;
}

/** The line that is asking now. With `awaitingOnly`, the one that waits for the promise which is settling now. */
export function callerNow(awaitingOnly: boolean): Caller | undefined {
  return ownFolder() === null ? undefined : callerAmong(framesNow(), awaitingOnly);
}

export function callerAmong(frames: Frame[], awaitingOnly: boolean): Caller | undefined {
  if (ownFolder() === null) return undefined;
  let inPackage: Frame | undefined;
  let above: Frame | undefined;
  for (const frame of frames) {
    const name = isOwnFrame(frame) ? undefined : packageOf(frame);
    // Below the entry into a scope is whoever happened to call back, such as the request that freed a connection.
    const entersScope = isOwnFrame(frame) && ASYNC_CONTEXT.test(above?.file ?? "");
    if (entersScope || DISPATCHER.test(name ?? "")) break;
    if (isAppFrame(frame)) return isUnmappedBundle(frame.file) ? undefined : callerAt(frame, false, awaitingOnly);
    if (name !== undefined && !BELOW_THE_APP.test(name) && !isMinified(frame)) inPackage ??= frame;
    above = frame;
  }
  return inPackage && callerAt(inPackage, true, awaitingOnly);
}
