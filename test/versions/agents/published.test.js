// Published servers, as they are, under the flag.
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { expect, it, onTestFinished, vi } from "vitest";
import { FLAG, served } from "../../register/apps.js";
import { install } from "../../register/installed.js";
import { scratch, start } from "../../support/child.js";
import { freePort } from "../../support/services.js";

async function launch(argsOf, files = {}) {
  const [cwd, port] = [install(scratch(), "agents"), await freePort()];
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const running = start(process.execPath, [...FLAG.mjs, ...argsOf(port)], { cwd, env: { PORT: port } });
  const opens = () =>
    new Promise((resolve, reject) => {
      const socket = connect(port, "127.0.0.1", () => resolve(socket.destroy())).on("error", reject);
    });
  await vi.waitFor(opens, 60_000);
  running.err.add({ port });
  return served(running);
}

it("json-graphql-server has named operations and true outcomes", async () => {
  const app = await launch(
    (port) => [
      "node_modules/json-graphql-server/bin/json-graphql-server.cjs",
      "data.json",
      "-p",
      port,
      "-h",
      "127.0.0.1",
    ],
    { "data.json": JSON.stringify({ posts: [{ id: 1, title: "a" }] }) },
  );
  const line = (query) =>
    app.line("/", { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify({ query }) });
  expect(await line("query Posts { allPosts { title } }")).toMatchObject({ operation: "Posts", outcome: "ok" });
  expect(await line("{ nothing }")).toMatchObject({ outcome: "ok", error: { type: "GraphQLError" } });
  // It stores the null, and then cannot serve the post.
  expect(await line("mutation Spoil { updatePost(id: 1, title: null) { title } }")).toMatchObject({
    status: 200,
    operation: "Spoil",
    outcome: "error",
    error: { message: expect.stringContaining("non-nullable") },
  });
});

it("MCP's reference server has named operations and true outcomes", async () => {
  const app = await launch(() => [
    "node_modules/@modelcontextprotocol/server-everything/dist/index.js",
    "streamableHttp",
  ]);
  const client = new Client({ name: "test", version: "1" });
  await client.connect(new StreamableHTTPClientTransport(new URL("/mcp", app.url)));
  onTestFinished(() => client.close());
  const line = async (name, given) => {
    await client.callTool({ name, arguments: given });
    return app.findOut(({ operation }) => operation === name);
  };
  expect(await line("echo", { message: "hunter2" })).toMatchObject({
    route: "/mcp",
    operation_type: "tool",
    outcome: "ok",
  });
  expect(await line("get-resource-reference", { resourceId: 1.5 })).toMatchObject({ status: 200, outcome: "error" });
  expect(JSON.stringify(app.out.items.filter(({ kind }) => kind))).not.toContain("hunter2");
});

it("oidc-provider has its routes", async () => {
  const source = `import Provider from "oidc-provider";
    new Provider("http://127.0.0.1:" + process.env.PORT, {}).listen(Number(process.env.PORT), "127.0.0.1");`;
  const app = await launch(() => ["app.mjs"], { "app.mjs": source });
  expect((await app.line("/jwks")).route).toBe("/jwks");
  expect((await app.line("/auth/abc")).route).toBe("/auth/:uid");
  expect(await app.line("/nope")).not.toHaveProperty("route");
});
