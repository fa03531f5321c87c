import type { Http2ServerResponse } from "node:http2";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { captures, isNode } from "@canonlog/core";
import type { AnySettings, HttpUnit } from "../http-unit.ts";
import { Connection } from "./connection.ts";
import { Http1Unit } from "./http1-unit.ts";
import { Http2Unit } from "./http2-unit.ts";
import { type NodeRequest, type NodeResponse, UNIT } from "./message.ts";
import { PlainResponseUnit } from "./plain-response-unit.ts";
import { UpgradeUnit } from "./upgrade-unit.ts";

/** The unit of a Node request, opened now unless it has one. For an upgrade, `res` is the socket. */
export function openRequest(settings: AnySettings, req: NodeRequest, res: NodeResponse | Duplex): HttpUnit {
  const existing = req[UNIT];
  if (existing) {
    existing.handOver(settings);
    return existing;
  }
  const unit = createUnit(settings, req, res);
  // Async context does not cross a socket, so a test's own request is known by its port.
  if (captures.open > 0) unit.capture = captures.ofClientPort?.(req.socket?.remotePort) ?? unit.capture;
  return unit;
}

function createUnit(settings: AnySettings, req: NodeRequest, res: NodeResponse | Duplex): HttpUnit {
  if (!("setHeader" in res)) return new UpgradeUnit(settings, req, Connection.of(res as Socket));
  if (req.httpVersionMajor === 2 && "stream" in res) return new Http2Unit(settings, req, res as Http2ServerResponse);
  const socket = req.socket as (Socket & { server?: unknown }) | undefined;
  if (isNode && socket?.server && socket.writable && !res.headersSent)
    return new Http1Unit(settings, req, res, Connection.of(socket));
  return new PlainResponseUnit(settings, req, res);
}
