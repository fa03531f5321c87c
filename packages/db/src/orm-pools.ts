// Knex and Sequelize pool their connections themselves, so the driver never hears of a wait.
import { installOnce, isThenable, type Method, patch, type Undo } from "@canonlog/core";
import { type Found, hookModules, type Wanted } from "@canonlog/modules";
import { hasMethods } from "./driver.ts";
import { followOrms } from "./find-caller.ts";
import { observePromise } from "./observe.ts";
import { queries, startWait } from "./query-tally.ts";

const POOL_OWNERS: Wanted[] = [
  { package: "knex", files: ["lib/client.js"] },
  { package: "sequelize", files: ["lib/dialects/abstract/connection-manager.js"] },
];

function onAcquire(acquire: Method, owner: { config?: { connectionPool?: unknown } }, args: unknown[]): unknown {
  // Knex can be given the driver's pool, whose waits are counted there.
  const done = owner.config?.connectionPool ? undefined : startWait();
  const result: unknown = acquire.apply(owner, args);
  return done && isThenable(result) ? observePromise(result, done) : result;
}

function hookPool({ exports }: Found): Undo | undefined {
  const prototype = (exports as { prototype?: object } | undefined)?.prototype;
  const name = ["acquireConnection", "getConnection"].find((method) => hasMethods(prototype, method));
  return prototype && name ? installOnce(prototype, () => [patch(prototype, name, onAcquire)]) : undefined;
}

/** Puts the `db_` fields on every line, with the waits for the pools of ORMs. For a driver that they can run on. */
export function countQueriesAndWaits(): Undo {
  return installOnce(queries, () => [
    queries.activate(),
    followOrms(),
    ...POOL_OWNERS.map((owner) => hookModules(owner, hookPool)),
  ]);
}
