import type { EventEmitter } from "node:events";
import type { AnySettings } from "../unit/http-unit.ts";
import type { Connection, Exchange } from "./connection.ts";
import type { NodeRequest, NodeResponse } from "./message.ts";
import { ResponseTransport } from "./response-transport.ts";

const REQUEST_TIMEOUT = 408;
const CONTENT_LENGTH = /\r\ncontent-length: *(\d+)\r\n/i;

/** A request on one of Node's own HTTP/1 connections. */
export class Http1Transport extends ResponseTransport implements Exchange {
  private readonly connection: Connection;
  /** The whole response has been handed to the operating system. */
  private flushed = false;
  /** The status was written straight to the socket, past the response object. */
  private hijacked = false;
  /** What the socket had sent before the head of a streamed response. Node holds that head back for a tick. */
  private sentBeforeHead: number | undefined = undefined;
  /** The `content-length` of a streamed response, or NaN if it has none. */
  private promised: number | undefined = undefined;

  constructor(settings: AnySettings, req: NodeRequest, res: NodeResponse, connection: Connection) {
    super(settings, req, res, connection.peer);
    this.connection = connection;
    connection.join(this);
  }

  protected get connected(): boolean {
    return this.connection.socket.writable;
  }

  override get isResponding(): boolean {
    return this.res.headersSent && !this.connection.clientLeft(this.res.errored);
  }

  private get sent(): number | undefined {
    return (this.connection.socket as { _bytesDispatched?: number })._bytesDispatched;
  }

  onStatus(status: number): void {
    if (!this.unit.open) return;
    this.unit.traffic.status = status;
    this.hijacked = !this.ending && !this.res.headersSent;
    if (this.hijacked) this.unit.traffic.bytes = undefined;
    else if (!this.ending) this.sentBeforeHead = this.sent;
    // From here on the connection speaks another protocol.
    if (status === 101) queueMicrotask(() => this.unit.ending.complete(status));
  }

  /** A client that has all of `content-length` may close before the app calls `end`, as when a file's stream has yet to see its end. */
  override afterWrite(): void {
    if (!this.unit.open || this.ending) return;
    if (this.promised === undefined) {
      this.promised = Number(CONTENT_LENGTH.exec((this.res as { _header?: string })._header ?? "")?.[1]);
      // All of it in one write is no stream.
      if (this.unit.traffic.bytes === this.promised) this.unit.traffic.firstByte = undefined;
    }
    // Node holds a write back for a tick.
    if (this.unit.traffic.bytes === this.promised) process.nextTick(() => this.afterEnd());
  }

  /** Whether the client was sent all that it was waiting for, though the response has not ended. */
  private get hasAll(): boolean {
    const { errored, readableEnded } = this.connection.socket;
    const bodiless =
      this.unit.method === "HEAD" || this.unit.traffic.status === 204 || this.unit.traffic.status === 304;
    // One that leaves with bytes unread resets the connection.
    return readableEnded && !errored && (bodiless || this.unit.traffic.bytes === this.promised);
  }

  protected override afterEnd(): void {
    const { socket } = this.connection;
    this.flushed ||= this.unit.traffic.status !== undefined && socket.writable && socket.writableLength === 0;
  }

  protected override onFinish(res: EventEmitter, args: [string, ...unknown[]]): boolean {
    const { socket } = this.connection;
    // Node also emits `finish` when the last write failed. Then the socket's `close` tells the rest.
    if (!this.flushed && (socket.destroyed || socket.errored)) return this.dispatch(res, args);
    this.unit.stopClock();
    // Before the listeners, since Node's own starts the next pipelined response.
    this.connection.leave(this);
    const heard = this.dispatch(res, args);
    if (this.unit.open) this.unit.ending.complete(this.unit.traffic.status ?? this.res.statusCode);
    return heard;
  }

  onClose(): void {
    if (!this.unit.open) return;
    const { connection, res } = this;
    const { errored } = connection.socket;
    const clientLeft = connection.clientLeft(res.errored);
    this.forgetUnsentHead();
    if (this.unit.traffic.status !== undefined && (this.flushed || this.hijacked || this.hasAll)) {
      if (this.hijacked && errored && !clientLeft) this.unit.noteError(errored);
      if (this.hijacked && errored && this.unit.traffic.status === REQUEST_TIMEOUT) this.unit.finish("error");
      else this.unit.ending.complete(this.unit.traffic.status);
    } else if (clientLeft) this.unit.ending.cutOff("client");
    else this.closedByServer(res.errored ?? errored, res.destroyed);
  }

  private forgetUnsentHead(): void {
    if (this.sentBeforeHead !== undefined && this.sentBeforeHead === this.sent) this.unit.traffic.status = undefined;
    this.sentBeforeHead = undefined;
  }

  beforeInterrupt(): void {
    this.forgetUnsentHead();
    const { traffic, ending } = this.unit;
    if (this.flushed && traffic.status !== undefined) ending.complete(traffic.status);
  }

  onRelease(): void {
    this.connection.leave(this);
  }
}
