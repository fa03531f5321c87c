import { Buffer } from "node:buffer";
import type { EventEmitter } from "node:events";
import type { ServerResponse } from "node:http";
import type { Readable } from "node:stream";
import { now, type Outcome } from "@canonlog/core";
import { BodyCopy } from "../body-copy.ts";
import type { AnySettings } from "../http-unit.ts";
import { HttpUnit, RELEASED } from "../http-unit.ts";
import { ConnectionClosed } from "./connection.ts";
import { sendIdWithHead } from "./id-header.ts";
import { emitInUnit, type NodeRequest, type NodeResponse, UNIT } from "./message.ts";
import { originalEmit, originalEnd, originalWrite } from "./original-method.ts";
import { tapBody } from "./request-body.ts";
import { sendTimingWithHead } from "./timing-header.ts";

type Method = (...args: unknown[]) => never;
type Watched = EventEmitter & { [UNIT]: ResponseUnit };
type EventArgs = [string, ...unknown[]];

function sizeOf(chunk: unknown, encoding: unknown): number {
  if (typeof chunk === "string")
    return Buffer.byteLength(chunk, typeof encoding === "string" ? (encoding as BufferEncoding) : "utf8");
  return ArrayBuffer.isView(chunk) ? chunk.byteLength : 0;
}

// These four stand in for the methods of every request and response, so that a request needs no closures.
function requestEmit(this: Watched, ...args: EventArgs): boolean {
  const unit = this[UNIT];
  return emitInUnit(unit, unit.requestEmit, this, args);
}

function responseEmit(this: Watched, ...args: EventArgs): boolean {
  return this[UNIT].onEvent(this, args);
}

function write(this: Watched, ...args: unknown[]): never {
  const unit = this[UNIT];
  unit.onWrite(args[0], args[1]);
  const result = unit.responseWrite.apply(this, args);
  unit.afterWrite();
  return result;
}

function end(this: Watched, ...args: unknown[]): unknown {
  return this[UNIT].onEnd(this, args);
}

/** A request that is answered through a Node response: counts its bytes and keeps its events in the unit. */
export abstract class ResponseUnit extends HttpUnit {
  readonly requestEmit: EventEmitter["emit"];
  readonly responseWrite: Method;
  req: NodeRequest;
  protected res: ServerResponse;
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
    super(settings, req.method ?? "GET", req.originalUrl ?? req.url ?? "/", req.headers, peer, parentId);
    const res = response as ServerResponse & { [UNIT]?: ResponseUnit };
    this.req = req;
    this.res = res;
    this.requestEmit = originalEmit(req);
    this.responseEmit = originalEmit(res);
    this.responseWrite = originalWrite(res) as Method;
    this.responseEnd = originalEnd(res) as Method;
    req[UNIT] = this;
    req.emit = requestEmit;
    res[UNIT] = this;
    res.emit = responseEmit;
    res.write = write;
    res.end = end as Method;
    this.sendId();
    this.watchAsAsked();
  }

  private watchAsAsked(): void {
    const { req, settings } = this;
    if (settings.serverTiming) sendTimingWithHead(this.res, () => this.timingHeader());
    const { headers, httpVersionMajor } = req;
    const isUnsized =
      headers["transfer-encoding"] !== undefined || (httpVersionMajor === 2 && !headers["content-length"]);
    if (!settings.requestBody && !isUnsized) return;
    const copy = settings.requestBody ? new BodyCopy() : undefined;
    const done = (size: number): void => {
      this.requestBytes = size;
      if (copy) copy.complete = true;
    };
    if (tapBody(req, () => copy && this.requestCopy, done)) this.requestCopy = copy;
  }

  private sendId(): void {
    const { framework, responseHeaders, responseBody, ids } = this.settings;
    // `getHeader` only knows what `writeHead` was given if `setHeader` came first.
    const readsHeaders = responseHeaders.length > 0 || responseBody;
    const late = framework.usesWriteHead && !readsHeaders && this.req.httpVersionMajor === 1;
    if (late || framework.clearsHeaders) sendIdWithHead(this.res);
    if (!late && !this.res.headersSent) this.res.setHeader(ids.header, this.id);
  }

  protected override handedOver(from: AnySettings): void {
    if (this.res.headersSent) return;
    this.watchAsAsked();
    if (this.req.httpVersionMajor !== 1) this.res.removeHeader(from.ids.header);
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

  protected get responding(): boolean {
    return this.res.headersSent && this.connected;
  }

  protected override idChanged(before: string): void {
    const { header } = this.settings.ids;
    if (!this.res.headersSent && this.res.getHeader(header) === before) this.res.setHeader(header, this.ownId);
  }

  protected responseHeader(name: string): unknown {
    return this.res.getHeader(name);
  }

  private countBytes(chunk: unknown, encoding: unknown): void {
    if (!this.open || this.bytes === undefined || this.ending || this.ended || !this.connected) return;
    this.bytes += sizeOf(chunk, encoding);
    this.responseCopy?.add(chunk, encoding);
  }

  onWrite(chunk: unknown, encoding: unknown): void {
    this.countBytes(chunk, encoding);
    if (this.bytes && !this.ending && !this.ended) this.firstByte ??= now();
  }

  onEnd(res: object, args: unknown[]): unknown {
    this.countBytes(args[0], args[1]);
    if (this.responseCopy) this.responseCopy.complete = true;
    this.ending = true;
    try {
      const result = this.responseEnd.apply(res, args);
      this.ended = true;
      this.afterEnd();
      this.handlerEnd();
      return result;
    } finally {
      this.ending = false;
    }
  }

  onEvent(res: EventEmitter, args: EventArgs): boolean {
    const event = args[0];
    if (event === "finish") return this.onFinish(res, args);
    if (event === "timeout") this.timedOut = true;
    else if (event === "close" && this.muted) this.release();
    else if (event === "pipe" && this.open) {
      // A piped stream calls no `end` once the client has left, and the handler has done its part.
      this.source = args[1] as Readable;
      this.handlerEnd();
    }
    return this.dispatch(res, args);
  }

  protected dispatch(res: EventEmitter, args: EventArgs): boolean {
    return emitInUnit(this, this.responseEmit, res, args);
  }

  /** The server ended the connection early. The line says why, as far as that can be known. */
  protected closedByServer(reason: unknown, byApp: boolean): void {
    const cause = reason ?? this.source?.errored;
    if (byApp || this.failed) this.handlerEnd();
    if (!this.failed) this.noteError(cause ?? new ConnectionClosed(this.timedOut ? "timeout" : "closed"));
    this.cutOff("server");
  }

  override finish(outcome: Outcome): void {
    if (!this.open) return;
    if (this.request === undefined && this.settings.framework.ownsNodeRequest?.(this.req)) this.adopt(this.req);
    super.finish(outcome);
  }

  protected override release(): void {
    super.release();
    this.req = this.res = this.source = RELEASED;
  }
}
