import { env } from "@canonlog/core";
import { decoded, httpUrl, splitCredentials } from "@canonlog/sinks";

export interface Address {
  url: URL;
  /** Where a proxy serves ClickHouse. */
  pathname: string;
  database: string;
  username: string;
  password: string;
  /** Whether the environment's user and password are another server's. */
  isElsewhere: boolean;
}

/** Whether CLICKHOUSE_URL names another server. Other tools set it to the native port, and then only the host tells. */
function isElsewhere(url: URL): boolean {
  const named = env("CLICKHOUSE_URL")?.trim();
  if (!named) return false;
  const http = httpUrl(named);
  if (http) return http.origin !== url.origin;
  return !URL.canParse(named) || new URL(named).hostname !== url.hostname;
}

/** Reads `http://user:password@host/path/database`. With `?database=`, all of the URL's path is the server's. */
export function addressOf(where: string, option: string, given: unknown): Address {
  const { url, user, password } = splitCredentials(where, option, given);
  const parameter = (name: string): string | null => url.searchParams.get(name);
  const elsewhere = isElsewhere(url);
  const inherited = (name: string): string | undefined => (elsewhere ? undefined : env(name));
  const [, before = "/", last = ""] = /^(.*\/)([^/]+)\/?$/.exec(url.pathname) ?? [];
  const database = parameter("database");
  return {
    url,
    pathname: database ? url.pathname : before,
    database: database || decoded(last) || "default",
    username: user || parameter("user") || inherited("CLICKHOUSE_USER") || "default",
    password: password || parameter("password") || inherited("CLICKHOUSE_PASSWORD") || "",
    isElsewhere: elsewhere,
  };
}
