import type { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import { currentUnit, runInScope, sharedSymbol, type Unit } from "@canonlog/core";
import { RequestHead } from "../request/request-head.ts";
import type { HttpUnit } from "../unit/http-unit.ts";

/** Where a request and its response keep their transport, for any adapter of any copy of canonlog to find. */
export const TRANSPORT: unique symbol = sharedSymbol("transport");

export type NodeRequest = (IncomingMessage | Http2ServerRequest) & {
  originalUrl?: string;
  [TRANSPORT]?: { readonly unit: HttpUnit };
};
export type NodeResponse = ServerResponse | Http2ServerResponse;

export function unitOf(req: object): HttpUnit | undefined {
  return (req as NodeRequest)[TRANSPORT]?.unit;
}

export function serverOf(req: NodeRequest | undefined): object | undefined {
  return (req?.socket as { server?: object } | undefined)?.server;
}

export function headOf(req: NodeRequest, peer: string | undefined): RequestHead {
  return new RequestHead(req.method ?? "GET", req.originalUrl ?? req.url ?? "/", req.headers, peer);
}

/** Emits in the unit. The events of a request and a response come from the connection's async context. */
export function emitInUnit(
  unit: Unit,
  emit: EventEmitter["emit"],
  emitter: EventEmitter,
  args: [string, ...unknown[]],
): boolean {
  if (emitter.listenerCount(args[0]) === 0 || currentUnit() === unit) return emit.apply(emitter, args);
  return runInScope(unit, () => emit.apply(emitter, args));
}
