import { Buffer } from "node:buffer";
import { type EventEmitter, errorMonitor } from "node:events";
import type { ServerResponse } from "node:http";
import type { Readable } from "node:stream";
import { BodyCopy } from "../line/body-copy.ts";
import { serverTiming } from "../line/server-timing.ts";
import type { AnySettings } from "../unit/http-unit.ts";
import { HttpUnit } from "../unit/http-unit.ts";
import type { Transport } from "../unit/transport.ts";
import { ConnectionClosed } from "./connection.ts";
import { sendIdWithHead } from "./id-header.ts";
import { emitInUnit, headOf, type NodeRequest, type NodeResponse, TRANSPORT } from "./message.ts";
import { tapBody } from "./request-body.ts";
import { sendTimingWithHead } from "./timing-header.ts";

type Method = (...args: unknown[]) => never;
type Watched = EventEmitter & { [TRANSPORT]: ResponseTransport };
type EventArgs = [string, ...unknown[]];

function sizeOf(chunk: unknown, encoding: unknown): number {
  if (typeof chunk === "string")
    return Buffer.byteLength(chunk, typeof encoding === "string" ? (encoding as BufferEncoding) : "utf8");
  return ArrayBuffer.isView(chunk) ? chunk.byteLength : 0;
}

// These four stand in for the methods of every request and response, so that a request needs no closures.
function requestEmit(this: Watched, ...args: EventArgs): boolean {
  const transport = this[TRANSPORT];
  return emitInUnit(transport.unit, transport.requestEmit, this, args);
}

function responseEmit(this: Watched, ...args: EventArgs): boolean {
  return this[TRANSPORT].onEvent(this, args);
}

function write(this: Watched, ...args: unknown[]): never {
  const transport = this[TRANSPORT];
  transport.onWrite(args[0], args[1]);
  const result = transport.responseWrite.apply(this, args);
  transport.afterWrite();
  return result;
}

function end(this: Watched, ...args: unknown[]): unknown {
  return this[TRANSPORT].onEnd(this, args);
}

/** A request that is answered through a Node response: counts its bytes and keeps its events in the unit. */
export abstract class ResponseTransport implements Transport {
  readonly unit: HttpUnit;
  readonly requestEmit: EventEmitter["emit"];
  readonly responseWrite: Method;
  readonly nodeRequest: NodeRequest;
  protected readonly res: ServerResponse;
  /** True inside `res.end`, which on some responses calls `write` with the same bytes. */
  protected ending = false;
  private readonly responseEmit: EventEmitter["emit"];
  private readonly responseEnd: Method;
  private source: Readable | undefined = undefined;
  private ended = false;
  private timedOut = false;

  constructor(
    settings: AnySettings,
    req: NodeRequest,
    response: NodeResponse,
    peer: string | undefined,
    parentId?: string,
  ) {
    const res = response as ServerResponse & { [TRANSPORT]?: ResponseTransport };
    this.nodeRequest = req;
    this.res = res;
    this.requestEmit = req.emit;
    this.responseEmit = res.emit;
    this.responseWrite = res.write as Method;
    this.responseEnd = res.end as Method;
    this.unit = new HttpUnit(settings, headOf(req, peer), this, parentId);
    req[TRANSPORT] = this;
    req.emit = requestEmit;
    res[TRANSPORT] = this;
    res.emit = responseEmit;
    res.write = write;
    res.end = end as Method;
    this.sendId();
    this.watchAsAsked();
  }

  private watchAsAsked(): void {
    const { nodeRequest: req, unit } = this;
    const { settings } = unit;
    if (settings.serverTiming) sendTimingWithHead(this.res, () => serverTiming(this.unit));
    const { headers, httpVersionMajor } = req;
    const isUnsized =
      headers["transfer-encoding"] !== undefined || (httpVersionMajor === 2 && !headers["content-length"]);
    if (!settings.requestBody && !isUnsized) return;
    const copy = settings.requestBody ? new BodyCopy() : undefined;
    const done = (size: number): void => {
      this.unit.traffic.requestBytes = size;
      if (copy) copy.complete = true;
    };
    if (tapBody(req, () => copy && this.unit.traffic.requestCopy, done)) this.unit.traffic.requestCopy = copy;
  }

