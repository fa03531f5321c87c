import { installOnce, isWorkerd, shared, type Undo } from "@canonlog/core";
import { type Integration, watchFor } from "@canonlog/integrations";
import { apollo } from "./graphql/apollo.ts";
import { graphqlJs, listenToGraphql } from "./graphql/graphql-js.ts";
import { findMercurius } from "./graphql/mercurius.ts";
import { yoga } from "./graphql/yoga-server.ts";
import { mcpSdk, mcpServer } from "./mcp/integration.ts";
import { trpc } from "./trpc/integration.ts";

/** Those that are found by their files. */
export const OPERATION_SERVERS: readonly Integration[] = [apollo, yoga, graphqlJs, trpc, mcpSdk, mcpServer];

const state = shared("operations", () => ({ isWatching: false }));

/** Puts the operations of each known server that the process has loaded, or will load, on lines. */
export function watchOperations(): Undo {
  return installOnce(state, () => {
    state.isWatching = true;
    return [
      ...OPERATION_SERVERS.map((server) => watchFor(server)),
      ...(isWorkerd ? [] : listenToGraphql()),
      () => void Object.assign(state, { isWatching: false }),
    ];
  });
}

/** For each request to Fastify, with its route's instance. Mercurius is found there, and not by its files. */
export function watchOperationsOn(instance: object): void {
  if ("graphql" in instance && state.isWatching) findMercurius(instance);
}
