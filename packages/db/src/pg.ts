import { badOption, installOnce, isThenable, type Method, patch, type Undo, undoOnFailure } from "@canonlog/core";
import { type Integration, install, missingMethods } from "@canonlog/integrations";
import { exportsOf, hasMethods, ownerOf, rowsOfResults, valuesAmong } from "./driver.ts";
import { onPoolQuery } from "./find-caller.ts";
import { bindToCaller, observeCallback, observePromise, outsideUnits, withBoundCallbacks } from "./observe.ts";
import { ormPools, watchOrms } from "./orms.ts";
import { forgetHolds, holdOf, onGiveBack, poolOf } from "./pool/pool.ts";
import type { Wait } from "./pool/wait.ts";
import type { Query, Reading } from "./query.ts";
import { currentTally, queries, startWait } from "./query-tally.ts";
import { claimSocket, isClaimed } from "./unseen/socket-owner.ts";

export interface Pg {
  Client: { prototype: object };
  Pool: { prototype: object };
  /** A getter that loads pg-native, until it is first read. */
  native: Pg | null;
}

interface QueryConfig {
  text?: string;
  name?: string;
  callback?: Method;
  submit?: unknown;
  cursor?: { text?: string };
}

const PG: Reading = { dialect: "postgres", rowsIn: rowsOfResults };

// How the client feeds a cursor, a stream or a `Query` object. These calls come from the socket's async context.
const FEEDS = [
  "handleRowDescription",
  "handleDataRow",
  "handlePortalSuspended",
  "handleCommandComplete",
  "handleEmptyQuery",
];

function watchSubmittable(query: Record<string, Method | undefined>, counted: Query | undefined): void {
  for (const name of [...FEEDS, "handleReadyForQuery", "handleError"]) {
    const method = query[name];
    if (!method) continue;
    const bound = bindToCaller(method);
    query[name] = function (...args) {
      if (name === "handleDataRow") counted?.addRow();
      else if (name === "handleError") counted?.fail(args[0]);
      else if (name === "handleReadyForQuery") counted?.done();
      return bound.apply(this, args);
    };
  }
  // A stream has its cursor inside.
  const cursor: unknown = query.cursor ?? query;
  if (hasMethods(cursor, "read", "close"))
    for (const name of ["read", "close"]) patch(cursor, name, withBoundCallbacks);
  // pg-native feeds its queries through their events.
  if (query.handleReadyForQuery || !query.emit) return;
  const emit = bindToCaller(query.emit);
  query.emit = function (...args) {
    if (args[0] === "end") counted?.done(args[1]);
    return emit.apply(this, args);
  };
}

function onQuery(query: Method, client: { connection?: { stream?: unknown } }, args: unknown[]): unknown {
  claimSocket(client.connection?.stream);
  const config = args[0] as QueryConfig | string | null | undefined;
  // pg throws, and sends nothing.
  if (config === undefined || config === null) return query.apply(client, args);
  const options: QueryConfig | undefined = typeof config === "string" ? undefined : config;
  const text = options ? (options.text ?? options.cursor?.text ?? options.name) : config;
  const counted = currentTally()?.start(text, PG, valuesAmong(args));
  holdOf(client)?.noteStatement(text);

  if (typeof options?.submit === "function") {
    if (Object.isExtensible(options)) watchSubmittable(options as Record<string, Method>, counted);
    return query.apply(client, args);
  }
  // pg takes a third argument for the callback, whatever it is.
  const at = args[2] ? 2 : typeof args[1] === "function" ? 1 : -1;
  const given = options?.callback;
  const callback = at > 0 ? args[at] : given;
  const observed = typeof callback === "function" ? observeCallback(callback as Method, counted) : undefined;
  // The config stays the app's own object, which a tracer may copy by its own properties.
  if (observed && (at > 0 || !Reflect.set(options as object, "callback", observed))) args[at > 0 ? at : 2] = observed;
  try {
    const result: unknown = query.apply(client, args);
    return counted && !observed && isThenable(result) ? observePromise(result, counted) : result;
  } catch (error) {
    counted?.fail(error);
    throw error;
  } finally {
    // Older versions of pg store the callback there. A config that is used again must not keep ours.
    if (observed && options && options.callback !== given) Reflect.set(options, "callback", callback);
  }
}

