/** Node's plain object of headers, or fetch's `Headers`. */
export type HeaderSource = Record<string, string | string[] | undefined> | Headers;

/** Reads a header by its lower-case name. */
export function readHeader(headers: HeaderSource, name: string): string | undefined {
  const value =
    typeof headers.get === "function" ? (headers as Headers).get(name) : (headers as Record<string, unknown>)[name];
  if (typeof value === "string") return value;
  return Array.isArray(value) ? value.join(", ") : undefined;
}
