import { setImmediate } from "@canonlog/core";
import { type AnySettings, HttpUnit, RELEASED } from "../http-unit.ts";
import { type Connection, ConnectionClosed, type Exchange } from "./connection.ts";
import { type NodeRequest, UNIT } from "./message.ts";

/** An upgrade or CONNECT request. It has only a socket, and ends with the status that is written to it. */
export class UpgradeUnit extends HttpUnit implements Exchange {
  private connection: Connection;

  constructor(settings: AnySettings, req: NodeRequest, connection: Connection) {
    super(settings, req.method ?? "GET", req.url ?? "/", req.headers, connection.peer);
    this.connection = connection;
    this.bytes = undefined;
    req[UNIT] = this;
    connection.join(this);
  }

  protected get responding(): boolean {
    return this.status !== undefined;
  }

  protected responseHeader(): undefined {}

  onStatus(status: number): void {
    this.status = status;
    this.stopClock();
    this.connection.leave(this);
    // A turn later, so that what the app's connection handler sets is on the line.
    setImmediate(() => this.complete(status));
  }

  onClose(): void {
    const clientLeft = this.connection.clientLeft();
    if (!clientLeft && !this.failed) this.noteError(this.connection.socket.errored ?? new ConnectionClosed("closed"));
    this.handlerEnd();
    this.cutOff(clientLeft ? "client" : "server");
  }

  protected override release(): void {
    super.release();
    this.connection?.leave(this);
    this.connection = RELEASED;
  }
}
