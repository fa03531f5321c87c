import { installOnce, type Method, noteCounted, type Undo } from "@canonlog/core";
import { hookClient, hookPool } from "./pg.ts";
import { queries } from "./query-tally.ts";
import { countRoundTrip } from "./round-trip.ts";

interface Neon {
  neonConfig: object;
  Client: { prototype: object };
  Pool: { prototype: object };
}

/** The body is `{ query, params }`, or `{ queries }` for a transaction. */
function statementsIn(init: { body?: unknown } | undefined): unknown[] {
  try {
    const body = JSON.parse(init?.body as string);
    return (body.queries ?? [body]).map((each: { query?: unknown }) => each.query);
  } catch {
    return [undefined];
  }
}

/** `neon(url)` is a closure, but it asks the settings for the function to fetch with at each query. */
function hookFetch(config: object): Undo {
  const before = Object.getOwnPropertyDescriptor(config, "fetchFunction");
  const { get } = before ?? {};
  if (!before || !get) throw new TypeError("neonConfig has no fetchFunction");
  const getCounting = (): Method => {
    const send: Method = get.call(config) ?? fetch;
    return (...args) =>
      countRoundTrip(
        () => statementsIn(args[1]),
        "postgres",
        () => send(...args),
        (answer) => !(answer as Response).ok,
      );
  };
  Object.defineProperty(config, "fetchFunction", { get: getCounting });
  return () => void Object.defineProperty(config, "fetchFunction", before);
}

/** Counts the queries of `@neondatabase/serverless`: over HTTP, and of its copy of pg over WebSockets. */
export function hookNeon(exports: unknown): Undo {
  const { neonConfig, Client, Pool } = exports as Neon;
  return installOnce(neonConfig, () => [
    hookFetch(neonConfig),
    noteCounted("@neondatabase/serverless"),
    queries.activate(),
    hookClient(Client.prototype),
    hookPool(Pool.prototype),
  ]);
}
