export type OperationType = "query" | "mutation" | "subscription";

/** A line's `operation`, if its type shows that it is no field of the user's. */
export function operationOf(operation: unknown, type: unknown): string | undefined {
  const known = type === "query" || type === "mutation" || type === "subscription";
  return known && typeof operation === "string" ? operation : undefined;
}
