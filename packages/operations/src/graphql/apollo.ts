import { installOnce, type Method, patch } from "@canonlog/core";
import type { Integration } from "@canonlog/integrations";
import type { Definition } from "./document.ts";
import type { ResultError } from "./fault.ts";
import { type GraphqlOptions, Reporter } from "./reporter.ts";

/** The parts of `ApolloServerPlugin` that it has. */
export interface ApolloPlugin {
  requestDidStart(): Promise<{
    didResolveOperation(context: { operation?: Definition | undefined }): Promise<void>;
    didEncounterErrors(context: { errors: readonly ResultError[] }): Promise<void>;
    didEncounterSubsequentErrors(context: unknown, errors: readonly ResultError[]): Promise<void>;
  }>;
  contextCreationDidFail(failure: { error: Error }): Promise<void>;
  invalidRequestWasReceived(failure: { error: Error }): Promise<void>;
  unexpectedErrorProcessingRequest(failure: { error: Error }): Promise<void>;
}

/**
 * Puts the operation and a resolver's error on the line, for Apollo Server 4 and 5. The adapters and the flag add it by themselves.
 *
 * @example
 * new ApolloServer({ schema, plugins: [apolloPlugin()] });
 */
export function apolloPlugin(options?: GraphqlOptions): ApolloPlugin {
  const reporter = new Reporter("apolloPlugin", options);
  const failed = async ({ error }: { error: Error }): Promise<void> => reporter.thrown(reporter.claim(), error);
  return {
    async requestDidStart() {
      const unit = reporter.claim();
      return {
        didResolveOperation: async ({ operation }) => reporter.operation(unit, operation),
        didEncounterErrors: async ({ errors }) => reporter.errors(unit, errors),
        didEncounterSubsequentErrors: async (_, errors) => reporter.errors(unit, errors),
      };
    },
    contextCreationDidFail: failed,
    invalidRequestWasReceived: async ({ error }) => reporter.invalid(reporter.claim(), [error]),
    unexpectedErrorProcessingRequest: failed,
  };
}

const served = new WeakSet<object>();

/** `addPlugin` refuses once the server has started, which is often before canonlog is set up. */
function onRequest(run: Method, server: { internals?: { plugins?: unknown } }, args: unknown[]): unknown {
  const plugins = server.internals?.plugins;
  if (!served.has(server) && Array.isArray(plugins)) {
    served.add(server);
    // Last, so that one of the app's own, with its options, claims each request first.
    Reflect.set(server.internals as object, "plugins", [...plugins, apolloPlugin()]);
  }
  return run.apply(server, args);
}

export const apollo: Integration<"server"> = {
  name: "@apollo/server",
  versions: { from: "4", to: "5" },
  hooks: {
    server: {
      files: ["dist/cjs/ApolloServer.js", "dist/esm/ApolloServer.js"],
      touches:
        "Patches `executeHTTPGraphQLRequest` and `executeOperation` of `ApolloServer`, and adds to its `internals.plugins`",
      lacks: "the operation and a resolver's error",
      cure: "Add apolloPlugin() from canonlog/graphql.",
      install: ({ ApolloServer: { prototype } }: { ApolloServer: { prototype: object } }) => [
        installOnce(prototype, () =>
          ["executeHTTPGraphQLRequest", "executeOperation"].map((name) => patch(prototype, name, onRequest)),
        ),
      ],
    },
  },
};
