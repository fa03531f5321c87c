import { installOnce, isNode, shared, type Undo } from "@canonlog/core";
import { type Integration, watchFor } from "@canonlog/integrations";
import { countOutgoing } from "@canonlog/outbound";
import { followOrms } from "./find-caller.ts";
import { ioredis } from "./ioredis.ts";
import { libsqlClient } from "./libsql-remote.ts";
import { mongodb } from "./mongodb.ts";
import { mysql2 } from "./mysql2.ts";
import { neon } from "./neon.ts";
import { nodeRedis } from "./node-redis.ts";
import { nodePostgres } from "./pg.ts";
import { pglite } from "./pglite.ts";
import { postgresJs } from "./postgres-js.ts";
import { betterSqlite3, libsql, nodeSqlite } from "./sqlite.ts";
import { sqlite3 } from "./sqlite3.ts";

const DRIVERS: Integration[] = [
  nodePostgres,
  postgresJs,
  pglite,
  neon,
  mysql2,
  betterSqlite3,
  libsql,
  libsqlClient,
  sqlite3,
  nodeSqlite,
  mongodb,
  ioredis,
  nodeRedis,
];

const everything = shared("instrumentAll", () => ({}));

/**
 * Counts the queries of each known driver that the process has loaded or will load, and outgoing HTTP.
 * Adapters do this by default. It does nothing off Node. Returns the function that undoes it.
 *
 * @example
 * instrumentAll(); // in a worker that only runs jobs
 */
export function instrumentAll(): Undo {
  if (!isNode) return () => {};
  return installOnce(everything, () => [...DRIVERS.map((driver) => watchFor(driver)), countOutgoing(), followOrms()]);
}
