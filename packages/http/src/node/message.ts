import type { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import { currentUnit, runInScope, type Unit } from "@canonlog/core";
import type { HttpUnit } from "../http-unit.ts";

/** Where a request and its response keep their unit, for any adapter of any copy of canonlog to find. */
export const UNIT: unique symbol = Symbol.for("canonlog.unit.3");

export type NodeRequest = (IncomingMessage | Http2ServerRequest) & { originalUrl?: string; [UNIT]?: HttpUnit };
export type NodeResponse = ServerResponse | Http2ServerResponse;

export function unitOf(req: object): HttpUnit | undefined {
  return (req as NodeRequest)[UNIT];
}

/** Runs `fn` in the unit. A scope that is already inside the unit is kept. */
export function runInUnit<T>(unit: Unit, fn: () => T): T {
  return currentUnit() === unit ? fn() : runInScope(unit, fn);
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
