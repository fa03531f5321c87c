import { badOption, currentUnit, installOnce, type Method, patch, sharedSymbol, type Undo } from "@canonlog/core";
import { type Integration, install } from "@canonlog/integrations";
import { type Class, exportsOf, hasMethods, ownerOf } from "./driver.ts";
import { withBoundCallbacks } from "./observe.ts";
import { currentRedisTally, onConnect, type RedisTally, redisCommands } from "./redis-tally.ts";
import { claimSocket, isClaimed } from "./unseen/socket-owner.ts";

const ASKER: unique symbol = sharedSymbol("asker");

interface Command {
  name: string;
  args: unknown[];
  promise: Promise<unknown>;
  callback?: unknown;
  resolve: Method;
  reject: Method;
  /** Who is still to be charged. `null` once that is done, or if it is nobody. */
  [ASKER]?: RedisTally | null;
}

interface Client {
  pipeline(): object;
  /** Of a cluster. */
  connectionPool?: { findOrCreate(node: object): Client };
}

/** `Redis` or `Cluster`. The first has the other classes on it. */
type ClientClass = (new (...args: unknown[]) => Client) & { Cluster?: ClientClass; Command?: Class };

/** The class of ioredis itself, whose constructor can be told not to connect. An app's subclass may not be. */
function baseClassOf(given: unknown): ClientClass | undefined {
  let base: ClientClass | undefined;
  for (let each = given; typeof each === "function"; each = Object.getPrototypeOf(each))
    if (hasMethods(each.prototype, "sendCommand", "connect", "pipeline")) base = each as ClientClass;
  return base;
}

/** Neither class carries all of the module's other exports, so clients that never connect show them. */
function findPrototypes(Base: ClientClass): { client: object; cluster: object | undefined; pipeline: object } {
  const isCluster = hasMethods(Base.prototype, "refreshSlotsCache");
  const probe = isCluster ? new Base([], { lazyConnect: true }) : new Base({ lazyConnect: true });
  // A cluster's nodes are plain clients, which connect only when they are used.
  const node = probe.connectionPool?.findOrCreate({ host: "127.0.0.1", port: 1 }) ?? probe;
  const cluster = (isCluster ? Base : Base.Cluster)?.prototype;
  return { client: Object.getPrototypeOf(node), cluster, pipeline: node.pipeline() };
}

function isCommand(value: unknown): value is Command {
  return hasMethods(value, "resolve", "reject");
}

/** Auto-pipelining sends the commands of many requests from one of them, so each command remembers its own. */
function onQueue(sendCommand: Method, pipeline: object, args: unknown[]): unknown {
  const [command] = args;
  if (isCommand(command) && command[ASKER] === undefined) command[ASKER] = currentRedisTally() ?? null;
  return sendCommand.apply(pipeline, args);
}

/** A command comes by here again from the offline queue, after a reconnect, and from a cluster to its node. */
function onSend(sendCommand: Method, client: { stream?: unknown }, args: unknown[]): unknown {
  claimSocket(client.stream);
  const [command] = args;
  if (!isCommand(command)) return sendCommand.apply(client, args);
  const tally = command[ASKER] === undefined ? currentRedisTally() : command[ASKER];
  const call = tally?.start(command.name, command.args);
  command[ASKER] = null;
  // Not through its promise: that would hide a rejection which the app forgot to handle.
  for (const name of call ? (["resolve", "reject"] as const) : []) {
    const settle = command[name];
    command[name] = (...result) => {
      if (name === "reject") call?.fail(result[0]);
      else call?.done(command.name === "exec" ? result[0] : undefined);
      return settle.apply(command, result);
    };
  }
  return sendCommand.apply(client, args);
}

/** Nobody has a command's promise yet, so one that looks for the app's line of a failure can take its place. */
function onInitPromise(initPromise: Method, command: Command, args: unknown[]): unknown {
  const result: unknown = initPromise.apply(command, args);
  const unit = command.callback ? undefined : currentUnit();
  if (unit?.open)
    command.promise = command.promise.then(undefined, (error: unknown) => {
      redisCommands.of(unit)?.failures.locate(error, "awaiting");
      throw error;
    });
  return result;
}

function hookIoredis(Base: ClientClass): Undo {
  const { client, cluster, pipeline } = findPrototypes(Base);
  const command = Base.Command?.prototype;
  return installOnce(client, () => [
    ...(hasMethods(command, "initPromise") ? [patch(command, "initPromise", onInitPromise)] : []),
    patch(ownerOf(pipeline, "sendCommand"), "sendCommand", onQueue),
    // Until a cluster knows its slots, pipelines wait in a list that its connection works off.
    ...(hasMethods(cluster, "delayUntilReady") ? [patch(cluster, "delayUntilReady", withBoundCallbacks)] : []),
    // The handshake's commands are not the request's.
    ...(cluster ? [client, cluster] : [client]).flatMap((each) => [
      patch(each, "sendCommand", onSend),
      patch(each, "connect", onConnect),
    ]),
  ]);
}

const checkIoredis = (Redis: unknown): string | undefined =>
  baseClassOf(exportsOf(Redis)) ? undefined : "it has no class with sendCommand, connect and pipeline";

export const ioredis: Integration<"driver"> = {
  name: "ioredis",
  versions: { from: "5", to: "6" },
  countedAs: "ioredis",
  meter: redisCommands,
  ownsSocket: isClaimed,
  hooks: {
    driver: {
      files: ["built/index.js"],
      touches:
        "Patches `sendCommand` and `connect` of `Redis` and `Cluster`, a cluster's `delayUntilReady`, a pipeline's `sendCommand`, `initPromise` of `Command`, and `resolve` and `reject` of each command",
      lacks: "its commands",
      check: checkIoredis,
      install: (Redis: unknown) => [hookIoredis(baseClassOf(exportsOf(Redis)) as ClientClass)],
    },
  },
};

/**
 * Counts the commands of ioredis in `redis_count` and `redis_ms`, given `Redis` or `Cluster`.
 * Returns the function that undoes it.
 *
 * @example
 * import Redis from "ioredis";
 * instrumentIoredis(Redis);
 */
export function instrumentIoredis(Redis: object): Undo {
  if (checkIoredis(Redis)) {
    badOption(
      "instrumentIoredis",
      "its argument",
      'the ioredis module, version 5 or 6 (import Redis from "ioredis")',
      Redis,
    );
  }
  return install(ioredis, { driver: Redis });
}
