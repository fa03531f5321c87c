// The SDK's versions 1 and 2 have no hook in common, but both look a request's handler up in `_onrequest`.
import {
  currentScope,
  currentUnit,
  innerScope,
  leaveStdout,
  type Method,
  NamedUnit,
  resolveLogger,
  runInScope,
  setImmediate,
  shared,
  type Unit,
} from "@canonlog/core";
import { guarded, ignore, observeCall } from "../observe.ts";
import { McpCall, type McpRequest, type Resources } from "./call.ts";

export interface Server {
  _requestHandlers: Map<string, Method>;
  transport?: { handlePostMessage?: unknown; _stdout?: unknown };
}

type Extra = { signal?: AbortSignal; mcpReq?: { signal?: AbortSignal } } | undefined;

const state = shared("mcp", () => ({
  /** The `McpServer` around a `Server`. */
  owners: new WeakMap<object, Resources>(),
  calls: new WeakMap<object, McpCall>(),
  /** A server can be hooked twice: by its class, and by `logMcp`. */
  dispatching: undefined as unknown,
}));

export function noteOwner(owner: Resources & { server: object }): void {
  state.owners.set(owner.server, owner);
}

/** Stdio has no request, and the older SSE transport answers its POST with 202 before the work is done. */
function ownUnit({ transport }: Server, { method }: McpRequest, outer: Unit | undefined): NamedUnit | undefined {
  if (outer?.open && !transport?.handlePostMessage && !transport?._stdout) return undefined;
  const isOnStdout = transport?._stdout
    ? transport._stdout === process.stdout
    : !outer && process.stdin.listenerCount("data") > 0;
  if (isOnStdout) leaveStdout();
  return new NamedUnit("message", outer?.parentLogger ?? resolveLogger("logMcp", undefined), method, outer?.id);
}

function watched(server: Server, request: McpRequest, handler: Method): Method {
  const outer = currentUnit();
  // Now, while the POST of the SSE transport is open and has its fields.
  const own = outer?.muted ? undefined : ownUnit(server, request, outer);
  const unit = own ?? (outer as Unit);
  const call = new McpCall(unit, request);
  guarded(() => call.noteOperation(state.owners.get(server)));
  const scope = innerScope({ unit });
  state.calls.set(scope, call);
  let isStarted = false;
  // The SDK may refuse the request, or its middleware answer it, and never call the handler.
  if (own) setImmediate(() => isStarted || own.finish("ok"));
  return function (...args) {
    isStarted = true;
    const extra = args[1] as Extra;
    const end = (note: () => void, thrown?: { error: unknown }): void => {
      const signal = extra?.signal ?? extra?.mcpReq?.signal;
      guarded(signal?.aborted ? () => call.noteAfterCancel(thrown, signal.reason) : note);
      own?.finish(signal?.aborted ? "aborted" : "ok");
    };
    return observeCall(
      () => runInScope(scope, () => handler.apply(this, args)),
      (result) => end(() => call.noteResult(result)),
      (error) => end(() => call.noteError(error), { error }),
    );
  };
}

export function onRequest(dispatch: Method, server: Server, args: unknown[]): unknown {
  const request = args[0] as McpRequest;
  const handlers = server._requestHandlers;
  const handler = handlers?.get(request.method);
  if (!handler || request.method === "ping" || state.dispatching === request) return dispatch.apply(server, args);
  state.dispatching = request;
  guarded(() => handlers.set(request.method, watched(server, request, handler)));
  try {
    return dispatch.apply(server, args);
  } finally {
    handlers.set(request.method, handler);
    state.dispatching = undefined;
  }
}

export function onTool(execute: Method, owner: object, args: unknown[]): unknown {
  const call = state.calls.get(currentScope() ?? owner);
  if (!call) return execute.apply(owner, args);
  return observeCall(
    () => execute.apply(owner, args),
    ignore,
    (error) => {
      call.thrown = { error };
    },
  );
}
