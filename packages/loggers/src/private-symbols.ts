/** A private symbol of an object or of its prototypes. */
export function symbolOf(start: object, description: string): symbol | undefined {
  for (let owner: object | null = start; owner; owner = Object.getPrototypeOf(owner)) {
    const found = Object.getOwnPropertySymbols(owner).find((symbol) => symbol.description === description);
    if (found) return found;
  }
  return undefined;
}

/** Reads one private property, quickly. Each copy of a library has symbols of its own. */
export function privateReader<T>(description: string): (owner: object) => T | undefined {
  let key: symbol | undefined;
  return (owner) => {
    if (!key || !(key in owner)) key = symbolOf(owner, description);
    return key && (owner as Record<symbol, T>)[key];
  };
}
