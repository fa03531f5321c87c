// One request to an MCP server, on a line.
import { type JsonObject, KnownSecrets, type OperationType, type Unit } from "@canonlog/core";

import { isAbort } from "../observe.ts";

export interface McpRequest {
  method: string;
  params?: { name?: unknown; uri?: unknown; arguments?: unknown };
}

/** The parts of the SDK's `McpServer` that say which resources it has. */
export interface Resources {
  _registeredResources?: object;
  _registeredResourceTemplates?: Record<string, { resourceTemplate: { uriTemplate: { match(uri: string): unknown } } }>;
}

interface ToolResult {
  isError?: unknown;
  content?: { text?: unknown }[];
}

const TYPES = new Map<string, OperationType>([
  ["tools/call", "tool"],
  ["resources/read", "resource"],
  ["prompts/get", "prompt"],
]);
// JSON-RPC's invalid request, unknown method and invalid parameters, and MCP's unknown resource and need to open a URL.
const OF_THE_CLIENT = new Set<unknown>([-32600, -32601, -32602, -32002, -32042]);
// The SDK has the code for invalid parameters on this too.
const BAD_RESULT = /Invalid [\w/ ]+ result\b|Output validation error/;
const MOST_VALUES = 1000;
/** A shorter value is as likely to be a word or a number of the message itself. */
const SHORTEST_VALUE = 4;

/** A URI has its arguments in it, so only one that the server has registered is shown. */
function resourceName(uri: string, resources: Resources | undefined): string {
  if (Object.hasOwn(resources?._registeredResources ?? {}, uri)) return uri;
  const templates = Object.values(resources?._registeredResourceTemplates ?? {});
  const found = templates.find(({ resourceTemplate }) => resourceTemplate.uriTemplate.match(uri));
  return found ? String(found.resourceTemplate.uriTemplate) : `${/^[a-z][\w+.-]{0,30}:/i.exec(uri)?.[0] ?? ""}*`;
}

export class McpCall {
  private readonly unit: Unit;
  private readonly request: McpRequest;
  private name: string | undefined = undefined;
  /** `McpServer` answers with only the message of what a tool has thrown. */
  thrown: { error: unknown } | undefined = undefined;

  constructor(unit: Unit, request: McpRequest) {
    this.unit = unit;
    this.request = request;
  }

  noteOperation(resources: Resources | undefined): void {
    const { method, params } = this.request;
    const type = TYPES.get(method);
    const given = type === "resource" ? params?.uri : params?.name;
    if (!type || typeof given !== "string") return;
    this.name = type === "resource" ? resourceName(given, resources) : given;
    this.unit.addOperation(this.name, type);
  }

  noteResult(result: unknown): void {
    const { isError, content } = (result ?? {}) as ToolResult;
    if (isError !== true) return;
    const text = content?.find((part) => typeof part?.text === "string")?.text ?? "the tool has failed";
    this.unit.markFailed(this.withoutArguments(this.thrown ? this.thrown.error : { type: "ToolError", message: text }));
  }

  noteError(error: unknown): void {
    const shown = this.withoutArguments(error);
    const { code, message } = (error ?? {}) as { code?: unknown; message?: unknown };
    if (OF_THE_CLIENT.has(code) && !BAD_RESULT.test(String(message))) this.unit.noteClientError(shown);
    else this.unit.markFailed(shown);
  }

  /** The client has cancelled. What the handler throws because of that is no error. */
  noteAfterCancel(thrown: { error: unknown } | undefined, reason: unknown): void {
    const { error } = thrown ?? this.thrown ?? {};
    if (error !== undefined && error !== reason && !isAbort(error)) this.unit.noteError(this.withoutArguments(error));
  }

  /** An error often quotes an argument. */
  private withoutArguments(error: unknown): unknown {
    const { uri, arguments: given } = this.request.params ?? {};
    const inUri =
      typeof uri === "string" ? [uri, ...uri.split(/[/?&=#:]+/)].filter((part) => !this.name?.includes(part)) : [];
    const values: unknown[] = [given, ...inUri];
    const secrets = new KnownSecrets();
    for (const value of values) {
      if (typeof value === "object" && value !== null)
        values.push(...Object.values(value).slice(0, Math.max(MOST_VALUES - values.length, 0)));
      else if ((typeof value === "string" || typeof value === "number") && String(value).length >= SHORTEST_VALUE)
        secrets.add(String(value));
    }
    const cleaned = this.unit.cleanError(error);
    const hidden = secrets.hideInValue(cleaned) as JsonObject;
    return JSON.stringify(hidden) === JSON.stringify(cleaned) ? error : { ...hidden, type: cleaned.type };
  }
}
