/** Those of GraphQL and tRPC, and then those of MCP. */
export const OPERATION_TYPES = ["query", "mutation", "subscription", "tool", "resource", "prompt"] as const;

export type OperationType = (typeof OPERATION_TYPES)[number];

/** A line's `operation`, if its type shows that it is no field of the user's. */
export function operationOf(operation: unknown, type: unknown): string | undefined {
  return typeof operation === "string" && OPERATION_TYPES.includes(type as OperationType) ? operation : undefined;
}
