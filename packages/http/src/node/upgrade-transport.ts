import { setImmediate } from "@canonlog/core";
import { type AnySettings, HttpUnit } from "../unit/http-unit.ts";
import type { Transport } from "../unit/transport.ts";
import { type Connection, ConnectionClosed, type Exchange } from "./connection.ts";
import { headOf, type NodeRequest, TRANSPORT } from "./message.ts";

/** An upgrade or CONNECT request. It has only a socket, and ends with the status that is written to it. */
export class UpgradeTransport implements Transport, Exchange {
  readonly unit: HttpUnit;
  private readonly connection: Connection;

  constructor(settings: AnySettings, req: NodeRequest, connection: Connection) {
    this.unit = new HttpUnit(settings, headOf(req, connection.peer), this);
    this.connection = connection;
    this.unit.traffic.bytes = undefined;
    req[TRANSPORT] = this;
    connection.join(this);
  }

  get isResponding(): boolean {
    return this.unit.traffic.status !== undefined;
  }

  responseHeader(): undefined {}

  onStatus(status: number): void {
    this.unit.traffic.status = status;
    this.unit.stopClock();
    this.connection.leave(this);
    // A turn later, so that what the app's connection handler sets is on the line.
    setImmediate(() => this.unit.ending.complete(status));
  }

  onClose(): void {
    const clientLeft = this.connection.clientLeft();
    if (!clientLeft && !this.unit.failed)
      this.unit.noteError(this.connection.socket.errored ?? new ConnectionClosed("closed"));
    this.unit.handlerEnd();
    this.unit.ending.cutOff(clientLeft ? "client" : "server");
  }

  onRelease(): void {
    this.connection.leave(this);
  }
}
