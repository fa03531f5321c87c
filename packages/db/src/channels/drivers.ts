// The channels of ioredis and Mongoose are not used. docs/patches.md says why.
import { isTracingSupported, listenOn, type Undo } from "@canonlog/core";
import { mysql2 } from "../mysql2.ts";
import { nodeRedis } from "../node-redis.ts";
import type { Observer } from "../observe.ts";
import { POSTGRES_JS, postgresJs } from "../postgres-js.ts";
import type { Query } from "../query.ts";
import { currentTally, startWait } from "../query-tally.ts";
import { currentRedisTally } from "../redis-tally.ts";
import {
  type ChannelUse,
  connectOutsideUnits,
  countByChannel,
  keepCallbacksInScope,
  type Traced,
  watchCalls,
} from "./channel.ts";

interface PostgresCall extends Traced {
  /** `null` for a batch, and for a file until it is read. */
  query: string | null;
  command: string | null;
  queued: number;
  sent: number | null;
  complete: number;
}

function startPostgresCall(call: PostgresCall): Observer | undefined {
  const tally = currentTally();
  if (!tally) return undefined;
  const mayBeBatch = call.query === null;
  const wait = startWait();
  const query = tally.startUnbuilt(() => call.query, POSTGRES_JS).pause();
  const begin = (at: number | null): void => {
    if (at !== null && wait.end(Math.max(at, wait.since))) query.resume(at);
  };
  wait.poll = () => begin(call.sent);
  const answered = (): Query[] => {
    begin(call.sent ?? (mayBeBatch ? call.queued : call.complete));
    // Only its answer tells how many statements a batch had.
    const count = mayBeBatch && !call.command && Array.isArray(call.result) ? Math.max(call.result.length, 1) : 1;
    const others = Array.from({ length: count - 1 }, () => tally.startUnbuilt(() => undefined, POSTGRES_JS));
    return [query, ...others].map((part) => part.took((call.complete - query.since) / count));
  };
  return {
    failures: tally.failures,
    done(result) {
      const parts = answered();
      for (const [i, part] of parts.entries()) part.done(parts.length > 1 ? (result as unknown[])[i] : result);
    },
    fail: (error) => answered()[0]?.fail(error),
  };
}

function listenToPostgres(use: ChannelUse): Undo[] {
  const start = (call: PostgresCall): Observer | undefined => {
    use.seen();
    return startPostgresCall(call);
  };
  return [...connectOutsideUnits("postgres:connect", use), ...watchCalls("postgres:query", start)];
}

function listenToMysql2(use: ChannelUse): Undo[] {
  const start = (call: Traced & { query: string; values?: unknown }): Observer | undefined => {
    use.seen();
    // Not `start`, which would look for the app's line among the driver's frames.
    return currentTally()?.startUnbuilt(() => call.query, { dialect: "mysql" }, undefined, call.values);
  };
  return [
    listenOn("tracing:mysql2:connect:start", use.seen),
    ...["mysql2:query", "mysql2:execute"].flatMap((name) => watchCalls(name, start)),
    ...watchCalls("mysql2:pool:connect", () => startWait()),
    ...["mysql2:query", "mysql2:execute", "mysql2:pool:connect"].flatMap(keepCallbacksInScope),
  ];
}

interface RedisCall extends Traced {
  command?: string;
  args?: unknown;
  batchMode?: "PIPELINE" | "MULTI";
  batchSize?: number;
}

function listenToRedis(use: ChannelUse): Undo[] {
  const start = (call: RedisCall, commands: number): Observer | undefined => {
    use.seen();
    return currentRedisTally()?.start(call.batchMode === "MULTI" ? "EXEC" : call.command, call.args, commands);
  };
  return [
    listenOn("tracing:node-redis:connect:start", use.seen),
    // A pipeline's commands are published one by one, and a transaction's only as a whole, without its MULTI and EXEC.
    ...watchCalls("node-redis:command", (call: RedisCall) => (call.batchMode === "MULTI" ? undefined : start(call, 1))),
    ...watchCalls("node-redis:batch", (call: RedisCall) =>
      call.batchMode === "MULTI" ? start(call, (call.batchSize ?? 0) + 2) : undefined,
    ),
    // A pool runs a task in the context of whichever task freed the client.
    listenOn("node-redis:pool:connection-wait", use.giveUp),
  ];
}

export function countThroughChannels(): Undo[] {
  if (!isTracingSupported()) return [];
  return [
    countByChannel(postgresJs, listenToPostgres),
    countByChannel(mysql2, listenToMysql2),
    countByChannel(nodeRedis, listenToRedis),
  ];
}
