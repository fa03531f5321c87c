function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return "an array";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

/** Throws the error for wrong configuration: the option, what it accepts, and what it got. */
export function badOption(where: string, option: string, accepts: string, value: unknown): never {
  throw new TypeError(`${where}: ${option} must be ${accepts}, got ${show(value)}`);
}

export function checkObject(where: string, option: string, value: unknown): void {
  if (typeof value !== "object" || value === null || Array.isArray(value)) badOption(where, option, "an object", value);
}

/** Rejects a misspelt option, which would otherwise do nothing. `parent` names a nested object. */
export function checkNames(where: string, options: unknown, known: readonly string[], parent?: string): void {
  checkObject(where, parent ?? "options", options);
  const unknown = Object.keys(options as object).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const path = parent ? `${parent}.${unknown}` : unknown;
  throw new TypeError(`${where}: unknown option "${path}"; the options are ${known.join(", ")}`);
}

export function checkOneOf<T extends string>(where: string, option: string, value: unknown, allowed: readonly T[]): T {
  if (allowed.includes(value as T)) return value as T;
  return badOption(where, option, `one of ${allowed.join(", ")}`, value);
}

/** Accepts `undefined` or a value of the given type. */
export function checkOptional(
  where: string,
  option: string,
  value: unknown,
  type: "function" | "boolean" | "string",
): void {
  if (value !== undefined && typeof value !== type) badOption(where, option, `a ${type}`, value);
}

export function checkText(where: string, option: string, value: unknown): string {
  return typeof value === "string" && value !== "" ? value : badOption(where, option, "a non-empty string", value);
}

export function checkInteger(where: string, option: string, value: unknown, min: number, max?: number): number {
  if (Number.isInteger(value) && (value as number) >= min && (value as number) <= (max ?? Infinity))
    return value as number;
  return badOption(
    where,
    option,
    `a whole number ${max === undefined ? `of at least ${min}` : `from ${min} to ${max}`}`,
    value,
  );
}

/** Accepts an array of non-empty strings. `undefined` is the empty list. */
export function checkStrings(where: string, option: string, value: unknown): string[] {
  if (value === undefined) return [];
  if (!Array.isArray(value)) badOption(where, option, "an array of strings", value);
  return value.map((item, i) => checkText(where, `${option}[${i}]`, item));
}

export function checkHeaderName(where: string, option: string, name: unknown): string {
  if (typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name)) return name.toLowerCase();
  return badOption(where, option, 'a header name such as "x-request-id"', name);
}
