// Whatever comes from a log or an option goes into SQL through one of these.

export function literal(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function pathSql(name: string): string {
  return name.split(".").map(identifier).join(".");
}

/** SQL has no name that is empty or has a NUL, and a lone surrogate does not survive the way there. */
export function isUsableName(name: string): boolean {
  return name !== "" && !/[\0\p{Surrogate}]/u.test(name);
}

/** With a zone, so that a time that it is compared with keeps its offset. Read without one first, which is far quicker. */
export function timeSql(iso: string): string {
  return `make_timestamptz(epoch_us(try_cast(${iso} as timestamp)))`;
}
