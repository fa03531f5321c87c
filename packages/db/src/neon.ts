import { installOnce, type Method, type Undo, undoOnFailure } from "@canonlog/core";
import type { Integration } from "@canonlog/integrations";
import { checkPg, hookClient, hookPool } from "./pg.ts";
import { queries } from "./query-tally.ts";
import { countRoundTrip, type RoundTrip } from "./round-trip.ts";

interface Neon {
  neonConfig: object;
  Client: { prototype: object };
  Pool: { prototype: object };
}

const OVER_HTTP: RoundTrip = {
  dialect: "postgres",
  // The reason is in the body, which is the driver's to read.
  refusalIn: ({ ok, status }: Response) => (ok ? undefined : { message: `the server answered with status ${status}` }),
};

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
        OVER_HTTP,
        () => send(...args),
      );
  };
  Object.defineProperty(config, "fetchFunction", { get: getCounting });
  return undoOnFailure(() => void Object.defineProperty(config, "fetchFunction", before));
}

/** Counts the queries of `@neondatabase/serverless`: over HTTP, and of its copy of pg over WebSockets. */
export const neon: Integration<"driver"> = {
  name: "@neondatabase/serverless",
  versions: { from: "1", to: "1" },
  countedAs: "@neondatabase/serverless",
  meter: queries,
  hooks: {
    driver: {
      files: ["index.js", "index.mjs"],
      touches: "Patches the getter `neonConfig.fetchFunction`, and its `Client` and `Pool` as those of pg",
      lacks: "its queries",
      check: checkPg,
      install: ({ neonConfig, Client, Pool }: Neon) => [
        installOnce(neonConfig, () => [hookFetch(neonConfig), hookClient(Client.prototype), hookPool(Pool.prototype)]),
      ],
    },
  },
};
