import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { logMcp } from "canonlog/mcp";
import { describe, expect, it, onTestFinished } from "vitest";
import { FLAG, served } from "../../register/apps.js";
import { install } from "../../register/installed.js";
import { scratch, start } from "../../support/child.js";

const SDKS = {
  1: `import { McpServer, ResourceTemplate } from "@modelcontextprotocol/sdk/server/mcp.js";
    import { StreamableHTTPServerTransport as Transport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
    import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
    import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
    const input = (shape) => shape;`,
  2: `import { McpServer, ResourceTemplate } from "@modelcontextprotocol/server";
    import { NodeStreamableHTTPServerTransport as Transport } from "@modelcontextprotocol/node";
    import { StdioServerTransport } from "@modelcontextprotocol/server/stdio";
    const input = (shape) => z.object(shape);`,
};
const SERVER = `import express from "express"; import { z } from "zod";
  import { canonicalLogger } from "canonlog/express"; import { logMcp } from "canonlog/mcp";
  function make() {
    const server = new McpServer({ name: "shop", version: "1" }), config = { inputSchema: input({ city: z.string() }) };
    const text = (text) => ({ content: [{ type: "text", text }] });
    server.registerTool("ok", config, () => text("sunny"));
    server.registerTool("throws", config, ({ city }) => { throw new RangeError("no station in " + city); });
    server.registerTool("says", config, () => ({ ...text("quota used up"), isError: true }));
    server.registerTool("spoils", config, () => ({ content: [{ type: "text", text: 5 }] }));
    server.registerResource("user", new ResourceTemplate("users://{id}", { list: undefined }), {}, (uri) => ({ contents: [{ uri: uri.href, text: "x" }] }));
    server.registerPrompt("greet", {}, () => ({ messages: [] }));
    if (process.env.EXPLICIT) logMcp(server);
    return server;
  }`;
const ON_HTTP = `const app = express().use(express.json());
  if (process.env.ADAPTER) app.use(canonicalLogger({ instrument: !process.env.EXPLICIT }));
  let events;
  app.post("/mcp", async (req, res) => { const transport = new Transport({}); await make().connect(transport); await transport.handleRequest(req, res, req.body); });
  app.get("/sse", (req, res) => make().connect((events = new SSEServerTransport("/messages", res))));
  app.post("/messages", (req, res) => events.handlePostMessage(req, res, req.body));
  const listener = app.listen(0, "127.0.0.1", () => console.error(JSON.stringify(listener.address())));`;

function launch(source, { flags = FLAG.mjs, env } = {}) {
  const cwd = install(scratch(), "agents");
  writeFileSync(join(cwd, "app.mjs"), source);
  return start(process.execPath, [...flags, "app.mjs"], { cwd, env });
}

async function expectTrueLines(transport, find, lines) {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  onTestFinished(() => client.close());
  const city = Array.from({ length: 900 }, (_, i) => `hunter2 ${i}`).join();
  for (const name of ["ok", "throws", "says", "spoils"])
    await client.callTool({ name, arguments: { city } }).catch(() => {});
  await client.readResource({ uri: "users://hunter2" });
  await client.getPrompt({ name: "greet" });
  const brief = async (name) => {
    const { operation_type, operations, outcome, error } = await find(({ operation }) => operation === name);
    return [operation_type, operations, outcome, error?.type, error?.message];
  };
  expect(await brief("ok")).toEqual(["tool", undefined, "ok", undefined, undefined]);
  expect(await brief("throws")).toEqual([
    "tool",
    undefined,
    "error",
    "RangeError",
    expect.stringMatching(/^no station in \[REDACTED\]/),
  ]);
  expect((await brief("spoils"))[2]).toBe("error");
  expect(await brief("says")).toEqual(["tool", undefined, "error", "ToolError", "quota used up"]);
  expect(await brief("users://{id}")).toEqual(["resource", undefined, "ok", undefined, undefined]);
  expect(await brief("greet")).toEqual(["prompt", undefined, "ok", undefined, undefined]);
  expect(JSON.stringify(lines)).not.toContain("hunter2");
}

describe.each([1, 2])("the MCP SDK %i", (version) => {
  const source = SDKS[version] + SERVER;

  it.each([
    ["the flag", {}],
    ["an adapter", { flags: [], env: { ADAPTER: "1" } }],
    ["logMcp alone", { flags: [], env: { ADAPTER: "1", EXPLICIT: "1" } }],
    ["logMcp and the flag", { env: { EXPLICIT: "1" } }],
  ])("over HTTP, with %s", async (_, setup) => {
    const app = await served(launch(source + ON_HTTP, setup));
    await expectTrueLines(new StreamableHTTPClientTransport(new URL("/mcp", app.url)), app.findOut, app.out.items);
  });

  it("over stdio, with the lines on stderr and only the protocol on stdout", async () => {
    const app = launch(
      `${source} const [server, transport] = [make(), new StdioServerTransport()]; await server.connect(transport);`,
    );
    const transport = {
      async start() {
        void (async () => {
          for (;;) transport.onmessage(await app.out.next());
        })();
      },
      send: async (message) => void app.child.stdin.write(`${JSON.stringify(message)}\n`),
      close: async () => {},
    };
    await expectTrueLines(transport, app.findErr, app.err.items);
    expect(app.out.items.filter(({ jsonrpc }) => jsonrpc !== "2.0")).toEqual([]);
  });
});

it("over the older SSE transport, each call has a line of its own", async () => {
  const app = await served(launch(SDKS[1] + SERVER + ON_HTTP));
  await expectTrueLines(new SSEClientTransport(new URL("/sse", app.url)), app.findOut, app.out.items);
});

it("logMcp refuses what is no server", () => {
  expect(() => logMcp({})).toThrow(/logMcp: server must be an McpServer or a Server/);
});
