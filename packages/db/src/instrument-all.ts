import { installOnce, isNode, shared, type Undo } from "@canonlog/core";
import { hookBuiltIn, hookModules, type Wanted } from "@canonlog/modules";
import { followOrms } from "./find-caller.ts";
import { instrumentIoredis } from "./ioredis.ts";
import { hookLibsqlPromise } from "./libsql-promise.ts";
import { hookLibsqlRemote } from "./libsql-remote.ts";
import { hookMongodb } from "./mongodb.ts";
import { instrumentMysql2 } from "./mysql2.ts";
import { hookNeon } from "./neon.ts";
import { instrumentRedis, REDIS_CLIENT } from "./node-redis.ts";
import { countOutgoing } from "./outbound/instrument.ts";
import { instrumentPg } from "./pg.ts";
import { hookPGlite } from "./pglite.ts";
import { hookPostgresQueries } from "./postgres-js.ts";
import { instrumentBetterSqlite3, instrumentNodeSqlite } from "./sqlite.ts";
import { hookSqlite3 } from "./sqlite3.ts";

type Class = { prototype: object };

const LIBSQL_CLIENT = ["lib-esm", "lib-cjs"].flatMap((build) =>
  ["http", "ws", "hrana"].map((name) => `${build}/${name}.js`),
);

/** The files whose loading shows that the app uses a driver, and what hooks it, given their exports. */
const DRIVERS: (Wanted & { hook(exports: never): Undo })[] = [
  { package: "pg", files: ["lib/index.js"], hook: instrumentPg },
  {
    package: "postgres",
    files: ["src/query.js", "cjs/src/query.js"],
    hook: ({ Query }: { Query: Class }) => hookPostgresQueries(Query.prototype),
  },
  {
    package: "@electric-sql/pglite",
    files: ["dist/index.js", "dist/index.cjs"],
    hook: ({ PGlite }: { PGlite: Class }) => hookPGlite(PGlite.prototype),
  },
  { package: "@neondatabase/serverless", files: ["index.js", "index.mjs"], hook: hookNeon },
  { package: "mysql2", files: ["index.js", "promise.js"], hook: instrumentMysql2 },
  { package: "better-sqlite3", files: ["lib/index.js"], hook: instrumentBetterSqlite3 },
  { package: "libsql", files: ["index.js"], hook: instrumentBetterSqlite3 },
  { package: "libsql", files: ["promise.js"], hook: (Database: Class) => hookLibsqlPromise(Database.prototype) },
  { package: "@libsql/client", files: LIBSQL_CLIENT, hook: hookLibsqlRemote },
  { package: "sqlite3", files: ["lib/sqlite3.js"], hook: hookSqlite3 },
  { package: "mongodb", files: ["lib/cmap/connection.js", "lib/cmap/connection_pool.js"], hook: hookMongodb },
  { package: "ioredis", files: ["built/index.js"], hook: instrumentIoredis },
  { ...REDIS_CLIENT, hook: instrumentRedis },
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
  return installOnce(everything, () => [
    ...DRIVERS.map((driver) => hookModules(driver, ({ exports }) => driver.hook(exports as never))),
    hookBuiltIn("sqlite", instrumentNodeSqlite),
    countOutgoing(),
    followOrms(),
  ]);
}
