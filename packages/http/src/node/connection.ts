import type { Socket } from "node:net";
import { sharedSymbol } from "@canonlog/core";
import { plainAddress } from "../request/client-ip.ts";

/** A request that is waiting for its response on a connection. */
export interface Exchange {
  /** A final status line is going out. */
  onStatus(status: number): void;
  onClose(): void;
}

const CONNECTION: unique symbol = sharedSymbol("connection");
const ZEROS = 111 * "0".charCodeAt(0);
// What the operating system or the parser says when the other side is gone.
const CLIENT_GONE = new Set([
  "ECONNRESET",
  "EPIPE",
  "ECONNABORTED",
  "ETIMEDOUT",
  "EHOSTUNREACH",
  "HPE_INVALID_EOF_STATE",
]);

type Method = (...args: unknown[]) => never;
type Watched = Socket & { [CONNECTION]: Connection };

// These three serve every socket. Closures would take a third of a kilobyte for each open connection.
function write(this: Watched, ...args: unknown[]): never {
  this[CONNECTION].inspect(args[0]);
  return this[CONNECTION].socketWrite.apply(this, args);
}

function end(this: Watched, ...args: unknown[]): never {
  this[CONNECTION].inspect(args[0]);
  return this[CONNECTION].socketEnd.apply(this, args);
}

function onClose(this: Watched): void {
  this[CONNECTION].closed();
}

/**
 * An HTTP/1 socket, watched once for all its requests. The status is read from what is written to
 * it, because `res.statusCode` can change after the headers, and because upgrades, hijacked
 * replies and Node's own 400 and 408 answers go past the response object.
 */
export class Connection {
  readonly socket: Socket;
  // Read now: the socket forgets its address once the client has left.
  readonly peer: string | undefined;
  /** The one whose response is next on the wire, and, with pipelining, those behind it. */
  private current: Exchange | undefined = undefined;
  private readonly behind: Exchange[] = [];
  private wantsStatus = true;
  readonly socketWrite: Method;
  readonly socketEnd: Method;

  private constructor(socket: Socket) {
    this.socket = socket;
    this.peer = plainAddress(socket.remoteAddress);
    this.socketWrite = socket.write as Method;
    this.socketEnd = socket.end as Method;
    socket.write = write;
    socket.end = end;
    // First in line, so that the state is read before the app's own listeners react.
    socket.prependListener("close", onClose);
  }

  closed(): void {
    const open = [this.current, ...this.behind.splice(0)];
    this.turnTo(undefined);
    for (const exchange of open) exchange?.onClose();
  }

  static of(socket: Socket & { [CONNECTION]?: Connection }): Connection {
    socket[CONNECTION] ??= new Connection(socket);
    return socket[CONNECTION];
  }

  join(exchange: Exchange): void {
    if (this.current) this.behind.push(exchange);
    else this.turnTo(exchange);
  }

  leave(exchange: Exchange): void {
    if (this.current === exchange) this.turnTo(this.behind.length > 0 ? this.behind.shift() : undefined);
    else if (this.behind.includes(exchange)) this.behind.splice(this.behind.indexOf(exchange), 1);
  }

  private turnTo(exchange: Exchange | undefined): void {
    this.current = exchange;
    this.wantsStatus = exchange !== undefined;
  }

  /** Whether the client is gone. `ownError` is one that the server closed the socket with. */
  clientLeft(ownError?: unknown): boolean {
    const { errored, readableEnded } = this.socket;
    if (errored && errored === ownError) return false;
    return readableEnded || CLIENT_GONE.has((errored as NodeJS.ErrnoException | null)?.code ?? "");
  }

  inspect(chunk: unknown): void {
    if (!this.wantsStatus) return;
    const text = chunk instanceof Uint8Array ? String.fromCharCode(...chunk.subarray(0, 12)) : chunk;
    if (typeof text !== "string" || !text.startsWith("HTTP/1.")) return;
    const status = text.charCodeAt(9) * 100 + text.charCodeAt(10) * 10 + text.charCodeAt(11) - ZEROS;
    if (!(status >= 200 || status === 101) || !this.socket.writable || this.socket.readableEnded) return;
    this.wantsStatus = false;
    this.current?.onStatus(status);
  }
}

/** The error on the line when the server itself ends a connection and gives no reason. */
export class ConnectionClosed extends Error {
  constructor(reason: "timeout" | "closed") {
    super(
      `the server closed the connection before the response ended${reason === "timeout" ? ", because it timed out" : ""}`,
    );
    Object.assign(this, {
      name: "ConnectionClosed",
      code: reason === "timeout" ? "ETIMEDOUT" : undefined,
      stack: undefined,
    });
  }
}
