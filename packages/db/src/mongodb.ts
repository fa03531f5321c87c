import { installOnce, type Method, patch, runInScope, type Undo } from "@canonlog/core";
import type { Hook, Integration } from "@canonlog/integrations";
import { commandShape, commandVariant } from "./mongodb-shape.ts";
import { observePromise } from "./observe.ts";
import { forgetHolds, onGiveBack, poolOf } from "./pool/pool.ts";
import type { Query, Reading } from "./query.ts";
import { currentTally, queries, startWait } from "./query-tally.ts";

// What the driver sends to greet, to sign in and to leave.
const OWN_COMMAND = /^(?:hello|ismaster|sasl\w+|authenticate|getnonce|endSessions)\b/i;
const BSON_INT = 16;

interface WriteError {
  ok?: number;
  code?: number;
  errmsg?: string;
}

/** Newer drivers leave an answer undecoded, with these methods. */
interface Answer {
  has?(name: string): boolean;
  get?(name: string, type: number): unknown;
  toObject?(): Answer;
  batchSize?: number;
  writeErrors?: WriteError[];
  writeConcernError?: WriteError;
  /** Of a client's `bulkWrite`, which has its errors among the results in its cursor. */
  nErrors?: number;
  cursor?: { firstBatch?: WriteError[]; nextBatch?: unknown[] };
}

const MONGODB: Reading = {
  dialect: "shaped",
  rowsIn(answer: Answer | undefined) {
    if (!answer?.has) return (answer?.cursor?.firstBatch ?? answer?.cursor?.nextBatch)?.length;
    return answer.has("cursor") && !answer.has("nErrors") ? answer.batchSize : undefined;
  },
};

/** A write that fails is still answered with `ok`. This is its error, as the driver will make it. */
function writeErrorIn(answer: Answer | undefined): Error | undefined {
  const isSound =
    answer?.has &&
    !answer.has("writeErrors") &&
    !answer.has("writeConcernError") &&
    !(answer.has("nErrors") && answer.get?.("nErrors", BSON_INT));
  if (!answer || isSound) return undefined;
  const { writeErrors, writeConcernError, nErrors, cursor } = answer.toObject?.() ?? answer;
  const inBulk = nErrors ? (cursor?.firstBatch?.find(({ ok }) => !ok) ?? {}) : undefined;
  const found = writeErrors?.[0] ?? inBulk ?? writeConcernError;
  const parts = found && { name: "MongoServerError", code: found.code, errorResponse: found };
  return parts && Object.assign(new Error(found.errmsg ?? "a write failed"), parts);
}

function startCommand([namespace, command]: unknown[]): Query | undefined {
  const tally = currentTally();
  if (!tally) return undefined;
  try {
    const shape = commandShape(command as Record<string, unknown>);
    if (OWN_COMMAND.test(shape)) return undefined;
    const database = (namespace as { db?: unknown } | undefined)?.db;
    return tally.start(shape, MONGODB, undefined, `${database} ${commandVariant(command as Record<string, unknown>)}`);
  } catch {
    // A getter in the app's filter threw. The driver will hear of that itself.
    return tally.start(undefined, MONGODB);
  }
}

function onCommand(command: Method, connection: object, args: unknown[]): unknown {
  const query = startCommand(args);
  const answered: Promise<Answer> = command.apply(connection, args);
  if (!query) return answered;
  const done = (answer: Answer): void => {
    try {
      const error = writeErrorIn(answer);
      if (error) {
        query.fail(error);
        query.failures.locate(error, "awaiting");
      } else query.done(answer);
    } catch {
      // The answer cannot be decoded, which is for the driver to say.
      query.done();
    }
  };
  const { failures } = query;
  return observePromise(answered, {
    failures,
    done,
    fail: (error) => query.fail(error),
    awaited: () => query.awaited(),
  });
}

function onCheckOut(checkOut: Method, pool: { options?: { maxPoolSize?: unknown } }, args: unknown[]): unknown {
  const wait = startWait(poolOf(pool, pool.options?.maxPoolSize));
  // A new connection outlives the request that caused it.
  const connection = runInScope(undefined, () => checkOut.apply(pool, args));
  return observePromise(connection, wait);
}

/** While no server can be reached, an operation waits for one, and never gets to a pool. */
function onServerWait(method: Method, self: object, args: unknown[]): unknown {
  if (!currentTally()) return method.apply(self, args);
  const wait = startWait();
  const server = runInScope(undefined, () => method.apply(self, args));
  return observePromise(server, wait);
}

type Classes = Record<string, { prototype: Record<string, Method> }>;

function asyncMethodHook(
  className: string,
  name: string,
  hook: (method: Method, self: never, args: unknown[]) => unknown,
  more: (prototype: object) => Undo[] = () => [],
): Pick<Hook, "touches" | "check" | "install"> {
  return {
    touches: `Patches \`${name}\` of \`${className}\``,
    // Before version 6.5, it passes callbacks from one request's context to another's.
    check: (classes: Classes) =>
      Object.prototype.toString.call(classes[className]?.prototype[name]) === "[object AsyncFunction]"
        ? undefined
        : `${className} has no async ${name}`,
    install(classes: Classes) {
      const { prototype } = classes[className] as Classes[string];
      return [installOnce(prototype, () => [patch(prototype, name, hook), ...more(prototype)])];
    },
  };
}

export const mongodb: Integration<"connection" | "pool" | "topology" | "client"> = {
  name: "mongodb",
  versions: { from: "6.5", to: "7" },
  countedAs: "mongodb",
  meter: queries,
  hooks: {
    connection: {
      files: ["lib/cmap/connection.js"],
      lacks: "its queries",
      ...asyncMethodHook("Connection", "command", onCommand),
    },
    pool: {
      files: ["lib/cmap/connection_pool.js"],
      lacks: "its queries",
      ...asyncMethodHook("ConnectionPool", "checkOut", onCheckOut, (pool) => [
        forgetHolds,
        patch(pool, "checkIn", onGiveBack),
      ]),
      touches: "Patches `checkOut` and `checkIn` of `ConnectionPool`",
    },
    topology: {
      files: ["lib/sdam/topology.js"],
      lacks: "the waits and the failures while the server is down",
      optional: true,
      ...asyncMethodHook("Topology", "selectServer", onServerWait),
    },
    client: {
      files: ["lib/mongo_client.js"],
      lacks: "the waits and the failures of a first connection",
      optional: true,
      ...asyncMethodHook("MongoClient", "connect", onServerWait),
    },
  },
};
