import { installOnce, type Method, patch, type Undo } from "@canonlog/core";
import type { Hook, Integration } from "@canonlog/integrations";
import { noteOwner, onRequest, onTool } from "./requests.ts";

type Class = { prototype: object };

function onConnect(connect: Method, owner: { server: object }, args: unknown[]): unknown {
  noteOwner(owner);
  return connect.apply(owner, args);
}

export function hookServer(target: object): Undo {
  return installOnce(target, () => [patch(target, "_onrequest", onRequest)]);
}

/** Earlier versions run a tool where no patch reaches. Its error is then known by its message. */
export function hookOwner(target: object): Undo {
  return installOnce(target, () => [
    patch(target, "connect", onConnect),
    ...("executeToolHandler" in target ? [patch(target, "executeToolHandler", onTool)] : []),
  ]);
}

function hooksIn(server: string[], owner: string[]): Record<"server" | "owner", Hook> {
  return {
    server: {
      files: server,
      touches: "Patches `_onrequest` of `Server`, and wraps the entry of `_requestHandlers` that it uses",
      lacks: "the tool, resource or prompt, and its failure",
      install: ({ Server }: { Server: Class }) => [hookServer(Server.prototype)],
    },
    owner: {
      files: owner,
      touches: "Patches `connect` and `executeToolHandler` of `McpServer`, and reads its registered resources",
      lacks: "the stack of a tool's error, and the template of a resource",
      optional: true,
      install: ({ McpServer }: { McpServer: Class }) => [hookOwner(McpServer.prototype)],
    },
  };
}

export const mcpSdk: Integration<"server" | "owner"> = {
  name: "@modelcontextprotocol/sdk",
  versions: { from: "1", to: "1" },
  hooks: hooksIn(
    ["dist/cjs/server/index.js", "dist/esm/server/index.js"],
    ["dist/cjs/server/mcp.js", "dist/esm/server/mcp.js"],
  ),
};

const ENTRIES = ["dist/index.cjs", "dist/index.mjs"];

export const mcpServer: Integration<"server" | "owner"> = {
  name: "@modelcontextprotocol/server",
  versions: { from: "2", to: "2" },
  hooks: hooksIn(ENTRIES, ENTRIES),
};
