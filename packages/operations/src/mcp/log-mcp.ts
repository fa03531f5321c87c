import { badOption } from "@canonlog/core";
import { hookOwner, hookServer } from "./integration.ts";
import { noteOwner } from "./requests.ts";

/**
 * Puts an MCP server's tools, resources and prompts on lines, with their failures. It takes an `McpServer` or a `Server`.
 * The adapters and the flag do the same by themselves. Returns the function that undoes it.
 *
 * @example
 * const server = new McpServer({ name: "shop", version: "1.0.0" });
 * logMcp(server);
 */
export function logMcp(server: object): () => void {
  const given = server as { server?: object } | undefined;
  const inner = (given?.server ?? given) as { _onrequest?: unknown } | undefined;
  if (typeof inner?._onrequest !== "function") return badOption("logMcp", "server", "an McpServer or a Server", server);
  const undoServer = hookServer(inner);
  if (inner === server) return undoServer;
  noteOwner(server as { server: object });
  const undoOwner = hookOwner(server);
  return () => {
    undoOwner();
    undoServer();
  };
}
