import type { Http2ServerResponse, ServerHttp2Stream } from "node:http2";
import { plainAddress } from "../request/client-ip.ts";
import type { AnySettings } from "../unit/http-unit.ts";
import type { NodeRequest } from "./message.ts";
import { ResponseTransport } from "./response-transport.ts";

/** A request on an HTTP/2 stream. Its response emits `finish` however the stream ends, so the stream is asked. */
export class Http2Transport extends ResponseTransport {
  private readonly stream: ServerHttp2Stream;
  private closedHere = false;
  private lastByteSent = false;

  constructor(settings: AnySettings, req: NodeRequest, res: Http2ServerResponse) {
    super(settings, req, res, plainAddress(req.socket?.remoteAddress));
    const { stream } = res;
    this.stream = stream;
    // A reset looks the same from both sides, so note whether this side ended the stream first.
    for (const method of ["close", "destroy"] as const) {
      const original = stream[method] as (...args: unknown[]) => never;
      stream[method] = (...args: unknown[]) => {
        this.closedHere ||= this.connected && this.sessionAlive;
        return original.apply(stream, args);
      };
    }
    // Node asks for the trailers once it has sent all of the body.
    stream.prependOnceListener("wantTrailers", () => {
      this.lastByteSent = true;
    });
    if (stream.destroyed) this.onClose();
    else stream.once("close", () => this.onClose());
  }

  protected get connected(): boolean {
    return !this.stream.closed && !this.stream.destroyed;
  }

  /** When the connection goes, Node itself closes each stream from this side. */
  private get sessionAlive(): boolean {
    const { session } = this.stream;
    return session !== undefined && !session.destroyed && !session.socket.readableEnded && !session.socket.errored;
  }

  private get sentStatus(): number | undefined {
    return (this.stream.sentHeaders as { ":status"?: number } | undefined)?.[":status"];
  }

  private onClose(): void {
    const status = this.sentStatus;
    this.unit.traffic.status = status;
    const bodiless = this.unit.method === "HEAD" || status === 204 || status === 205 || status === 304;
    if (status !== undefined && (this.lastByteSent || bodiless)) this.unit.ending.complete(status);
    else if (this.closedHere) this.closedByServer(this.stream.errored, true);
    else this.unit.ending.cutOff("client");
  }

  beforeInterrupt(): void {
    this.unit.traffic.status ??= this.sentStatus;
  }
}
