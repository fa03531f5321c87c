export { logMcp } from "./log-mcp.ts";
