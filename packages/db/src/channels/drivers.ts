// The channels of ioredis and Mongoose are not used. docs/patches.md says why.
import { isTracingSupported, listenOn, type Undo } from "@canonlog/core";
import { currentRedisTally, errorsIn, failuresIn } from "../call-meters.ts";
import { mysql2 } from "../mysql2.ts";
import { nodeRedis } from "../node-redis.ts";
import { postgresJs } from "../postgres-js.ts";
import { currentTally, type EndQuery, startWait } from "../query-tally.ts";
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

function startPostgresCall(call: PostgresCall): EndQuery | undefined {
  const tally = currentTally();
  if (!tally) return undefined;
  const mayBeBatch = call.query === null;
  const end = tally.startUnbuilt(() => call.query, "postgres");
  return (failed) => {
    const sent = call.sent ?? (mayBeBatch ? call.queued : call.complete);
    // Only its answer tells how many statements a batch had.
    const parts = mayBeBatch && !call.command && Array.isArray(call.result) ? call.result.length : 1;
    const ms = (call.complete - sent) / Math.max(parts, 1);
    tally.waited(sent - call.queued);
    end(failed, ms);
    for (let part = 1; part < parts; part++) tally.startUnbuilt(() => undefined, "postgres")(false, ms);
  };
}

function listenToPostgres(use: ChannelUse): Undo[] {
  const start = (call: PostgresCall): EndQuery | undefined => {
    use.seen();
    return startPostgresCall(call);
  };
  return [...connectOutsideUnits("postgres:connect", use), ...watchCalls("postgres:query", start)];
}

function listenToMysql2(use: ChannelUse): Undo[] {
  const start = (call: Traced & { query: string }): EndQuery | undefined => {
    use.seen();
    // Not `start`, which would look for the app's line among the driver's frames.
    return currentTally()?.startUnbuilt(() => call.query, "mysql");
  };
  return [
    listenOn("tracing:mysql2:connect:start", use.seen),
    ...["mysql2:query", "mysql2:execute"].flatMap((name) => watchCalls(name, start)),
    ...watchCalls("mysql2:pool:connect", startWait),
    ...["mysql2:query", "mysql2:execute", "mysql2:pool:connect"].flatMap(keepCallbacksInScope),
  ];
}

interface RedisCall extends Traced {
  batchMode?: "PIPELINE" | "MULTI";
  batchSize?: number;
}

function listenToRedis(use: ChannelUse): Undo[] {
  const start = (call: RedisCall, commands: number): ((failed: boolean) => void) | undefined => {
    use.seen();
    const end = currentRedisTally()?.start(commands);
    return end && ((failed) => end(failed ? failuresIn(call.error) : errorsIn(call.result)));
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
