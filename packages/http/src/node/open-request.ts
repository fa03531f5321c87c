import type { Http2ServerResponse } from "node:http2";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { captures, isNode } from "@canonlog/core";
import type { AnySettings, HttpUnit } from "../unit/http-unit.ts";
import { Connection } from "./connection.ts";
import { Http1Transport } from "./http1-transport.ts";
import { Http2Transport } from "./http2-transport.ts";
import { type NodeRequest, type NodeResponse, unitOf } from "./message.ts";
import { PlainTransport } from "./plain-transport.ts";
import { UpgradeTransport } from "./upgrade-transport.ts";

/** The unit of a Node request, opened now unless it has one. For an upgrade, `res` is the socket. */
export function openRequest(settings: AnySettings, req: NodeRequest, res: NodeResponse | Duplex): HttpUnit {
  const existing = unitOf(req);
  if (existing) {
    existing.handOver(settings);
    return existing;
  }
  const { unit } = createTransport(settings, req, res);
  // Async context does not cross a socket, so a test's own request is known by its port.
  if (captures.open > 0) unit.capture = captures.ofClientPort?.(req.socket?.remotePort) ?? unit.capture;
  return unit;
}

function createTransport(settings: AnySettings, req: NodeRequest, res: NodeResponse | Duplex): { unit: HttpUnit } {
  if (!("setHeader" in res)) return new UpgradeTransport(settings, req, Connection.of(res as Socket));
  if (req.httpVersionMajor === 2 && "stream" in res)
    return new Http2Transport(settings, req, res as Http2ServerResponse);
  const socket = req.socket as (Socket & { server?: unknown }) | undefined;
  if (isNode && socket?.server && socket.writable && !res.headersSent)
    return new Http1Transport(settings, req, res, Connection.of(socket));
  return new PlainTransport(settings, req, res);
}
