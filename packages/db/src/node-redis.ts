import { badOption, bindToScope, installOnce, type Method, patch, type Undo } from "@canonlog/core";
import { exportsOf, hasMethods, ownerOf } from "./driver.ts";
import { appRequire, loadedModules } from "./loaded-modules.ts";
import { outsideUnits } from "./observe.ts";
import { currentRedisTally, errorsIn, redisCommands } from "./redis-meter.ts";

const CLIENT_PACKAGE = /[\\/]@redis[\\/]client[\\/]dist[\\/]index\.js$/;

function counting(commandsIn: (args: unknown[]) => number) {
  return (send: Method, client: object, args: unknown[]): unknown => {
    const end = currentRedisTally()?.start(commandsIn(args));
    const reply = send.apply(client, args);
    if (!end) return reply;
    return reply.then(
      (value: unknown) => {
        end(errorsIn(value));
        return value;
      },
      (error: { errorIndexes?: unknown[] } | undefined) => {
        end(error?.errorIndexes?.length ?? 1);
        throw error;
      },
    );
  };
}

const batchSize = ([commands]: unknown[]): number => (commands as unknown[]).length;

/** A pool runs a task in the context of whichever task freed the client. */
function onExecute(execute: Method, pool: object, [task, ...rest]: unknown[]): unknown {
  return execute.call(pool, bindToScope(task as Method), ...rest);
}

function hook(redis: unknown): Undo | undefined {
  const { createClient, createClientPool } = exportsOf<{ createClient: Method; createClientPool: Method }>(redis);
  // Neither connects until it is told to.
  const [probe, poolProbe]: unknown[] = createClient && createClientPool ? [createClient(), createClientPool()] : [];
  if (!hasMethods(probe, "sendCommand", "_executePipeline", "_executeMulti") || !hasMethods(poolProbe, "execute"))
    return undefined;
  const client = ownerOf(probe, "sendCommand");
  return installOnce(client, () => [
    redisCommands.activate(),
    patch(
      client,
      "sendCommand",
      counting(() => 1),
    ),
    patch(client, "_executePipeline", counting(batchSize)),
    // With its MULTI and EXEC.
    patch(
      client,
      "_executeMulti",
      counting((args) => batchSize(args) + 2),
    ),
    patch(client, "connect", outsideUnits),
    patch(ownerOf(poolProbe, "execute"), "execute", onExecute),
  ]);
}

/** Each copy that is loaded, or else the one that the app would load. */
function findRedis(): unknown[] {
  const loaded = loadedModules(CLIENT_PACKAGE);
  try {
    return loaded.length > 0 ? loaded : [appRequire()("redis")];
  } catch {
    return [];
  }
}

/**
 * Counts the commands of the `redis` package in `redis_count` and `redis_ms`. Without an argument it
 * finds the package itself: compiled to CommonJS, its default import is `undefined`. Returns the
 * function that undoes it.
 *
 * @example
 * import * as redis from "redis";
 * instrumentRedis(redis);
 */
export function instrumentRedis(redis?: object): Undo {
  const copies = redis === undefined ? findRedis() : [redis];
  const undo = copies.map(hook).filter((step) => step !== undefined);
  if (undo.length > 0) return () => void undo.map((step) => step());
  const isOld = copies.some((copy) => hasMethods(exportsOf(copy), "createClient", "commandOptions"));
  if (isOld) throw new TypeError("instrumentRedis: redis 4 cannot be counted; it needs version 5 or 6");
  return badOption(
    "instrumentRedis",
    "its argument",
    'the redis module, version 5 or 6 (import * as redis from "redis")',
    redis,
  );
}
