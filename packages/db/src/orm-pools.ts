// Knex and Sequelize pool their connections themselves, so the driver never hears of a wait.

import { installOnce, isThenable, type Method, patch, type Undo } from "@canonlog/core";
import { type Hook, type Integration, watchFor } from "@canonlog/integrations";
import type { Class } from "./driver.ts";
import { followOrms } from "./find-caller.ts";
import { observePromise } from "./observe.ts";
import { queries, startWait } from "./query-tally.ts";

function onAcquire(acquire: Method, owner: { config?: { connectionPool?: unknown } }, args: unknown[]): unknown {
  // Knex can be given the driver's pool, whose waits are counted there.
  const done = owner.config?.connectionPool ? undefined : startWait();
  const result: unknown = acquire.apply(owner, args);
  return done && isThenable(result) ? observePromise(result, done) : result;
}

function poolHook(file: string, className: string, method: string): Hook {
  return {
    files: [file],
    touches: `Patches \`${method}\` of \`${className}\``,
    lacks: "the waits for its pool in db_wait_ms",
    install: ({ prototype }: Class) => [installOnce(prototype, () => [patch(prototype, method, onAcquire)])],
  };
}

export const knex: Integration<"pool"> = {
  name: "knex",
  versions: { from: "2", to: "3" },
  hooks: { pool: poolHook("lib/client.js", "Client", "acquireConnection") },
};

export const sequelize: Integration<"pool"> = {
  name: "sequelize",
  versions: { from: "6", to: "6" },
  hooks: { pool: poolHook("lib/dialects/abstract/connection-manager.js", "ConnectionManager", "getConnection") },
};

/** For a driver that ORMs can run on. */
export function watchOrms(): Undo {
  return installOnce(queries, () => [followOrms(), watchFor(knex), watchFor(sequelize)]);
}
