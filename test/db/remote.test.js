import { createRequire } from "node:module";
import { instrumentAll } from "canonlog/db";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import WebSocket from "ws";
import { lineOf } from "../support/app.js";
import { describeWith, startPostgres, useServer } from "../support/services.js";
import { expectExactCounts } from "./contention.js";
import { hranaStandIn, neonStandIn } from "./stand-ins.js";

const require = createRequire(import.meta.url);
beforeAll(() => instrumentAll());

describe("@libsql/client", () => {
  const { createClient } = require("@libsql/client");
  const waysOf = (client) => [
    [1, () => client.execute("select 'hunter2'")],
    [1, () => client.execute({ sql: "select ?", args: ["hunter2"] })],
    [4, () => client.batch(["select 1", { sql: "select ?", args: [2] }])],
  ];

  it("counts the statements that a server gets, and not their requests", async () => {
    const { url, statements } = await hranaStandIn();
    const client = createClient({ url, concurrency: 2 });
    const transaction = async () => {
      const open = await client.transaction("write");
      await open.execute("select 1");
      await open.commit();
    };
    expect(await expectExactCounts([...waysOf(client), [3, transaction]])).toBe(statements.length);
    const line = await lineOf(() => client.execute("broken"));
    expect([line.db_count, line.db_errors, line.http_out_count]).toEqual([1, 1, undefined]);
  });

  it("counts those of a local database, under Drizzle too", async () => {
    const client = createClient({ url: ":memory:" });
    await client.execute("select 1");
    const db = require("drizzle-orm/libsql").drizzle(client);
    await expectExactCounts([...waysOf(client), [1, () => db.all("select 1")]]);
  });
});

describeWith("postgres", "Neon", () => {
  const server = useServer(startPostgres);
  const { neon, neonConfig, Pool } = require("@neondatabase/serverless");

  it("counts the statements over HTTP, and not their requests", async () => {
    const { url, statements } = await neonStandIn(server.port);
    neonConfig.fetchEndpoint = url;
    const sql = neon("postgres://test:test@127.0.0.1/postgres");
    const total = await expectExactCounts([
      [1, () => sql`select ${"hunter2"}`],
      [2, () => sql.transaction([sql`select 1`, sql`select 2`])],
      [0, () => void sql`select 3`],
    ]);
    expect(total).toBe(statements.length);
    const line = await lineOf(() => sql.query("broken"));
    expect([line.db_count, line.db_errors, line.http_out_count]).toEqual([1, 1, undefined]);
  });

  it("counts those of its pool", async () => {
    const { url } = await neonStandIn(server.port);
    Object.assign(neonConfig, {
      webSocketConstructor: WebSocket,
      wsProxy: () => new URL(url).host,
      useSecureWebSocket: false,
      pipelineConnect: false,
    });
    const pool = new Pool({ connectionString: server.url, max: 2 });
    onTestFinished(() => pool.end());
    await expectExactCounts([[1, () => pool.query("select 'hunter2'")]]);
  });
});
