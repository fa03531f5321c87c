// What the three servers' plugins share. Only names are read of a document, and nothing of its variables.
import type { OperationType, Unit } from "@canonlog/core";

interface Selection {
  kind: string;
  name?: { value: string };
}

/** The parts of graphql-js's `OperationDefinitionNode` that are read. */
export interface Definition extends Selection {
  operation?: string;
  selectionSet?: { selections: readonly Selection[] };
}

export interface Document {
  definitions: readonly Definition[];
}

export interface ResultError {
  message?: string;
  path?: readonly unknown[] | undefined;
  originalError?: unknown;
}

/** The operation that a request runs, as graphql-js picks it. */
export function definitionIn(document: Document, name: string | null | undefined): Definition | undefined {
  const all = document.definitions.filter(({ kind }) => kind === "OperationDefinition");
  return name ? all.find((each) => each.name?.value === name) : all.length === 1 ? all[0] : undefined;
}

/** An operation without a name goes by its top fields, as in `{orders,user}`. */
export function noteOperation(unit: Unit | undefined, definition: Definition | undefined): void {
  if (!unit || !definition) return;
  const top = (definition.selectionSet?.selections ?? []).flatMap(({ name }) => name?.value ?? []);
  unit.addOperation(
    definition.name?.value ?? `{${[...new Set(top)].sort().join(",")}}`,
    definition.operation as OperationType,
  );
}

/** A list that fails in each of its items would fill the line with one error. */
const FAILURES = 5;

/** An error with a path is a resolver's. Any other is about the request, and its message may quote a variable or a literal. */
export function noteErrors(unit: Unit | undefined, errors: readonly ResultError[] | undefined): void {
  if (!unit || !errors?.length) return;
  const failures = errors.filter((error) => error?.path !== undefined);
  if (failures.length === 0) unit.log.info("the GraphQL request is invalid", { errors: errors.length });
  const distinct = new Map(failures.toReversed().map((error) => [error.message, error]));
  for (const error of failures.filter((each) => distinct.get(each.message) === each).slice(0, FAILURES))
    unit.markFailed(thrownOf(error));
  if (failures.length > 1) unit.log.info("several GraphQL fields failed", { errors: failures.length });
}

// How graphql-js words what it finds wrong with an argument while it runs a field.
const QUOTES_ARGUMENT = /^(Argument "[^"]*" (?:has|got) invalid value).*/s;

function thrownOf(error: ResultError): unknown {
  const thrown = (error.originalError ?? error) as { name?: unknown; message?: unknown; thrownValue?: unknown };
  const [, safe] = QUOTES_ARGUMENT.exec(String(thrown.message)) ?? [];
  if (safe) return { type: "GraphQLError", message: safe };
  return thrown.name === "NonErrorThrown" ? thrown.thrownValue : thrown;
}
