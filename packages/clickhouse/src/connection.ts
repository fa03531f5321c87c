import { Buffer } from "node:buffer";
import { withoutSecrets } from "@canonlog/sinks";
import { type ClickHouseClient, ClickHouseLogLevel, createClient } from "@clickhouse/client";
import { type Address, addressOf } from "./address.ts";
import { SCHEMA_VERSION, type Table } from "./schema.ts";

/** A server, and a way to speak of it that never shows its password. */
export class Connection {
  readonly host: string;
  private readonly address: Address;
  private readonly config: NonNullable<Parameters<typeof createClient>[0]>;
  private made: ClickHouseClient | undefined = undefined;

  constructor(where: string, option: string, given: unknown, timeoutMs: number) {
    this.address = addressOf(where, option, given);
    const { url, pathname, username, password, database } = this.address;
    this.host = url.host;
    this.config = {
      url: url.origin,
      pathname,
      username,
      password,
      database,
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

  /**
   * Runs a request, its answer included, until the signal aborts. The client stops heeding a signal once the headers
   * are in, so an answer that stops there would keep one of its ten sockets for good.
   */
  async until<T>(signal: AbortSignal | undefined, request: (client: ClickHouseClient) => Promise<T>): Promise<T> {
    signal?.throwIfAborted();
    const giveUp = (): void => void this.close().catch(() => {});
    signal?.addEventListener("abort", giveUp);
    try {
      return await request(this.client);
    } finally {
      signal?.removeEventListener("abort", giveUp);
    }
  }

  /** What went wrong, in one line. */
  explain(error: unknown): string {
    const { message, code, type } = error as { message?: string; code?: string; type?: string };
    const { username, password, isElsewhere } = this.address;
    const secrets = [password, Buffer.from(`${username}:${password}`).toString("base64")];
    const shown = withoutSecrets(message || code || "an empty answer", secrets)
      .split("\n")[0]
      ?.slice(0, 400);
    const variables = isElsewhere
      ? "; CLICKHOUSE_USER and CLICKHOUSE_PASSWORD go only to the server of CLICKHOUSE_URL"
      : ", or in CLICKHOUSE_USER and CLICKHOUSE_PASSWORD";
    if (/^(?:AUTHENTICATION_FAILED|REQUIRED_PASSWORD)$/.test(type ?? ""))
      return `ClickHouse at ${this.host} refuses the user or the password. Give them in the URL${variables}`;
    const port = /:9(?:000|440)$/.test(this.host)
      ? ". That is the native port; HTTP is on 8123, and HTTPS on 8443"
      : "";
    return `ClickHouse at ${this.host} ${type ? "says" : /^E[A-Z_]+$/.test(code ?? "") ? "cannot be reached" : "failed"}: ${shown}${port}`;
  }

  /** The statement that made the table, if it is there. Throws if its schema is of a later release. */
  async describe(table: Table, signal?: AbortSignal): Promise<string | undefined> {
    const query = `select comment, create_table_query as made from system.tables where ${table.lookup}`;
    const [found] = await this.until(signal, async (client) => {
      const result = await client.query({ query, format: "JSONEachRow", abort_signal: signal });
      return result.json<{ comment: string; made: string }>();
    });
    const version = Number(/canonlog schema (\d+)/.exec(found?.comment ?? "")?.[1]);
    if (version > SCHEMA_VERSION)
      throw new Error(`the table ${table.name} has schema ${version}, which needs a later canonlog`);
    return found?.made;
  }

  /** It asks first, so that a user who may only insert needs no right to create. */
  async ensure(table: Table, signal?: AbortSignal): Promise<void> {
    if ((await this.describe(table, signal)) !== undefined) return;
    for (const query of table.creation)
      await this.until(signal, (client) => client.command({ query, abort_signal: signal }));
  }
}