function waitFor(wait: Wait, connect: (args: unknown[]) => unknown, args: unknown[]): unknown {
  const [callback] = args;
  // The pool calls back from whichever request freed the connection. `pool.query` relies on this callback too.
  if (typeof callback === "function") args[0] = observeCallback(callback as Method, wait);
  try {
    const result = connect(args);
    return typeof callback !== "function" && isThenable(result) ? observePromise(result, wait) : result;
  } catch (error) {
    wait.fail(error);
    throw error;
  }
}

function onPoolConnect(connect: Method, pool: { options?: { max?: unknown } }, args: unknown[]): unknown {
  // A hold whose end cannot be seen would pass for a leak.
  const own = "_release" in pool ? poolOf(pool, pool.options?.max) : undefined;
  return waitFor(startWait(own), (given) => connect.apply(pool, given), args);
}

/** pg's own pool connects outside any unit. An ORM's does so in whichever unit it likes, and its waits are counted there. */
function onClientConnect(connect: Method, client: object, args: unknown[]): unknown {
  if (ormPools.areUsed || !currentTally()) return outsideUnits(connect, client, args);
  return waitFor(startWait(), (given) => outsideUnits(connect, client, given), args);
}

export function hookClient(client: object): Undo {
  return installOnce(client, () => [
    patch(client, "query", onQuery),
    patch(client, "connect", onClientConnect),
    patch(client, "end", withBoundCallbacks),
  ]);
}

export function hookPool(pool: object): Undo {
  // Several copies of pg can share one copy of pg-pool.
  const base = ownerOf(pool, "connect");
  return installOnce(base, () => [
    forgetHolds,
    patch(base, "connect", onPoolConnect),
    // The pool's `release` event is younger than pg 8.
    ...(hasMethods(base, "_release") ? [patch(base, "_release", onGiveBack)] : []),
    patch(base, "end", withBoundCallbacks),
    patch(base, "newClient", outsideUnits),
    patch(base, "query", onPoolQuery(PG)),
  ]);
}

/** Hooks `pg.native` when the app reads it, because reading it loads an addon. */
function hookNative(pg: Partial<Pg>, version: string | undefined): Undo {
  const { get, value } = Object.getOwnPropertyDescriptor(pg, "native") ?? {};
  const hook = (native: Pg): Undo => install(nodePostgres, { native }, { version });
  let undo = value ? hook(value) : undefined;
  if (!get) return () => undo?.();
  const getAndHook = (): unknown => {
    const native: Pg | null = get.call(pg);
    undo ??= native ? hook(native) : undefined;
    return native;
  };
  Reflect.defineProperty(pg, "native", { get: getAndHook });
  return undoOnFailure(() => {
    if (Object.getOwnPropertyDescriptor(pg, "native")?.get === getAndHook)
      Reflect.defineProperty(pg, "native", { get });
    undo?.();
  });
}

export function checkPg({ Client, Pool }: Partial<Pg>): string | undefined {
  return (
    missingMethods("Client", Client?.prototype, "query", "connect") ??
    missingMethods("Pool", Pool?.prototype, "connect", "newClient")
  );
}

export const nodePostgres: Integration<"driver" | "native"> = {
  name: "pg",
  versions: { from: "8", to: "8" },
  countedAs: "pg",
  meter: queries,
  ownsSocket: isClaimed,
  hooks: {
    driver: {
      files: ["lib/index.js"],
      touches:
        "Patches `query`, `connect` and `end` of `Client` and `Pool`, the pool's `newClient` and `_release`, the getter `native`, and the handlers of each cursor or stream",
      lacks: "its queries",
      check: checkPg,
      install: (pg: Pg, { version }) => [
        installOnce(pg, () => [
          watchOrms(),
          hookClient(pg.Client.prototype),
          hookNative(pg, version),
          hookPool(pg.Pool.prototype),
        ]),
      ],
    },
    native: {
      touches: "Patches `query`, `connect` and `end` of the native `Client`",
      lacks: "the queries of pg.native",
      optional: true,
      install: ({ Client }: Pg) => [hookClient(Client.prototype)],
    },
  },
};

/**
 * Counts the queries of `pg` and `pg.native`: clients and pools, callbacks and promises, cursors and streams.
 * Returns the function that undoes it.
 *
 * @example
 * import pg from "pg";
 * instrumentPg(pg);
 */
export function instrumentPg(pg: object): Undo {
  const driver = exportsOf<Pg>(pg);
  if (checkPg(driver)) badOption("instrumentPg", "its argument", 'the pg module, version 8 (import pg from "pg")', pg);
  return install(nodePostgres, { driver });
}
