import { currentUnit } from "@canonlog/core";
import { type Definition, noteErrors, noteOperation, type ResultError } from "./result.ts";

/** The parts of `ApolloServerPlugin` that it has. */
export interface ApolloPlugin {
  requestDidStart(): Promise<{
    didResolveOperation(context: { operation?: Definition | undefined }): Promise<void>;
    didEncounterErrors(context: { errors: readonly ResultError[] }): Promise<void>;
    didEncounterSubsequentErrors(context: unknown, errors: readonly ResultError[]): Promise<void>;
  }>;
  contextCreationDidFail(failure: { error: Error }): Promise<void>;
  unexpectedErrorProcessingRequest(failure: { error: Error }): Promise<void>;
}

/**
 * Puts the operation and a resolver's error on the line, for Apollo Server 4 and 5.
 *
 * @example
 * new ApolloServer({ schema, plugins: [apolloPlugin()] });
 */
export function apolloPlugin(): ApolloPlugin {
  const failed = async ({ error }: { error: Error }): Promise<void> => currentUnit()?.noteError(error);
  return {
    async requestDidStart() {
      const unit = currentUnit();
      return {
        didResolveOperation: async ({ operation }) => noteOperation(unit, operation),
        didEncounterErrors: async ({ errors }) => noteErrors(unit, errors),
        didEncounterSubsequentErrors: async (_, errors) => noteErrors(unit, errors),
      };
    },
    contextCreationDidFail: failed,
    unexpectedErrorProcessingRequest: failed,
  };
}
