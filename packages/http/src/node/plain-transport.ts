import { currentUnit } from "@canonlog/core";
import onFinished from "on-finished";
import { plainAddress } from "../request/client-ip.ts";
import type { AnySettings } from "../unit/http-unit.ts";
import type { NodeRequest, NodeResponse } from "./message.ts";
import { ResponseTransport } from "./response-transport.ts";

/**
 * Any other response: one that is already under way or closed, or one with no socket of Node's
 * behind it, as with Fastify's `inject`, serverless wrappers and other runtimes' `node:http`.
 */
export class PlainTransport extends ResponseTransport {
  /** A serverless wrapper's socket only collects the body. It has no client that could leave, and no events. */
  private readonly collected: boolean;

  constructor(settings: AnySettings, req: NodeRequest, res: NodeResponse) {
    super(settings, req, res, plainAddress(req.socket?.remoteAddress), currentUnit()?.id);
    this.collected = this.res.socket?.writable === true && typeof this.res.socket.emit !== "function";
    // Some of the body has gone by uncounted.
    if (res.headersSent) this.unit.traffic.bytes = undefined;
    // `on-finished` takes a response that never had a writable socket for finished.
    if ((this.collected || this.res.socket?.writable === undefined) && !res.writableEnded)
      this.res.once("finish", () => this.onDone());
    else onFinished(this.res, () => this.onDone());
    this.res.once("close", () => this.onDone());
  }

  protected get connected(): boolean {
    return !this.unit.ending.isCutOff && !this.res.destroyed && (this.collected || !this.nodeRequest.socket?.destroyed);
  }

  /** Such a wrapper returns without waiting for `finish`, and the process may then be frozen. */
  protected override afterEnd(): void {
    if (this.collected) queueMicrotask(() => this.onDone());
  }

  private onDone(): void {
    const { res } = this;
    if (!this.unit.open || this.unit.ending.isCutOff) return;
    // With no real socket to wait for, `finish` comes from inside `end`.
    if (
      this.ending ||
      (res.writableEnded && (this.connected || this.unit.traffic.bytes === undefined || res.writableFinished))
    ) {
      this.unit.ending.complete(res.statusCode);
      return;
    }
    if (res.headersSent && this.unit.traffic.bytes !== 0) this.unit.traffic.status = res.statusCode;
    if (res.errored) this.closedByServer(res.errored, true);
    else this.unit.ending.cutOff("client");
  }
}
