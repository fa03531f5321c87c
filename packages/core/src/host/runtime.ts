interface Host {
  navigator?: { userAgent?: string };
  Deno?: { permissions: { querySync(permission: object): { state: string } } };
}

const host = globalThis as Host;

export const isWorkerd: boolean = host.navigator?.userAgent === "Cloudflare-Workers";

/** Node itself, and no runtime that stands in for it. */
export const isNode: boolean = !isWorkerd && !host.Deno && process.versions.bun === undefined;

/** An environment variable. On Deno, one that the app may not read counts as unset: asking would throw or prompt. */
export function env(variable: string): string | undefined {
  if (host.Deno && host.Deno.permissions.querySync({ name: "env", variable }).state !== "granted") return undefined;
  return process.env[variable];
}
