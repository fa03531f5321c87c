// Knex and Sequelize pool their connections themselves, so the driver never hears of a wait. They, and TypeORM on
// MySQL, also call the driver with a callback, in which no stack leads to the app.

import { installOnce, isThenable, type Method, patch, shared, type Undo } from "@canonlog/core";
import { type Hook, type Integration, watchFor } from "@canonlog/integrations";
import { type Class, exportsOf, hasMethods } from "./driver.ts";
import { followOrms, onOrmQuery } from "./find-caller.ts";
import { observePromise } from "./observe.ts";
import { forgetHolds, onGiveBack, type Pool, poolOf } from "./pool/pool.ts";
import { queries, startWait } from "./query-tally.ts";

export const ormPools: { areUsed: boolean } = shared("db.ormPools", () => ({ areUsed: false }));

interface KnexClient {
  config?: { connectionPool?: unknown };
  pool?: { max?: number };
}

interface SequelizeManager {
  config?: { pool?: { max?: number } };
  /** With replicas, it has a pool for each of the two. */
  pool?: { read?: object; write?: object };
}

function acquireFrom(pool: Pool | undefined, acquire: () => unknown): unknown {
  ormPools.areUsed = true;
  const wait = startWait(pool);
  const result = acquire();
  if (isThenable(result)) return observePromise(result, wait);
  wait.end();
  return result;
}

function onKnexAcquire(acquire: Method, client: KnexClient, args: unknown[]): unknown {
  // Knex can be given the driver's pool, whose waits are counted there.
  if (client.config?.connectionPool) return acquire.apply(client, args);
  return acquireFrom(client.pool && poolOf(client.pool, client.pool.max), () => acquire.apply(client, args));
}

function onSequelizeAcquire(acquire: Method, manager: SequelizeManager, args: unknown[]): unknown {
  const { type, useMaster } = (args[0] ?? {}) as { type?: string; useMaster?: boolean };
  const { pool, config } = manager;
  const own = (type === "SELECT" && !useMaster ? pool?.read : pool?.write) ?? pool;
  return acquireFrom(own && poolOf(own, config?.pool?.max), () => acquire.apply(manager, args));
}

function poolHook(
  file: string,
  className: string,
  [acquire, ...releases]: [string, ...string[]],
  onAcquire: (acquire: Method, owner: never, args: unknown[]) => unknown,
): Hook {
  const patches = (prototype: object): Undo[] => [
    forgetHolds,
    patch(prototype, acquire, onAcquire),
    ...releases.filter((name) => hasMethods(prototype, name)).map((name) => patch(prototype, name, onGiveBack)),
  ];
  return {
    files: [file],
    touches: `Patches \`${[acquire, ...releases].join("`, `")}\` of \`${className}\``,
    lacks: "the waits for its pool in db_wait_ms",
    install: ({ prototype }: Class) => [installOnce(prototype, () => patches(prototype))],
  };
}

function queryHook(file: string, className: string): Hook {
  return {
    files: [file],
    touches: `Patches \`query\` of \`${className}\``,
    lacks: "db_error.caller for its queries",
    optional: true,
    install(exports: unknown) {
      const found = (exports as Record<string, Class | undefined>)[className] ?? (exportsOf(exports) as Class);
      return [installOnce(found, () => [patch(found.prototype, "query", onOrmQuery)])];
    },
  };
}

export const knex: Integration<"pool" | "query"> = {
  name: "knex",
  versions: { from: "2", to: "3" },
  hooks: {
    pool: poolHook("lib/client.js", "Client", ["acquireConnection", "releaseConnection"], onKnexAcquire),
    query: queryHook("lib/client.js", "Client"),
  },
};

export const sequelize: Integration<"pool" | "query"> = {
  name: "sequelize",
  versions: { from: "6", to: "6" },
  hooks: {
    pool: poolHook(
      "lib/dialects/abstract/connection-manager.js",
      "ConnectionManager",
      ["getConnection", "releaseConnection", "destroyConnection"],
      onSequelizeAcquire,
    ),
    query: queryHook("lib/sequelize.js", "Sequelize"),
  },
};

export const typeorm: Integration<"query"> = {
  name: "typeorm",
  versions: { from: "0.3", to: "1" },
  hooks: { query: queryHook("driver/mysql/MysqlQueryRunner.js", "MysqlQueryRunner") },
};

/** For a driver that ORMs can run on. */
export function watchOrms(): Undo {
  return installOnce(queries, () => [followOrms(), ...[knex, sequelize, typeorm].map((orm) => watchFor(orm))]);
}
