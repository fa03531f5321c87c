import { badOption, installOnce, isThenable, type Method, patch, type Undo } from "@canonlog/core";
import {
  appRequire,
  type Integration,
  install,
  loadedModules,
  missingMethods,
  type Wanted,
} from "@canonlog/integrations";
import { type Class, exportsOf, hasMethods, ownerOf } from "./driver.ts";
import { observePromise, withBoundCallbacks } from "./observe.ts";
import { currentRedisTally, onConnect, type RedisCall, type RedisTally, redisCommands } from "./redis-tally.ts";

const REDIS_CLIENT: Wanted = { package: "@redis/client", files: ["dist/index.js"] };
const QUEUE: Wanted = { ...REDIS_CLIENT, files: ["dist/lib/client/commands-queue.js"] };
const POOL: Wanted = { ...REDIS_CLIENT, files: ["dist/lib/client/pool.js"] };
const CLIENT: Wanted = { ...REDIS_CLIENT, files: ["dist/lib/client/index.js"] };

type Start = (tally: RedisTally, first: unknown[]) => RedisCall;

const ONE: Start = (tally, command) => tally.start(command?.[0], command);
const argsOf = (commands: unknown[]): unknown[] => commands.map((each) => (each as { args?: unknown }).args);
const PIPELINE: Start = (tally, commands) => tally.start("PIPELINE", argsOf(commands), commands.length);
// With its MULTI and EXEC.
const MULTI: Start = (tally, commands) => tally.start("EXEC", argsOf(commands), commands.length + 2);

function counting(start: Start) {
  return (send: Method, client: object, args: unknown[]): unknown => {
    const reply: unknown = send.apply(client, args);
    // Not before: a call that throws has sent nothing.
    const tally = isThenable(reply) ? currentRedisTally() : undefined;
    return tally ? observePromise(reply as Promise<unknown>, start(tally, args[0] as unknown[])) : reply;
  };
}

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
  if (queues.length === 0) throw new TypeError("in a bundle, redis 4 needs the plugin from canonlog/bundler");
  const hookQueue = (queue: object): Undo => installOnce(queue, () => [patch(queue, "addCommand", counting(ONE))]);
  return installOnce(client, () => [
    patch(client, "connect", onConnect),
    ...queues.map(({ exports }) => hookQueue(exportsOf<{ prototype: object }>(exports).prototype as object)),
  ]);
}

const isVersion4 = (module: unknown): boolean => hasMethods(module, "createClient", "commandOptions");

const checkRedis = (redis: unknown): string | undefined =>
  isVersion4(exportsOf(redis)) ? undefined : missingMethods("it", exportsOf(redis), "createClient", "createClientPool");

/** Version 5 does not export the class, and lists each client in its metrics. So one is made only in a bundle. */
function clientClassBeside(pool: object): Class | undefined {
  const { folder } =
    loadedModules(POOL).find(({ exports }) =>
      Object.prototype.isPrototypeOf.call(
        (exports as { RedisClientPool?: Class }).RedisClientPool?.prototype ?? {},
        pool,
      ),
    ) ?? {};
  const clients = loadedModules(CLIENT);
  return (clients.find((found) => found.folder === folder)?.exports as { default?: Class } | undefined)?.default;
}

function hookRedis(redis: unknown): Undo {
  const module = exportsOf(redis) as { createClient: Method; createClientPool: Method; RedisClient?: Class };
  if (isVersion4(module)) return hookVersion4(module.createClient);
  // A pool has no clients until it is told to connect.
  const pool: object = module.createClientPool();
  const client = ownerOf(
    (module.RedisClient ?? clientClassBeside(pool))?.prototype ?? module.createClient(),
    "sendCommand",
  );
  return installOnce(client, () => [
    patch(client, "sendCommand", counting(ONE)),
    patch(client, "_executePipeline", counting(PIPELINE)),
    patch(client, "_executeMulti", counting(MULTI)),
    patch(client, "connect", onConnect),
    // A pool runs a task in the context of whichever task freed the client.
    patch(ownerOf(pool, "execute"), "execute", withBoundCallbacks),
  ]);
}

export const nodeRedis: Integration<"driver" | "channel"> = {
  name: "redis",
  package: REDIS_CLIENT.package,
  // From version 5, the two packages have the same numbers.
  versionOf: (version) => (version.startsWith("1.") ? "4" : version),
  versions: { from: "4", to: "6" },
  countedAs: "redis",
  meter: redisCommands,
  alsoReads: [QUEUE, POOL, CLIENT].flatMap(({ files }) => files),
  hooks: {
    driver: {
      files: REDIS_CLIENT.files,
      touches:
        "Patches `connect`, `sendCommand`, `_executePipeline` and `_executeMulti` of the client, and a pool's `execute`. In version 4, `connect` and the queue's `addCommand`",
      lacks: "its commands",
      check: checkRedis,
      install: (redis: unknown) => [hookRedis(redis)],
    },
    channel: { touches: "Where it cannot be patched, listens on its channels, from 5.12", lacks: "its commands" },
  },
};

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
  const undo = copies.filter((copy) => !checkRedis(copy)).map((driver) => install(nodeRedis, { driver }));
  if (undo.length > 0) return () => void undo.map((step) => step());
  return badOption(
    "instrumentRedis",
    "its argument",
    'the redis module, version 4, 5 or 6 (import * as redis from "redis")',
    redis,
  );
}
