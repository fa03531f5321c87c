export interface Class {
  prototype: object;
}

/** The object in the prototype chain that holds a method. */
export function ownerOf(start: object, name: string): object {
  let owner = start;
  if (!(name in start)) throw new TypeError(`it has no method ${name}`);
  while (!Object.hasOwn(owner, name)) owner = Object.getPrototypeOf(owner);
  return owner;
}

export function hasMethods(value: unknown, ...names: string[]): value is object {
  return names.every((name) => typeof (value as Record<string, unknown> | null | undefined)?.[name] === "function");
}

/** A module's exports, whether it came from `require`, a default import or `import * as`. */
export function exportsOf<T>(module: unknown): Partial<T> {
  return ((module as { default?: unknown } | null | undefined)?.default ?? module ?? {}) as Partial<T>;
}

/** The text of a tagged template, or `undefined` if it has a part that is no text. That is for the driver to refuse. */
export function templateText(strings: unknown): string | undefined {
  return Array.isArray(strings) && strings.every((part) => typeof part === "string") ? strings.join("?") : undefined;
}

/** The bound values among the arguments of `query`, in pg and in mysql2. */
export function valuesAmong([first, second]: unknown[]): unknown {
  return second !== undefined && typeof second !== "function" ? second : (first as { values?: unknown } | null)?.values;
}

/** The rows of a result that has them under `rows`, or of a list of such results. */
export function rowsOfResults(result: unknown): number | undefined {
  if (Array.isArray(result)) return result.reduce((sum: number, each) => sum + (rowsOfResults(each) ?? 0), 0);
  const rows = (result as { rows?: unknown } | null | undefined)?.rows;
  return Array.isArray(rows) ? rows.length : undefined;
}
