// Only names are read of a document, and nothing of its variables.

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

/** The operation that a request runs, as graphql-js picks it. */
export function definitionIn(document: Document, name: string | null | undefined): Definition | undefined {
  const all = document.definitions.filter(({ kind }) => kind === "OperationDefinition");
  return name ? all.find((each) => each.name?.value === name) : all.length === 1 ? all[0] : undefined;
}

/** An operation without a name goes by its top fields, as in `{orders,user}`. */
export function nameOf({ name, selectionSet }: Definition): string {
  const top = (selectionSet?.selections ?? []).flatMap((each) => each.name?.value ?? []);
  return name?.value ?? `{${[...new Set(top)].sort().join(",")}}`;
}
