import { env } from "@canonlog/core";
import { splitCredentials } from "@canonlog/sinks";
import { type ClickHouseClient, ClickHouseLogLevel, createClient } from "@clickhouse/client";
import { SCHEMA_VERSION, type Table } from "./schema.ts";

/** A server, and a way to speak of it that never shows its password. */
export class Connection {
  readonly host: string;
  private readonly password: string;
  private readonly config: NonNullable<Parameters<typeof createClient>[0]>;
  private made: ClickHouseClient | undefined = undefined;

  constructor(where: string, option: string, given: unknown, timeoutMs: number) {
    const { url, user, password } = splitCredentials(where, option, given);
    const parameter = (name: string): string | null => url.searchParams.get(name);
    this.host = url.host;
    this.password = password || parameter("password") || env("CLICKHOUSE_PASSWORD") || "";
    this.config = {
      url: url.origin,
      username: user || parameter("user") || env("CLICKHOUSE_USER") || "default",
      password: this.password,
      database: decodeURIComponent(url.pathname.replace(/^\/|\/$/g, "")) || parameter("database") || "default",
      application: "canonlog",
      compression: { request: true },
      request_timeout: timeoutMs,
      log: { level: ClickHouseLogLevel.OFF },
    };
  }

  get client(): ClickHouseClient {
    this.made ??= createClient(this.config);
    return this.made;
  }

  async close(): Promise<void> {
    const { made } = this;
    this.made = undefined;
    await made?.close();
  }

  /** What went wrong, in one line. */
  explain(error: unknown): string {
    const { message, code, type } = error as { message?: string; code?: string; type?: string };
    const said = (message || code || String(error)).split("\n")[0]?.slice(0, 400) ?? "";
    const shown = this.password ? said.replaceAll(this.password, "[REDACTED]") : said;
    if (/^(?:AUTHENTICATION_FAILED|REQUIRED_PASSWORD)$/.test(type ?? ""))
      return `ClickHouse at ${this.host} refuses the user or the password. Give them in the URL, or in CLICKHOUSE_USER and CLICKHOUSE_PASSWORD`;
    const port = /:9(?:000|440)$/.test(this.host)
      ? ". That is the native port; HTTP is on 8123, and HTTPS on 8443"
      : "";
    return `ClickHouse at ${this.host} ${type ? "says" : /^E[A-Z_]+$/.test(code ?? "") ? "cannot be reached" : "failed"}: ${shown}${port}`;
  }

  /** The statement that made the table, if it is there. Throws if its schema is of a later release. */
  async describe(table: Table, signal?: AbortSignal): Promise<string | undefined> {
    const query = `select comment, create_table_query as made from system.tables where ${table.lookup}`;
    const result = await this.client.query({ query, format: "JSONEachRow", abort_signal: signal });
    const [found] = await result.json<{ comment: string; made: string }>();
    const version = Number(/canonlog schema (\d+)/.exec(found?.comment ?? "")?.[1]);
    if (version > SCHEMA_VERSION)
      throw new Error(`the table ${table.name} has schema ${version}, which needs a later canonlog`);
    return found?.made;
  }

  /** It asks first, so that a user who may only insert needs no right to create. */
  async ensure(table: Table, signal?: AbortSignal): Promise<void> {
    if ((await this.describe(table, signal)) !== undefined) return;
    for (const query of table.creation) await this.client.command({ query, abort_signal: signal });
  }
}