  private sendId(): void {
    const { framework, responseHeaders, responseBody, ids } = this.unit.settings;
    // `getHeader` only knows what `writeHead` was given if `setHeader` came first.
    const readsHeaders = responseHeaders.length > 0 || responseBody;
    const late = framework.usesWriteHead && !readsHeaders && this.nodeRequest.httpVersionMajor === 1;
    if (late || framework.clearsHeaders) sendIdWithHead(this.res);
    if (!late && !this.res.headersSent) this.res.setHeader(ids.header, this.unit.id);
  }

  onSettingsChange(idHeader: string): void {
    if (this.res.headersSent) return;
    this.watchAsAsked();
    if (this.nodeRequest.httpVersionMajor !== 1) this.res.removeHeader(idHeader);
    this.sendId();
  }

  /** Whether what is written can still reach the client. */
  protected abstract get connected(): boolean;
  /** `res.write` has returned. */
  afterWrite(): void {}
  /** `res.end` has returned. */
  protected afterEnd(): void {}
  /** Dispatches the response's `finish` event. */
  protected onFinish(res: EventEmitter, args: EventArgs): boolean {
    return this.dispatch(res, args);
  }

  get isResponding(): boolean {
    return this.res.headersSent && this.connected;
  }

  onIdChange(before: string): void {
    const { header } = this.unit.settings.ids;
    if (!this.res.headersSent && this.res.getHeader(header) === before) this.res.setHeader(header, this.unit.id);
  }

  responseHeader(name: string): unknown {
    return this.res.getHeader(name);
  }

  private countBytes(chunk: unknown, encoding: unknown): void {
    if (!this.unit.open || this.unit.traffic.bytes === undefined || this.ending || this.ended || !this.connected)
      return;
    this.unit.traffic.bytes += sizeOf(chunk, encoding);
    this.unit.traffic.responseCopy?.add(chunk, encoding);
  }

  onWrite(chunk: unknown, encoding: unknown): void {
    this.countBytes(chunk, encoding);
    if (this.unit.traffic.bytes && !this.ending && !this.ended) this.unit.traffic.noteStreamed();
  }

  onEnd(res: object, args: unknown[]): unknown {
    this.countBytes(args[0], args[1]);
    if (this.unit.traffic.responseCopy) this.unit.traffic.responseCopy.complete = true;
    this.ending = true;
    try {
      const result = this.responseEnd.apply(res, args);
      this.ended = true;
      this.afterEnd();
      this.unit.handlerEnd();
      return result;
    } finally {
      this.ending = false;
    }
  }

  onEvent(res: EventEmitter, args: EventArgs): boolean {
    const event = args[0];
    if (event === "finish") return this.onFinish(res, args);
    if (event === "timeout") this.timedOut = true;
    else if (event === "close" && this.unit.muted) this.unit.finish("ok");
    else if (event === "pipe" && this.unit.open) {
      // A piped stream calls no `end` once the client has left, and the handler has done its part.
      this.source = args[1] as Readable;
      // The app may end the response as if it were whole, or leave it hanging. `errorMonitor` hears without handling.
      this.source.once?.(errorMonitor, (error) => this.isResponding && !this.ended && this.unit.noteStreamError(error));
      this.unit.handlerEnd();
    }
    return this.dispatch(res, args);
  }

  protected dispatch(res: EventEmitter, args: EventArgs): boolean {
    return emitInUnit(this.unit, this.responseEmit, res, args);
  }

  /** The server ended the connection early. The line says why, as far as that can be known. */
  protected closedByServer(reason: unknown, byApp: boolean): void {
    const cause = reason ?? this.source?.errored;
    if (byApp || this.unit.failed) this.unit.handlerEnd();
    if (!this.unit.failed) this.unit.noteError(cause ?? new ConnectionClosed(this.timedOut ? "timeout" : "closed"));
    this.unit.ending.cutOff("server");
  }
}
