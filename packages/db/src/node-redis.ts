import { badOption, installOnce, isThenable, type Method, noteCounted, patch, type Undo } from "@canonlog/core";
import { appRequire, loadedModules, type Wanted } from "@canonlog/modules";
import { currentRedisTally, errorsIn, redisCommands } from "./call-meters.ts";
import { exportsOf, hasMethods, ownerOf } from "./driver.ts";
import { outsideUnits, withBoundCallbacks } from "./observe.ts";

export const REDIS_CLIENT: Wanted = { package: "@redis/client", files: ["dist/index.js"] };
const QUEUE: Wanted = { ...REDIS_CLIENT, files: ["dist/lib/client/commands-queue.js"] };

function counting(commandsIn: (args: unknown[]) => number) {
  return (send: Method, client: object, args: unknown[]): unknown => {
    const reply: unknown = send.apply(client, args);
    // Not before: a call that throws has sent nothing.
    const end = isThenable(reply) ? currentRedisTally()?.start(commandsIn(args)) : undefined;
    if (!end) return reply;
    return (reply as Promise<unknown>).then(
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

/** The commands of redis 4 hold on to the client's methods, so they are counted at its queue, which it does not export. */
function hookVersion4(createClient: Method): Undo {
  const client = ownerOf(createClient(), "connect");
  const { folder } =
    loadedModules(REDIS_CLIENT).find(
      ({ exports }) => (exports as { createClient: Method }).createClient === createClient,
    ) ?? {};
  // The `redis` package wraps `createClient`, and then any copy of version 4 may be the one.
  const queues = loadedModules(QUEUE).filter((found) =>
    folder ? found.folder === folder : found.version.startsWith("1."),
  );
  if (queues.length === 0)
    throw new TypeError("instrumentRedis: redis 4 cannot be counted in a bundle; version 5 and 6 can");
  const hookQueue = (queue: object): Undo =>
    installOnce(queue, () => [
      patch(
        queue,
        "addCommand",
        counting(() => 1),
      ),
    ]);
  return installOnce(client, () => [
    noteCounted("redis"),
    redisCommands.activate(),
    patch(client, "connect", outsideUnits),
    ...queues.map(({ exports }) => hookQueue(exportsOf<{ prototype: object }>(exports).prototype as object)),
  ]);
}

function hook(redis: unknown): Undo | undefined {
  const module = exportsOf<{ createClient: Method }>(redis);
  if (hasMethods(module, "createClient", "commandOptions")) return hookVersion4(module.createClient as Method);
  const { createClient, createClientPool } = exportsOf<{ createClient: Method; createClientPool: Method }>(redis);
  // Neither connects until it is told to.
  const [probe, poolProbe]: unknown[] = createClient && createClientPool ? [createClient(), createClientPool()] : [];
  if (!hasMethods(probe, "sendCommand", "_executePipeline", "_executeMulti") || !hasMethods(poolProbe, "execute"))
    return undefined;
  const client = ownerOf(probe, "sendCommand");
  return installOnce(client, () => [
    noteCounted("redis"),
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
    // A pool runs a task in the context of whichever task freed the client.
    patch(ownerOf(poolProbe, "execute"), "execute", withBoundCallbacks),
  ]);
}

/** Each copy that is loaded, or else the one that the app would load. */
function findRedis(): unknown[] {
  const loaded = loadedModules(REDIS_CLIENT).map(({ exports }) => exports);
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
  return badOption(
    "instrumentRedis",
    "its argument",
    'the redis module, version 4, 5 or 6 (import * as redis from "redis")',
    redis,
  );
}
